"""The parts of a JSON document, each with its path, so that an error can name it."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import TypeVar

from pwnum.support.types import Foreign

Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class Field:
    """`field[name]` is an entry of an object, and a list iterates over its entries."""

    value: Foreign
    path: str = ""

    def error(self, problem: str) -> ValueError:
        """One that names this field."""
        return ValueError(f"{f'the field {self.path}' if self.path else 'it'} {problem}")

    def of(self, kind: type[Value]) -> Value:
        """The value, which must have this type."""
        if type(self.value) is not kind:
            raise self.error(f"is {self.value!r:.40}, which is no {kind.__name__}")
        return self.value

    def count(self) -> int:
        """The value, which must be a whole number that is not negative."""
        if self.of(int) < 0:
            raise self.error("is negative")
        return self.of(int)

    def read(self, reader: Callable[[Foreign], Value]) -> Value:
        """What a function makes of the value."""
        try:
            return reader(self.value)
        except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
            raise self.error(f"cannot be read: {error!r}") from None

    def __getitem__(self, name: str) -> "Field":
        if name not in self.of(dict):
            raise self.error(f"lacks the field {name}")
        return Field(self.value[name], f"{self.path}.{name}".removeprefix("."))

    def __iter__(self) -> Iterator["Field"]:
        return (Field(entry, f"{self.path}[{k}]") for k, entry in enumerate(self.of(list)))
