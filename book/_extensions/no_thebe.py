"""Leave out Thebe's scripts, which Jupyter Book always adds.

The book has no live kernel, and every page would get them twice: a JavaScript error.
"""

from typing import Any


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _drop_scripts)
    return {"parallel_read_safe": True}


def _drop_scripts(_app: Any, _page: str, _template: str, context: Any, _: Any) -> None:
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}".lower()
    ]
