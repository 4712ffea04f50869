"""The error of a quadrature that has not converged."""


class ResolutionError(ValueError):
    """An integral did not settle, or a sum is swamped by the errors of its terms.

    >>> try:
    ...     Family(4, 0, 0).project(lambda theta: 1 / theta**2, [0])
    ... except ResolutionError as error:
    ...     print(error)
    the projection did not settle: ...
    """


def unresolved(what: str) -> ResolutionError:
    """For a projection."""
    return ResolutionError(
        f"the projection did not settle: {what} may have a pole at theta = 0 or pi whose waves "
        "diverge, a jump or a narrow peak that features= should name, or fewer digits than were "
        "asked for; or nodes= may be too few"
    )
