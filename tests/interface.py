"""The public interface as data: every name, member, parameter and flag that a program can use."""

import argparse
import dataclasses
import inspect

import pwnum
from pwnum import Process, bootstrap, checks, cli, derive

MODULES = (pwnum, bootstrap, checks, derive)
OPERATORS = [
    *("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "pow", "neg", "call", "getitem"),
    *("iter", "len", "contains", "float", "complex", "bool"),
]


def received_objects():
    """One object of each type that the first release handed out without exporting it."""
    process = Process(4, "photon")
    waves, vertices = process.waves(0.5, 2), process.exchanges(2)[2]
    expansion = Process(4, "scalar").project(lambda p, e: 1.0, 1.0, 0)
    program = bootstrap.Program([0, 1], [1, 0])
    program.add_block([2, -1])
    return [
        *(process, waves, waves[2], waves.blocks[0], vertices, vertices[0]),
        *(vertices[0].terms[0][0], expansion, expansion.unitarity(), process.forward_blocks()[0]),
        *(pwnum.Family(4, 0, 0), pwnum.Family(4, 0, 0).forward_limit(0)[()], program.arrays()),
        *(pwnum.Polynomial([1]), derive.gt_polynomial(1, 1, 1)),
    ]


def _parameters(function):
    """[name, kind, default or None] for each; None for what has no signature."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _members(thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    names = [name for name in dir(thing) if not name.startswith("_")]
    names += (
        [field.name for field in dataclasses.fields(kind)]
        if hasattr(kind, "__dataclass_fields__")
        else []
    )
    names += [
        f"__{name}__"
        for name in OPERATORS
        if any(vars(base).get(f"__{name}__") for base in kind.__mro__)
    ]
    for name in names:
        member = getattr(kind, name, None)
        is_own = inspect.isroutine(member) and "pwnum" in str(getattr(member, "__module__", ""))
        yield f"{kind.__name__}.{name}", _parameters(member) if is_own else None


def _flags():
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                default = None if action.required else repr(action.default)
                yield f"pwnum {command} {flag}", [[flag, f"nargs={action.nargs}", default]]


def describe():
    """A mapping from each public name to its parameters."""
    found = dict(_flags())
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                found.update(_members(thing))
    for thing in received_objects():
        found.update(_members(thing))
    return found
