"""From an export to a report with one command, and what a failed command leaves."""

import hashlib
import shlex
import subprocess
import sys

import nbformat
import pandas as pd
import papermill
import pytest

import procova
from procova.datasets import synthetic_adam
from procova.report._notebook import Run
from tests.notebooks.running import FOLDER
from tests.trials import analyze, assert_same, quietly, trial

NOTEBOOK = FOLDER / "analyze.ipynb"
PLAN = FOLDER.parent / "tests" / "formats" / "plan-1-sensitivity.toml"


def command(folder, options, notebook=NOTEBOOK):
    start = [sys.executable, "-m", "papermill", notebook, "result.ipynb", "--inject-paths"]
    words = [*start, *shlex.split(f"-p report_path report {options}")]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def assert_failed(text, message, folder):
    *_, place, last = text.strip().splitlines()
    assert place.startswith("Exception encountered") and last.startswith(f"DataError: {message}")
    assert {file.name for file in folder.iterdir()} == {"trial.csv", "result.ipynb"}


def start(**parameters):
    """As papermill would, without a kernel."""
    exec(nbformat.read(NOTEBOOK, as_version=4).cells[1].source, namespace := {})
    return Run(namespace | parameters)


@pytest.mark.slow
def test_adam_and_a_file_of_scores_give_a_report(tmp_path):
    adam = synthetic_adam(120).assign(PARAM="Sévérité")
    adam.drop(columns="SCORE").to_csv(tmp_path / "adqs.csv", index=False, encoding="cp1252")
    scores = trial(120).assign(USUBJID=lambda d: "SYN-" + d["subject"], model="Theirs 2.1")
    scores = pd.concat([scores, scores[:4].assign(USUBJID="STRANGER")])
    scores[["USUBJID", "visit", "score", "model"]].to_csv(tmp_path / "scores.csv", index=False)
    done = command(
        tmp_path,
        "-p path adqs.csv -p scores_path scores.csv -p synthetic True -p outcome CHG "
        "-p subject USUBJID -p visit AVISIT -p arm TRT01P -p covariates BASE "
        "-y 'adam: {parameter: ACTOT, population: ITTFL}'",
    )
    assert done.returncode == 0, done.stderr
    effects = pd.read_csv(tmp_path / "report" / "effects.csv")
    assert_same(effects, analyze(trial(120), covariates="baseline"))
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    files = [(tmp_path / name).read_bytes() for name in ("adqs.csv", "scores.csv")]
    digests = [hashlib.sha256(content).hexdigest() for content in files]
    for part in ("Synthetic data", "Windows-1252", "STRANGER", "Theirs 2.1", "ITTFL", *digests):
        assert part in page


@pytest.mark.slow
def test_a_failed_command_ends_with_its_message_and_no_report(tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    done = command(tmp_path, "-p path trial.csv -p control PBO")
    assert done.returncode == 1
    assert_failed(done.stderr, "In the arm column 'arm', the control", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"paht": "trial.csv"}, "Unknown parameters: ['paht']"),
        ({"outcome": "change"}, "Give path, the trial's file, with 'outcome'"),
    ],
)
def test_a_refused_parameter_leaves_no_report(step, parameters, message, tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    with pytest.raises(papermill.PapermillExecutionError) as failure:
        step("analyze", tmp_path, report_path="report", **parameters)
    assert_failed(str(failure.value), message, tmp_path)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"covariates": ["baseline"]}, "Give path"),
        ({"sheet": "Efficacy"}, "Give path"),
        ({"scores_path": "scores.csv"}, "Give path"),
        ({"path": ""}, "path is empty"),
        ({"path": "a.csv", "endpoint": "CDR"}, "needs a plan"),
        ({"path": "a.csv", "scores_path": "b.csv", "score": None}, "score is None"),
        ({"report_path": 2026}, "Pass it with -r"),
        ({"path": "a.csv", "report_path": "absent/report"}, "no folder"),
    ],
)
def test_parameters_are_refused_before_any_file_is_read(parameters, message):
    with pytest.raises(procova.DataError, match=message):
        start(**parameters)


def test_the_built_in_trial_is_called_synthetic(tmp_path):
    run = start(report_path=tmp_path, vcov="model")
    run.write(procova.analyze(run.data, **run.arguments))
    assert "Synthetic data" in (tmp_path / "report.html").read_text("utf-8")


def test_a_wide_sheet(tmp_path):
    long = trial()
    table = long.pivot(index=["subject", "arm"], columns="visit", values=["change", "score"])
    wide = {name: {v: f"{name} {v}" for v in long["visit"]} for name in ("change", "score")}
    table.columns = table.columns.map(" ".join)
    with pd.ExcelWriter(tmp_path / "trial.xlsx") as book:
        long[:5].to_excel(book, sheet_name="Other", index=False)
        table.reset_index().to_excel(book, sheet_name="Efficacy", index=False)
    run = start(path=tmp_path / "trial.xlsx", sheet="Efficacy", wide=wide)
    assert_same(procova.analyze(run.data, **run.arguments), analyze(long))


@pytest.mark.slow
def test_the_sensitivity_notebook_reports_the_chosen_methods(tmp_path):
    data = trial(200).assign(STOPPED=lambda d: (d.index % 44 == 0).astype(int))
    data.to_parquet(tmp_path / "trial.parquet")
    options = "-p path trial.parquet -p imputations 20 -p seed 77 -p event stopped "
    options += "-y 'methods: [jump-to-reference, principal-stratum]'"
    done = command(tmp_path, options, FOLDER / "sensitivity.ipynb")
    assert done.returncode == 0, done.stderr
    methods = ["jump-to-reference", "principal-stratum"]
    expected = quietly(
        procova.sensitivity.run,
        analyze(data),
        methods=methods,
        imputations=20,
        seed=77,
        event=data["STOPPED"],
    )
    assert_same(pd.read_csv(tmp_path / "report" / "sensitivity.csv"), expected.table)
    record = pd.read_csv(tmp_path / "report" / "reproduce.csv", index_col="item")["value"]
    assert (record["Seed"], record["event"]) == ("77", "stopped")


@pytest.mark.slow
def test_the_sensitivity_notebook_leaves_a_plan_to_choose(step, tmp_path):
    trial(200).assign(model="Elsewhere", stopped="N").to_csv(tmp_path / "trial.csv", index=False)
    files = {"path": "trial.csv", "plan_path": str(PLAN), "report_path": "report"}
    with pytest.raises(papermill.PapermillExecutionError) as refused:
        step("sensitivity", tmp_path, **files, seed=2)
    assert "so leave out seed" in str(refused.value).strip().splitlines()[-1]
    assert not (tmp_path / "report").exists()
    step("sensitivity", tmp_path, **files)
    assert len(pd.read_csv(tmp_path / "report" / "sensitivity.csv")) == 9
    assert pd.read_csv(tmp_path / "report" / "tipping_grid.csv")["active_shift"].tolist() == [
        0,
        2.5,
        5,
    ]
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    for part in (
        "3, 4, 5",
        "By site.",
        "ignorability",
        hashlib.sha256(PLAN.read_bytes()).hexdigest(),
    ):
        assert part in page
    assert "Left to procova" not in page and "nothing in the analysis is random" not in page


def test_a_plan_takes_wide_scores(tmp_path):
    data = trial(200)
    data.dropna().drop(columns="score").to_csv(tmp_path / "trial.csv", index=False)
    seen = data[data["subject"].isin(data.dropna()["subject"])]
    wide = seen.pivot(index="subject", columns="visit", values="score")
    wide.assign(model="Elsewhere").to_csv(tmp_path / "scores.csv")
    files = {"path": tmp_path / "trial.csv", "scores_path": tmp_path / "scores.csv"}
    columns = {"score": {visit: visit for visit in data["visit"].unique()}}
    run = quietly(start, **files, plan_path=PLAN, wide=columns)
    planned = run.plan.analyze(run.data, scores=run.scores)
    assert_same(planned.analyses["Change"], analyze(data, covariates="baseline", strata="site"))
    assert len(planned.data) == len(seen)
