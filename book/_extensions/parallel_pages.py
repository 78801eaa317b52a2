"""Run several pages at once, which Sphinx can do and Jupyter Book has no option for."""

import os
from typing import Any

# These do nothing while HTML pages are read, but do not tell Sphinx so.
_UNDECLARED = (
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
)


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", _read_in_parallel)
    app.connect("env-updated", lambda *_: setattr(app, "parallel", 1))
    # Idle threads of one page would spin on the cores that the others need.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    return {"parallel_read_safe": True}


def _read_in_parallel(app: Any) -> None:
    if app.builder.name != "html":
        return
    # Sphinx gives each process a fixed run of pages. Four runs keep two cores busy.
    app.parallel = 4
    for name in _UNDECLARED:
        if name in app.extensions:
            app.extensions[name].parallel_read_safe = True
