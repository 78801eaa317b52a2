"""A kernel takes seconds to start and import its libraries, so most runs share one.

Each notebook also runs in a new kernel, with its defaults.
"""

from pathlib import Path

import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from tests.notebooks.running import FOLDER, run

RESET = "import os; os.chdir({!r}); get_ipython().reset(new_session=True)"


@pytest.fixture(scope="session")
def step():
    """Run a notebook, by its name, in the shared kernel, with no variable or history left."""
    owner = NotebookClient(new_notebook(cells=[new_code_cell()]))

    class SharedKernel(Engine):
        @classmethod
        def execute_managed_notebook(cls, nb_man, kernel_name, **_):
            owner.execute_cell(new_code_cell(RESET.format(str(Path.cwd()))), 0)
            client = PapermillNotebookClient(nb_man, km=owner.km)
            client.kc = owner.kc
            client.execute()

    def step(name, folder, **parameters):
        return run(FOLDER / f"{name}.ipynb", folder, engine="shared", **parameters)

    papermill_engines.register("shared", SharedKernel)
    with owner.setup_kernel():
        yield step
