"""The printed names of sums and multiples of named things."""


def grouped(name: str) -> str:
    """In brackets if it is a sum, so that it can take a factor."""
    return f"({name})" if " + " in name or " - " in name else name


def sum_name(first: str, second: str) -> str:
    """Adding a negative reads as a difference."""
    return f"{first} - {second[1:]}" if second.startswith("-") else f"{first} + {second}"
