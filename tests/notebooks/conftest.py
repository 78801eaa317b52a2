import pytest

from tests.notebooks.running import FOLDER, run


@pytest.fixture(scope="session")
def step(engine):
    """Run a notebook, by its name, in the shared kernel."""

    def step(name, folder, **parameters):
        return run(FOLDER / f"{name}.ipynb", folder, engine=engine, **parameters)

    return step
