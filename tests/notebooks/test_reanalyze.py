"""The reanalyze notebook on a user's file."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import procova
from tests.trials import trial

pytestmark = pytest.mark.slow

ROLES = {"outcome": "CHG", "subject": "USUBJID", "visit": "AVISIT", "arm": "TRT", "score": "PS"}


@pytest.fixture
def data(tmp_path):
    data = trial(210, visits=3)
    data.loc[(data["arm"] == "Active") & (data.index // 3 % 2 == 0), "arm"] = "High dose"
    names = {"change": "CHG", "subject": "USUBJID", "visit": "AVISIT", "arm": "TRT", "score": "PS"}
    data = data.rename(columns=names)
    data.to_csv(tmp_path / "trial.csv", sep=";", decimal=",", index=False)
    return data


def run_on_file(step, folder, **parameters):
    outputs = step("reanalyze", folder, path="trial.csv", **ROLES, **parameters)
    text = "".join(output.get("text", "") for output in outputs)
    blocks = text[text.index("analysis,arm,") :].strip().split("\n\n")
    figures = sum("image/png" in output.get("data", {}) for output in outputs)
    return text, [pd.read_csv(StringIO(block)) for block in blocks], figures


def test_it_gives_the_result_of_the_package(step, data, tmp_path):
    settings = {"baseline": "baseline", "correlation": 0.4, "deflation": 0.9, "subsamples": 5}
    settings |= {"seed": 2, "strata": ["site"], "vcov": "bias-reduced"}
    _, (comparison, _, summary), figures = run_on_file(step, tmp_path, **settings)
    wanted = procova.reanalyze(data, **ROLES, control="Placebo", **settings, progress=False)
    np.testing.assert_allclose(comparison["variance"], wanted.comparison["variance"], rtol=1e-5)
    np.testing.assert_allclose(summary["variance"], wanted.summary["variance"], rtol=1e-5)
    assert list(summary["n"]) == [round(210 * (1 - 0.36**2))] * 2
    assert figures == 3


def test_a_file_never_gets_the_synthetic_correlation_or_baseline(step, data, tmp_path):
    text, (comparison, _), figures = run_on_file(step, tmp_path)
    assert "Experiment 2 was skipped" in text and figures == 1
    assert set(comparison["analysis"]) == {"MMRM", "PROCOVA-MMRM"}
