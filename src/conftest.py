"""The examples in docstrings may use NumPy and pwnum's public names without importing them."""

import numpy as np
import pytest

import pwnum
import pwnum.bootstrap
import pwnum.operators


@pytest.fixture(autouse=True)
def _public_names(doctest_namespace: dict[str, object]) -> None:
    for module in (pwnum, pwnum.bootstrap, pwnum.operators):
        doctest_namespace.update({name: getattr(module, name) for name in module.__all__})
    doctest_namespace.update(np=np, pwnum=pwnum)
