"""The algebra that the couplings of sum rules and the quantities of an ansatz share."""

import abc
from typing import Self

from pwnum.support.types import NumberLike
from pwnum.symbolic.polynomial import Polynomial


def grouped(name: str) -> str:
    """In brackets if it is a sum, so that it can take a factor."""
    return f"({name})" if " + " in name or " - " in name else name


def _multiple_name(factor: complex, name: str) -> str:
    if factor.imag:
        return f"({factor:g}) {grouped(name)}"
    if name == "1":
        return f"{factor.real:g}"
    prefix = {1.0: "", -1.0: "-"}.get(factor.real, f"{factor.real:g} ")
    return (prefix + grouped(name)).removeprefix("--")


class Linear(abc.ABC):
    """A named linear function of an amplitude. These add, and scale by exact numbers."""

    name: str
    __array_ufunc__ = None  # so that NumPy's scalars scale it too

    @abc.abstractmethod
    def _scaled(self, factor: Polynomial, name: str) -> Self:
        """Times a constant."""

    @abc.abstractmethod
    def _added(self, other: Self, name: str) -> Self:
        """Plus another of its kind."""

    @abc.abstractmethod
    def _constant(self, number: NumberLike) -> Self:
        """A number other than 0 as one of its kind, if there is such a thing."""

    @abc.abstractmethod
    def _real_part(self, name: str) -> Self:
        """On real amplitudes."""

    def __str__(self) -> str:
        return self.name

    @property
    def real(self) -> Self:
        """The real part."""
        return self._real_part(f"Re({self})")

    @property
    def imag(self) -> Self:
        """The imaginary part."""
        return (self * -1j)._real_part(f"Im({self})")  # noqa: SLF001

    def __mul__(self, factor: NumberLike) -> Self:
        if isinstance(factor, Linear):
            raise TypeError(f"the product of {self} and {factor} is not linear in the amplitude")
        constant = Polynomial([factor])
        return self._scaled(constant, _multiple_name(complex(constant), self.name))

    def __truediv__(self, divisor: NumberLike) -> Self:
        if isinstance(divisor, Linear):
            raise TypeError(f"to bound the ratio of {self} to {divisor}, pass the second as over=")
        return self * (1 / Polynomial([divisor]))

    def __add__(self, other: Self | NumberLike) -> Self:
        if not isinstance(other, Linear):
            return self + self._constant(other) if other != 0 else self
        if not isinstance(other, type(self)):
            raise TypeError(f"{self} and {other} are of different kinds")
        is_negative = other.name.startswith("-")
        name = f"{self} - {other.name[1:]}" if is_negative else f"{self} + {other}"
        return self._added(other, name)

    __rmul__, __radd__ = __mul__, __add__

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Self | NumberLike) -> Self:
        return self + (-other if isinstance(other, Linear) else -Polynomial([other]))

    def __rsub__(self, other: NumberLike) -> Self:
        return -self + other
