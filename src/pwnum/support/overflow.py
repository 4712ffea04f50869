"""The error of a result that float64 cannot hold."""


def overflow(what: str = "a wave", *, takes_digits: bool = True) -> OverflowError:
    """Say why there is no result."""
    advice = "; digits= gives any finite value" if takes_digits else ""
    return OverflowError(f"{what} is infinite or outside float64's range{advice}")
