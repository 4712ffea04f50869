"""Results that are stored as JSON: certificates, verdicts and extremal amplitudes."""

import json
from pathlib import Path

from pwnum.bootstrap.dispersive.certificate import Certificate
from pwnum.bootstrap.dispersive.cone.verdict import Verdict
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.io import amplitudes, certificates, verdicts
from pwnum.io.fields import Field
from pwnum.support.files import atomic_path
from pwnum.support.version import __version__

CERTIFICATE, AMPLITUDE, VERDICT = "pwnum-certificate", "pwnum-amplitude", "pwnum-verdict"
VERSIONS = {
    CERTIFICATE: certificates.VERSION,
    AMPLITUDE: amplitudes.VERSION,
    VERDICT: verdicts.VERSION,
}


def write_json(path: Path, result: object, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    if isinstance(result, Certificate):
        name, fields = CERTIFICATE, certificates.describe_certificate(result)
    elif isinstance(result, ExtremalAmplitude):
        name, fields = AMPLITUDE, amplitudes.describe_amplitude(result)
    elif isinstance(result, Verdict):
        name, fields = VERDICT, verdicts.describe_verdict(result)
    else:
        raise TypeError(
            "save takes Waves, an Expansion, a Certificate, a Verdict or an ExtremalAmplitude, not "
            + type(result).__name__
        )
    if path.suffix.lower() != ".json":
        raise ValueError(f"{path} must end in .json, for this kind of result")
    header = {"format": name, "version": VERSIONS[name], "written_by": f"pwnum {__version__}"}
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(header | fields, indent=1) + "\n")


def read_json(path: Path) -> Certificate | Verdict | ExtremalAmplitude:
    """A certificate is read as it stands; `Certificate.verify` says whether it is a proof."""
    try:
        stored = Field(json.loads(path.read_bytes()))
        name, version = stored["format"].of(str), stored["version"].count()
        if name not in VERSIONS or not version:
            raise ValueError(f"its format is {name!r}, version {version}")
        if version <= VERSIONS[name]:
            if name == CERTIFICATE:
                return certificates.read_certificate(stored, version)
            if name == VERDICT:
                return verdicts.read_verdict(stored)
            return stored.read(amplitudes.read_amplitude)
    except ValueError as error:
        raise ValueError(f"{path} is not a whole certificate or amplitude: {error}") from None
    raise ValueError(f"{path} has format version {version}, which needs a newer pwnum")
