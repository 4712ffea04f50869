"""The one ladder of precision: what is not yet certain is computed again with twice the bits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from flint import ctx

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.support.types import Objects

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_DOUBLINGS = 12


def with_rising_precision(
    attempt: Callable[[list[Item]], Iterable[Result | None]],
    items: Sequence[Item],
    start: int,
    what: str,
) -> list[Result]:
    """A result for each item. `attempt` gives None for those that need more working precision."""
    results: dict[int, Result] = {}
    pending = list(range(len(items)))
    for doubling in range(_MOST_DOUBLINGS):
        if not pending:
            break
        with working_precision(start << doubling):
            found = zip(pending, attempt([items[i] for i in pending]), strict=True)
            results.update((i, result) for i, result in found if result is not None)
        pending = [i for i in pending if i not in results]
    if pending:
        raise ArithmeticError(f"{start << doubling} bits did not settle {what}")
    return [results[i] for i in range(len(items))]


def is_certain(values: Objects, bits: int, nearby: Iterable[Callable[[], Objects]] = ()) -> bool:
    """Whether each ball has `bits` bits of its own size, or else of its value in one of `nearby`.

    The second case is a zero crossing, whose error counts against the local scale.
    """
    flat = values.ravel().tolist()
    doubtful = [i for i, value in enumerate(flat) if value.rel_accuracy_bits() < bits]
    for neighbour in nearby:
        if doubtful:
            scales = neighbour().ravel()
            doubtful = [i for i in doubtful if not flat[i].rad() * 2**bits <= scales[i].abs_lower()]
    return not doubtful


def certain_integrals(
    compute: Callable[[list[Item]], Iterable[Objects]], items: Sequence[Item], start: int, bits: int
) -> list[Objects]:
    """Balls for each item, certain to `bits`. What four times the precision leaves open is zero."""

    def attempt(pending: list[Item]) -> Iterator[Objects | None]:
        for values in compute(pending):
            if is_certain(values, bits):
                yield values
            elif ctx.prec >= 4 * start and all(x.is_finite() for x in values.flat):
                yield each(lambda x: x * 0 if x.contains(0) else x, values)
            else:
                yield None

    return with_rising_precision(attempt, items, start, "the integral")
