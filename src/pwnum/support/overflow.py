"""The error of a result that float64 cannot hold."""


def overflow(what: str = "a wave") -> OverflowError:
    """Say why there is no result."""
    return OverflowError(
        f"{what} is infinite or outside float64's range; digits= gives any finite value"
    )
