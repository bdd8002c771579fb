import os
from pathlib import Path

# The tests run in several processes, which must not each take every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("JAX_PLATFORMS", "cpu")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark the tests in slow.txt as slow. Each took over half a second, with all of its cases."""
    slow_tests = set(Path(__file__).with_name("slow.txt").read_text().split())
    for item in items:
        if f"{item.path.name}::{item.originalname}" in slow_tests:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(params=["default.mixed", "permfilter.mixed"])
def noisy_device(request):
    return request.param


@pytest.fixture
def jax():
    module = pytest.importorskip("jax")
    module.config.update("jax_enable_x64", True)
    return module


@pytest.fixture
def torch():
    return pytest.importorskip("torch")
