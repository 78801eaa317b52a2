"""Every notebook runs through papermill."""

from io import StringIO

import nbformat
import pandas as pd
import papermill
import pytest

from tests.agreement import PUBLIC, SYNTHETIC, cases, needs_public_data
from tests.notebooks.running import FOLDER, run
from tests.trials import trial

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def tables(outputs):
    shown = [output["data"] for output in outputs if "text/html" in output.get("data", {})]
    return [data["text/plain"] for data in shown]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_it_is_stored_clean_and_runs_with_its_defaults(notebook, tmp_path):
    cells = nbformat.read(notebook, as_version=4).cells
    assert not any(cell.get("outputs") for cell in cells)
    outputs = run(notebook, tmp_path)
    assert tables(outputs)
    assert [file.name for file in tmp_path.iterdir()] == ["result.ipynb"]
    assert not [output for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize(
    ("folder", "file"),
    [
        (SYNTHETIC, "three_arms.csv"),
        pytest.param(PUBLIC, "antidepressant.csv", marks=needs_public_data),
    ],
)
def test_analyze_gives_the_result_of_r_for_a_file(step, folder, file, tmp_path):
    case = next(case for case in cases(folder) if case["file"] == file)
    parameters = {"path": str(folder / file), "score": None} | case["analyze"]
    outputs = step("analyze", tmp_path, **parameters)
    ours = pd.read_csv(StringIO(outputs[-1]["text"]), index_col="arm")
    theirs = [row for row in case["effects"] if str(row["visit"]) == str(case["visits"][-1])]
    assert len(ours) == len(theirs) > 0
    for row in theirs:
        assert ours["estimate"][row["arm"]] == pytest.approx(row["estimate"], abs=1e-4 * row["se"])
        assert ours["se"][row["arm"]] == pytest.approx(row["se"], rel=1e-4)
        assert f"{row['estimate']:.2f}" in tables(outputs)[0]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_it_stops_at_a_misspelt_parameter(step, notebook, tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match=r"parameters: \['covariate'\]"):
        step(notebook.stem, tmp_path, covariate="baseline")


def test_analyze_stops_at_a_column_that_is_not_there(step, tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    with pytest.raises(papermill.PapermillExecutionError, match="'CHG' is not in the data"):
        step("analyze", tmp_path, path="trial.csv", outcome="CHG")
