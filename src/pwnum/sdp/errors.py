"""Why a program has no optimum."""


class InfeasibleError(RuntimeError):
    """No functional is positive on every block.

    >>> program = Program([0, 1], [1, 0])
    >>> program.add_blocks([[-2, 1], [1, -1]])  # 2 <= c <= 1
    >>> try:
    ...     program.solve()
    ... except InfeasibleError as error:
    ...     print(error)
    the program is infeasible: ... cannot all be positive: '#0', '#1'
    """


class UnboundedError(RuntimeError):
    """There are positive functionals, and their objective has no upper bound.

    >>> program = Program([0, 1], [1, 0])
    >>> program.add_block([1, 1])
    >>> try:
    ...     program.solve()
    ... except UnboundedError as error:
    ...     print(error)
    the program is unbounded: no block holds variable 1 back, alone or with others
    """


class UnverifiedError(RuntimeError):
    """There is no proof: a solver found none, or a certificate does not hold.

    >>> program = Program([0, 1], [1, 0])
    >>> program.add_block([Polynomial([1, -2, 1]), Polynomial([-1, 2, -1])])  # zero at x = 1
    >>> try:
    ...     program.solve()
    ... except UnverifiedError as error:
    ...     print(error)
    the program has no interior: ...
    """


def quoted(names: list[str]) -> str:
    """The first five distinct names of some blocks, in quotes, for a message."""
    distinct = list(dict.fromkeys(repr(name) for name in names if name))
    return ", ".join(distinct[:5] + (["..."] if len(distinct) > 5 else []))


def infeasible(names: list[str]) -> InfeasibleError:
    """The error that names the blocks of a proof of infeasibility."""
    return InfeasibleError(
        "the program is infeasible: with the normalization, these blocks cannot all be positive: "
        + quoted(sorted(names))
    )


def unbounded(variable: int) -> UnboundedError:
    """The error that names a variable of the objective."""
    return UnboundedError(
        f"the program is unbounded: no block holds variable {variable} back, alone or with others"
    )


class NoInteriorError(UnverifiedError):
    """Some functional may be positive on every block, but none is strictly so."""
