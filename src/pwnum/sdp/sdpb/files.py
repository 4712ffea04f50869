"""The files of a run of SDPB that the user starts."""

from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.core import Core
from pwnum.sdp.errors import UnboundedError, UnverifiedError
from pwnum.sdp.presolve import presolve
from pwnum.sdp.sdpb.reading import candidate_of, read_output
from pwnum.sdp.sdpb.scaling import SUFFIX, Scaled, Scaling, scaled
from pwnum.sdp.sdpb.writing import needed_digits
from pwnum.sdp.solution import Solution
from pwnum.support.files import atomic_path, refuse_existing


def _scaled(core: Core, rescale: bool) -> Scaled:
    problem = presolve(core.problem())
    if problem.ray is not None:
        raise UnboundedError(
            "the program is unbounded, if it is feasible at all: its objective changes in a "
            "direction that no block sees"
        )
    return scaled(problem, rescale)


def write(
    core: Core,
    writer: Callable[[TextIO, Scaled, int], None],
    path: Path,
    digits: int | None,
    rescale: bool,
    overwrite: bool,
) -> None:
    """SDPB's input, and its scaling beside it. Both formats of one program share that file."""
    with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("w") as file:
        program = _scaled(core, rescale)
        beside = path.with_suffix(SUFFIX)
        is_scaling_stored = beside.exists() and Scaling.read(beside) == program.scaling
        if not (is_scaling_stored or overwrite):
            refuse_existing(beside)
        digits = digits or needed_digits(program)
        with working_precision(2 * bits_for(digits)):
            writer(file, program, digits)
        if not is_scaling_stored:
            with atomic_path(beside, overwrite=overwrite) as other, other.open("w") as second:
                program.scaling.write(second)


def read(core: Core, path: Path, scaling: Path | None, rescale: bool) -> Solution:
    """See `Program.read_sdpb`."""
    output = read_output(path)
    beside = path.absolute().with_suffix(SUFFIX)
    stored = scaling or (beside if beside.exists() else None)
    used_scaling = Scaling.read(stored) if stored else _scaled(core, rescale).scaling
    solution = core.verified(candidate_of(output, core.problem(), used_scaling))
    if failed := core.add_violated(solution):
        raise UnverifiedError(
            f"the functional fails on {failed[0].names[0]!r}, which was not in SDPB's input. The "
            "program now has such blocks: write it and run it again"
        )
    return solution
