"""Imports run one way, private names stay private, and public signatures have types."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import interface

import pwnum

ROOT = Path(pwnum.__file__).parent
#: A part imports only itself and those after it.
LAYERS = [
    *(
        "__main__",
        "cli",
        "checks",
        "plot",
        "io",
        "bootstrap",
        "scattering.process",
        "scattering.projection",
        "scattering.crossing",
    ),
    *("scattering.polarisations", "scattering.exchanges", "scattering.reaction"),
    *("scattering.particles", "family", "quadrature", "float64", "balls", "store", "derive"),
    *("symbolic", "tables", "arithmetic", "support", "irreps"),
]
#: What a part must not import, although it lies below.
UNKNOWN = {
    "float64": ("balls", "arithmetic", "store", "symbolic", "flint"),
    "balls": ("store", "numba"),
    "quadrature": ("irreps", "store"),
    "scattering.polarisations": ("quadrature",),
    "checks": LAYERS[LAYERS.index("checks") + 1 : -1],
}
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in ROOT.rglob("*.py")
    if path.parent != ROOT or path.name != "__init__.py"
}


def imports(module):
    """Every import, including those inside functions and those for type checkers."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("pwnum.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}".removeprefix("pwnum.")
                yield inner if inner in TREES else node.module.removeprefix("pwnum.")


def is_in(module, part):
    return f"{module}.".startswith(f"{part}.")


def layer(module):
    return next(i for i, part in enumerate(LAYERS) if is_in(module, part))


def test_there_is_no_import_circle():
    graph = {module: set(imports(module)) & set(TREES) for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_imports_run_down_the_layers():
    for module in TREES.keys() - {"scattering"}:
        unknown = UNKNOWN.get(LAYERS[layer(module)], ())
        for name in imports(module):
            assert name not in TREES or layer(name) >= layer(module), (module, name)
            assert not any(is_in(name, part) for part in unknown), (module, name)


def test_no_module_uses_the_private_names_of_another():
    def is_private(name):
        return name.startswith("_") and not name.endswith("_")

    foreign = {"_to_mpmath", "_fields", "_replace", "_asdict"}  # documented by their libraries
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {getattr(node.target, "id", "") for node in nodes if isinstance(node, ast.AnnAssign)}
        used = {node.attr for node in attributes}
        used |= {node.name for node in nodes if isinstance(node, ast.alias)}
        assert not set(filter(is_private, used)) - own - foreign, module


def test_public_signatures_have_real_types():
    for module in interface.MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            members = inspect.getmembers(thing) if inspect.isclass(thing) else [(name, thing)]
            for member, value in members:
                function = getattr(value, "fget", None) or getattr(value, "__func__", value)
                is_public = not member.startswith("_") or member.endswith("__")
                if is_public and inspect.isfunction(function):
                    path = Path(function.__code__.co_filename)
                    source = inspect.getsource(function) if path.is_relative_to(ROOT) else ""
                    assert not re.search(r"\bAny\b", source.partition(":\n")[0]), (name, member)
