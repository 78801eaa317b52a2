"""The notebooks take a trial's files as they come."""

import pandas as pd
import pyreadstat
import pytest

import procova
from tests.histories import VISITS, history
from tests.trials import trial

pytestmark = pytest.mark.slow


def test_a_wide_sheet_with_scores_in_a_file_of_their_own(step, tmp_path):
    data = trial(200, visits=2)
    wide = data.pivot(index="subject", columns="visit", values="change")
    with pd.ExcelWriter(tmp_path / "history.xlsx") as book:
        wide[:5].to_excel(book, sheet_name="Draft")
        wide.rename_axis("SUBJECT").to_excel(book, sheet_name="Final")
    data[["subject", "visit", "score"]].to_parquet(tmp_path / "scores.parquet")
    files = {"path": "history.xlsx", "sheet": "Final", "scores_path": "scores.parquet"}
    layout = {"wide": {"change": {name: name for name in wide}}, "output": "found.csv"}
    step("validate", tmp_path, outcomes="change", scores="score", **files, **layout)
    last = data[data["visit"] == "Month 6"]
    found = procova.read_table(tmp_path / "found.csv")["r"].iloc[-1]
    assert abs(found - last["change"].corr(last["score"])) < 1e-12


def test_training_on_a_sas_data_set(step, tmp_path):
    data = history(60)
    pyreadstat.write_sas7bdat(data.rename(columns=str.upper), tmp_path / "history.sas7bdat")
    columns = {"subject": "id", "time": "day", "outcomes": ["y"], "features": ["a", "b"]}
    step("train", tmp_path, path="history.sas7bdat", output="model", **columns)
    models = procova.scores.load(tmp_path / "model"), procova.scores.train(data, **columns)
    found, expected = (each.score(each.baseline(data), visits=VISITS) for each in models)
    pd.testing.assert_series_equal(found["y_score"], expected["y_score"])
