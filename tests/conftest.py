"""What keeps the tests quick."""

import gc
import os
import sys

import pytest

# The matrices are small, and each worker has one core. NumPy reads these when it is imported.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# jsonschema takes seconds to import this optional checker of web addresses. No test needs it.
sys.modules.setdefault("rfc3987_syntax", None)


def pytest_collection_finish():
    """Spare the garbage collector from searching the imported libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def engine():
    from tests.kernel import shared_engine  # after the settings above

    with shared_engine() as name:
        yield name
