"""Objects that pickle without their caches."""


class WithoutCaches:
    """Attributes whose names start with an underscore are left out, since flint's cannot pickle."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
