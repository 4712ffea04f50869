"""The two solvers, from a user's options."""

import os
from collections.abc import Sequence

from pwnum.arguments.inputs import optional_digits
from pwnum.sdp.recentring.solver import DEFAULT_DIGITS, Recentring
from pwnum.sdp.sdpb.solver import Sdpb

#: Each round of the default solver gains about three digits.
MAX_DIGITS = 1000


def choose_solver(
    name: str,
    *,
    digits: int | None = None,
    options: str | Sequence[str] = (),
    launcher: str | Sequence[str] = (),
    folder: str | os.PathLike[str] | None = None,
    rescale: bool = True,
    has_conditions: bool = True,
) -> Recentring | Sdpb:
    """See `Program.solve`. An option that the solver cannot honour is an error."""
    digits = optional_digits(digits)
    if digits and digits > MAX_DIGITS:
        raise ValueError(f"digits = {digits} is past a solver's limit of {MAX_DIGITS}")
    if name == "sdpb":
        return Sdpb(digits, options, launcher, folder, rescale, has_conditions)
    if name != "auto":
        raise ValueError(f'solver must be "auto" or "sdpb", not {name!r}')
    if options or launcher or folder is not None:
        raise ValueError('options, launcher and folder are for solver="sdpb"')
    return Recentring(digits or DEFAULT_DIGITS)
