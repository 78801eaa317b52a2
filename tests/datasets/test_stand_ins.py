"""The stand-ins' populations meet the paper's figures, and look like clinical data."""

import numpy as np
import pandas as pd
import pytest

import procova
from procova import scores
from procova.datasets import als, alzheimers
from tests.datasets.paper import PAPER, check_the_correlations
from tests.histories import stand_in_model

ROLES = {"subject": "subject", "visit": "visit", "arm": "arm", "control": "Placebo"}
both = pytest.mark.parametrize("disease", [alzheimers, als], ids=["alzheimers", "als"])


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPER)
def test_ridge_scores_correlate_as_in_the_paper(name):
    check_the_correlations(name, stand_in_model(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPER)
def test_the_average_unadjusted_variance_is_the_papers(name):
    trials = [getattr(procova.datasets, name).trial(seed=seed) for seed in range(40)]
    for outcome, (_, expected) in PAPER[name].items():
        errors = [procova.analyze(t, outcome=outcome, **ROLES).primary["se"].item() for t in trials]
        assert np.mean(np.square(errors)) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("disease", "people", "arms"), [(alzheimers, 25_212, [238, 164]), (als, 10_887, [340, 173])]
)
def test_the_sizes_are_the_papers(disease, people, arms):
    assert disease.history()["subject"].nunique() == people
    trial = disease.trial()
    assert list(trial.groupby("arm")["subject"].nunique()) == arms
    assert list(trial["visit"].unique()) == list(disease.visits)
    assert trial.eval(disease.entry).all()


@both
def test_a_seed_settles_the_data(disease):
    for draw in (disease.history, disease.trial):
        pd.testing.assert_frame_equal(draw(seed=3), draw(seed=3))
        assert not draw(seed=3).equals(draw(seed=4))


@both
def test_the_history_looks_clinical(disease):
    history = disease.history()
    assert len(disease.features) >= 12
    assert history[list(disease.features)].isna().any().sum() >= 4
    assert history["day"].nunique() > 300
    for change, start in disease.baselines.items():
        assert (history[start] + history[change]).between(*disease.ranges[start]).all()
        assert np.ptp(history.groupby("study")[start].mean()) > 0.5 * history[start].std()


@pytest.mark.parametrize(("disease", "worse"), [(alzheimers, 1), (als, -1)])
def test_the_more_severe_leave_more_often(disease, worse):
    outcome, start = next(iter(disease.baselines.items()))
    last = disease.trial(4000).groupby("subject").nth(-1)
    assert worse * last[outcome].isna().corr(last[start]) > 3 / np.sqrt(4000)


@both
def test_the_effect_is_the_one_asked_for(disease):
    outcome = next(iter(disease.baselines))
    without, treated = (disease.trial(5000, effect=e, dropout=False) for e in (0, 2))
    gain = (treated[outcome] - without[outcome]).groupby([treated["arm"], treated["day"]]).mean()
    days = np.array(list(disease.visits.values()))
    np.testing.assert_allclose(gain["Active"], 2 * days / days[-1], atol=0.06)
    assert not gain["Placebo"].any()


@both
def test_curation_recovers_the_history(disease):
    raw = disease.history(raw=True)
    with pytest.warns(procova.Notice, match="out of range"):
        checked = scores.apply_ranges(raw, ranges=disease.ranges)
    pooled = checked["study"] == "Pooled trials"
    found = scores.find_duplicates(
        checked[pooled],
        among=pd.concat([checked[~pooled], disease.trial()]),
        subject="subject",
        exact=[name for name in disease.features if name != "age"],
        close={"age": 1},
    )
    assert found["match"].str.startswith("P-").any()
    curated = checked[~checked["subject"].isin(found["subject"])]
    pd.testing.assert_frame_equal(curated, disease.history())
