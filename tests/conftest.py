import os
import shutil
import tempfile

import pytest
from hypothesis import settings

# Parallel test workers would otherwise fight over the cores inside small matrix products.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Tests neither read nor fill the user's own cache.
    folder = tempfile.mkdtemp(prefix="pwnum-tests-")
    os.environ["PWNUM_CACHE_DIR"] = folder
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PWNUM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"
