"""The warning of a quadrature that has not converged."""


class ResolutionWarning(UserWarning):
    """A quadrature did not converge, so its result may be inaccurate.

    >>> import pwnum, warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pwnum.Family(4, 0, 0).project(lambda theta: 1 / theta**2, [0])
    >>> caught[0].category is ResolutionWarning
    True
    """
