"""Gauss nodes in theta to any precision."""

from fractions import Fraction
from typing import Any

from flint import arb

from pwnum._support import progress
from pwnum.exact.balls import Ball, rational_ball, to_mpmath, working_precision
from pwnum.exact.evaluation import Recurrence


def polish(d: int, guesses: list[float], bits: int) -> tuple[list[Any], list[Any]]:
    """Nodes and weights as mpmath numbers, from float64 nodes, for the weight sin(theta)^(d-3)."""
    count, alpha = len(guesses), Fraction(d - 4, 2)
    with working_precision(bits + 96 + min(count, 512) // 2 + count // 512):
        recurrence = Recurrence(alpha, alpha, count)
        kappa = rational_ball(count + 2 * alpha + 1)

        def newton(theta: Ball) -> tuple[Ball, Ball]:
            sine, cosine = theta.sin_cos()
            g, h = recurrence.at(cosine, sine * sine, [count])[count]
            slope = -kappa * h / sine
            return g / slope, slope

        angles, weights = [], []
        for guess in progress(guesses[: (count + 1) // 2], "Gauss nodes"):
            theta = arb(guess)
            for _ in range(bits.bit_length() + 8):
                step, slope = newton(theta)
                if abs(step) * 2 ** (bits + 16) < theta:
                    break
                theta = (theta - step).mid()
            else:
                raise ArithmeticError(f"Newton's method did not settle the node near {guess}")
            angles.append(theta)
            weights.append(1 / (slope * slope))
        mirrored = count // 2
        angles += [arb.pi() - theta for theta in angles[:mirrored][::-1]]
        weights += weights[:mirrored][::-1]
        total = sum(weights)
        return [to_mpmath(x, bits) for x in angles], [to_mpmath(w / total, bits) for w in weights]
