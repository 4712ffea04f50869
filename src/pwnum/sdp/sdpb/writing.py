"""SDPB's two input formats, streamed a block at a time."""

import contextlib
import functools
import json
import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import TextIO

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each, from_matrix, log_sizes, to_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.exact_numbers import to_ball
from pwnum.sdp.sdpb.scaling import Scaled
from pwnum.sdp.stack import scale
from pwnum.support.progress import progress
from pwnum.support.types import Ints, Numbers

FEWEST_DIGITS = 130
#: The digits that a program needs are estimated from so many of its rows, with at most these bits.
_ROWS_PER_VARIABLE, _FEWEST_ROWS, _MOST_BITS = 4, 2000, 2048


def _times_powers(values: Numbers, powers: Ints) -> Numbers:
    """values 2^powers: floats if they were and still fit, and otherwise balls."""
    if values.dtype != object:
        with np.errstate(over="ignore", under="ignore"):
            floats = scale(values, powers)
        if np.all((values == 0) | (np.isfinite(floats) & (abs(floats) > 1e-300))):
            return floats
    return np.asarray(each(to_ball, values) * each(lambda k: arb((1, int(k))), powers))


def _dependence(rows: Numbers) -> float:
    """By how many digits the columns fall short of being independent; inf if they are not.

    That is read off the inverse of Gram's matrix, at a precision that rises until it holds.
    """
    floats = rows.astype(np.float64)
    sizes = np.linalg.svd(floats / np.maximum(abs(floats).max(axis=0), 1e-300), compute_uv=False)
    if len(sizes) < rows.shape[1]:
        return math.inf
    if sizes[-1] > 1e-6 * sizes[0]:
        return 0.0
    probes = np.random.default_rng(0).choice([-1, 1], (rows.shape[1], 4)).astype(object)
    for bits in (384, 768, _MOST_BITS):
        with working_precision(bits), contextlib.suppress(ZeroDivisionError):
            matrix = (to_matrix(rows.astype(object)) * 1).mid()
            gram = (matrix.transpose() * matrix).mid()
            lengths = np.sqrt(from_matrix(gram).diagonal())[:, None]
            images = gram.solve(to_matrix(probes * lengths), algorithm="approx")
            lost = float(log_sizes(from_matrix(images) * lengths).max()) / 2
            if 2 * lost + 16 < bits * math.log10(2):
                return max(lost, 0.0)
    return math.inf


def _lost_digits(program: Scaled) -> float:
    """The `_dependence` of the variables. Some of the blocks show no less of it than all."""
    count = len(program.units)
    row_count = sum(stack.coefficients.size for stack in program.stacks) / count
    share = max(_ROWS_PER_VARIABLE * count, _FEWEST_ROWS) / row_count
    while True:
        with working_precision(_MOST_BITS):
            parts = [each(to_ball, program.normalization)[None]]
            parts += [
                block.swapaxes(-1, -2).reshape(-1, count) for block in _blocks(program, share)
            ]
        lost = _dependence(np.concatenate(parts))
        if lost < math.inf or share >= 1:
            return min(lost, _MOST_BITS * math.log10(2) / 2)
        share *= 4


def needed_digits(program: Scaled) -> int:
    """Digits with which SDPB reaches 30. Its Schur complement squares any ill conditioning."""
    degree = max((stack.degree for stack in program.stacks), default=0)
    return max(FEWEST_DIGITS, 80 + math.ceil(6 * _lost_digits(program)) + 8 * degree)


def _decimal(value: arb, digits: int) -> str:
    mantissa, mark, exponent = value.mid().str(digits, radius=False).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + exponent


def _decimals(values: Numbers, digits: int) -> list[str]:
    if values.dtype == object:
        return [_decimal(value, digits) for value in values.flat]
    return list(map(f"%.{digits}g".__mod__, values.ravel().tolist()))


def _blocks(program: Scaled, share: float = 1) -> Iterator[Numbers]:
    """Each scaled block, or a random share of them, as (row, column, variable, power)."""
    chance = np.random.default_rng(0)
    for stack, shifts in zip(program.stacks, program.shifts, strict=True):
        chosen = np.flatnonzero(chance.random(len(shifts)) < share)
        for start in range(0, len(chosen), 64):
            chunk = chosen[start : start + 64]
            values = _times_powers(stack.coefficients[chunk], shifts[chunk] + program.units)
            yield from np.moveaxis(values, 1, -1)


def _with_progress(program: Scaled) -> Iterable[Numbers]:
    count = sum(len(stack.names) for stack in program.stacks)
    return progress(_blocks(program), "writing blocks", count)


def _vectors(block: Numbers, digits: int, between: str) -> Iterator[list[str]]:
    """For each entry of a block, a polynomial for each variable, without trailing zeros."""
    texts, (variables, length) = _decimals(block, digits), block.shape[-2:]
    if length > 1:
        counts = np.max((block != 0) * np.arange(length), axis=-1).ravel() + 1
        texts = [
            between.join(texts[k * length : k * length + n]) for k, n in enumerate(counts.tolist())
        ]
    return (texts[start : start + variables] for start in range(0, len(texts), variables))


def write_json(file: TextIO, program: Scaled, digits: int) -> None:
    """pmp.json, for SDPB 2.7 and later. Its parser refuses unknown keys, so it has no metadata."""
    vectors = {"objective": program.objective, "normalization": program.normalization}
    head = {name: _decimals(each(to_ball, vector), digits) for name, vector in vectors.items()}
    sizes = [Decimal(text).copy_abs() for text in head["normalization"]]
    if sizes.index(max(sizes)) != program.pivot:
        raise ValueError(
            f"{digits} digits cannot tell the largest entries of the normalization apart, so SDPB "
            "would eliminate another variable; give more digits"
        )
    prefactor = json.dumps({"constant": "1", "base": _decimal(arb(-1).exp(), digits), "poles": []})
    file.write(json.dumps(head)[:-1] + ', "PositiveMatrixWithPrefactorArray": [')
    for index, block in enumerate(_with_progress(program)):
        entries = [
            '[["' + '"], ["'.join(vector) + '"]]' for vector in _vectors(block, digits, '", "')
        ]
        size = len(block)
        rows = ", ".join(f"[{', '.join(entries[i * size : (i + 1) * size])}]" for i in range(size))
        file.write(
            (", " if index else "") + f'{{"DampedRational": {prefactor}, "polynomials": [{rows}]}}'
        )
    file.write("]}")


def _tagged(tag: str, children: Iterable[str], child_tag: str = "") -> str:
    if child_tag:
        children = [
            f"<{child_tag}>",
            f"</{child_tag}><{child_tag}>".join(children),
            f"</{child_tag}>",
        ]
    return f"<{tag}>{''.join(children)}</{tag}>\n"


@functools.lru_cache(maxsize=64)
def _sampling(count: int, digits: int) -> str:
    """The weight is exp(-x): points near Laguerre's zeros, and his polynomials as the basis."""
    points = [arb(5 * (4 * k + 3) ** 2) / (16 * (2 * count + 1)) for k in range(count)]
    laguerre = (
        [arb((-1) ** k * math.comb(n, k)) / math.factorial(k) for k in range(n + 1)]
        for n in range((count + 1) // 2)
    )
    basis = (_tagged("polynomial", (_decimal(c, digits) for c in p), "coeff") for p in laguerre)
    return (
        _tagged("samplePoints", (_decimal(x, digits) for x in points), "elt")
        + _tagged("sampleScalings", (_decimal((-x).exp(), digits) for x in points), "elt")
        + _tagged("bilinearBasis", basis)
    )


def write_xml(file: TextIO, program: Scaled, digits: int) -> None:
    """The XML of SDPB 1, which has the normalisation already eliminated."""
    norms, pivot = each(to_ball, program.normalization), program.pivot
    others = [k for k in range(len(norms)) if k != pivot]
    is_plain = all(x == 0 for x in norms[others]) and norms[pivot] == 1

    def eliminated(block: Numbers) -> Numbers:
        """The terms on (1, y), where y is z without the pivot."""
        if is_plain:
            return block[..., [pivot, *others], :]
        constant = block[..., [pivot], :].astype(object) / norms[pivot]
        rest = block[..., others, :].astype(object) - constant * norms[others, None]
        both = np.concatenate([constant, rest], axis=-2)
        return each(lambda ball: arb(0) if ball.contains(0) else ball, both)

    objective = _decimals(eliminated(each(to_ball, program.objective)[:, None]), digits)
    file.write(f"<sdp>\n{_tagged('objective', objective, 'elt')}<polynomialVectorMatrices>\n")
    for block in _with_progress(program):
        vectors = (
            "<polynomialVector><polynomial><coeff>"
            + "</coeff></polynomial><polynomial><coeff>".join(vector)
            + "</coeff></polynomial></polynomialVector>\n"
            for vector in _vectors(eliminated(block), digits, "</coeff><coeff>")
        )
        shape = f"<rows>{len(block)}</rows><cols>{len(block)}</cols>"
        parts = [shape, _tagged("elements", vectors), _sampling(block.shape[-1], digits)]
        file.write(_tagged("polynomialVectorMatrix", parts))
    file.write("</polynomialVectorMatrices>\n</sdp>\n")
