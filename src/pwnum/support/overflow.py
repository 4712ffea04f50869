"""The warning that goes with an infinite result."""

import warnings


def warn_of_overflow(what: str = "a wave") -> None:
    """Say why a result holds inf."""
    warnings.warn(
        f"{what} is infinite or outside float64's range, and is returned as inf; digits= gives "
        "any finite value",
        RuntimeWarning,
        stacklevel=3,
    )
