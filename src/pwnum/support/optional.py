"""Optional dependencies."""

import importlib
from types import ModuleType


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"this needs {package}: run 'pip install {package}', or install pwnum's extra '{extra}'"
        ) from error
