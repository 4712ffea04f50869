"""Gauss nodes for users."""

from pwnum.arguments.inputs import optional_digits
from pwnum.arguments.results import to_digits
from pwnum.arithmetic.precision import bits_for
from pwnum.irreps.labels import parse_count, parse_dimension
from pwnum.quadrature.gauss import MAX_NODES, ball_nodes, float_nodes
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Numbers


def gauss_angles(d: int, count: int, *, digits: int | None = None) -> tuple[Numbers, Numbers]:
    """Ascending angles in (0, pi) and weights that add up to 1, each of shape (count,).

    sum_i w_i f(theta_i) is the average of f with the weight sin(theta)^(d-3), exactly when f is a
    polynomial in cos(theta) of degree below 2 count. With `digits` they are mpmath numbers.

    >>> theta, weights = gauss_angles(4, 2)
    >>> float((weights @ np.cos(theta) ** 2).round(14))
    0.33333333333333
    """
    d, count = parse_dimension(d), parse_count(count, "count", 1)
    if count > MAX_NODES:
        raise ValueError(f"count = {count} is past the limit of {MAX_NODES} nodes")
    digits = optional_digits(digits)
    if digits is None:
        theta, weights = float_nodes(d, count)
        return theta.copy(), weights.copy()
    require_memory(4 * count * number_bytes(digits))
    angles, shares = ball_nodes(d, count, bits_for(digits))
    return to_digits(angles, digits), to_digits(shares, digits)


def read_nodes(nodes: object, fewest: int) -> int | None:
    """A user's number of Gauss nodes, if there is one."""
    count = None if nodes is None else parse_count(nodes, "nodes", fewest)
    if count and count > MAX_NODES:
        raise ValueError(f"nodes = {count} is past the limit of {MAX_NODES} nodes")
    return count
