from pathlib import Path

import papermill

FOLDER = Path(__file__).parents[2] / "notebooks"


def run(notebook, folder, *, engine=None, **parameters):
    """The outputs of the executed notebook. Papermill's own engine starts a new kernel."""
    result = folder / "result.ipynb"
    done = papermill.execute_notebook(
        notebook, result, parameters, engine_name=engine, progress_bar=False, cwd=folder
    )
    return [output for cell in done.cells for output in cell.get("outputs", [])]
