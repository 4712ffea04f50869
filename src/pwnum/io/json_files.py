"""Results that are stored as JSON: certificates and extremal amplitudes."""

import json
from pathlib import Path

from pwnum.bootstrap.dispersive.certificate import Certificate
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.io.amplitudes import describe_amplitude, read_amplitude
from pwnum.io.certificates import describe_certificate, read_certificate
from pwnum.support.files import atomic_path
from pwnum.support.version import __version__

CERTIFICATE, AMPLITUDE, FORMAT_VERSION = "pwnum-certificate", "pwnum-amplitude", 1


def write_json(path: Path, result: object, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    if isinstance(result, Certificate):
        name, fields = CERTIFICATE, describe_certificate(result)
    elif isinstance(result, ExtremalAmplitude):
        name, fields = AMPLITUDE, describe_amplitude(result)
    else:
        raise TypeError(
            "save takes Waves, an Expansion, a Certificate or an ExtremalAmplitude, not "
            + type(result).__name__
        )
    if path.suffix.lower() != ".json":
        raise ValueError(f"{path} must end in .json, for this kind of result")
    header = {"format": name, "version": FORMAT_VERSION, "written_by": f"pwnum {__version__}"}
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(header | fields, indent=1) + "\n")


def read_json(path: Path) -> Certificate | ExtremalAmplitude:
    """A certificate is read as it stands; `Certificate.verify` says whether it is a proof."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] not in (CERTIFICATE, AMPLITUDE):
            raise ValueError(f"its format is {stored['format']!r}")
        if stored["version"] == FORMAT_VERSION:
            return (
                read_certificate(stored)
                if stored["format"] == CERTIFICATE
                else read_amplitude(stored)
            )
    except (LookupError, ValueError, TypeError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is not a whole certificate or amplitude ({error!r})") from None
    raise ValueError(f"{path} has format version {stored['version']}, which needs a newer pwnum")
