"""A value with an error estimate, and what it can say about another value."""

from typing import Literal, NamedTuple


class Estimate(NamedTuple):
    """A number and an estimate of its absolute error.

    >>> Estimate(1.0, 1e-15).verdict(1.0, 1e-12), Estimate(1.0, 1e-3).verdict(1.0, 1e-12)
    ('agree', 'inconclusive')
    """

    value: complex
    error: float

    def verdict(
        self, candidate: complex, tolerance: float
    ) -> Literal["agree", "disagree", "inconclusive"]:
        """Whether `candidate` lies within `tolerance` of the truth, as far as the error can tell.

        >>> Estimate(1.0, 1e-3).verdict(2.0, 1e-12)
        'disagree'
        """
        gap = abs(candidate - self.value)
        if gap + self.error <= tolerance:
            return "agree"
        if candidate != candidate or gap > tolerance + self.error:
            return "disagree"
        return "inconclusive"
