import numpy as np
import pytest
from scipy.special import expit

from procova import DataError
from procova.sensitivity import principal_stratum
from tests.sensitivity.simulated import with_stratum
from tests.trials import analyze, assert_same, trial, with_notice

DATA = trial(200)


@pytest.mark.slow
@pytest.mark.parametrize("assumption", ["independent", "monotone"])
def test_a_large_trial_finds_the_stratums_effect_and_not_everyones(assumption):
    data, truth = with_stratum(np.random.default_rng(1), 100_000, assumption == "monotone")
    primary = analyze(data, vcov="model")
    result = principal_stratum(primary, assumption=assumption)
    estimate, se = result.primary[["estimate", "se"]].iloc[0]
    assert abs(estimate - truth) < 3 * se
    assert abs(primary.primary["estimate"].item() - truth) > 6 * se
    chances = expit([2 - 0.5 * data["score"], 0.8 - 1.2 * data["score"]])
    scores = chances.min(axis=0) if assumption == "monotone" else chances.prod(axis=0)
    np.testing.assert_allclose(result.participants["principal_score"], scores, atol=0.02)
    assert result.share == pytest.approx(scores.mean(), abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("assumption", ["independent", "monotone"])
def test_the_standard_error_is_the_jackknifes(assumption):
    data = with_stratum(np.random.default_rng(2), 200, assumption == "monotone")[0]

    def primary(rows):
        return principal_stratum(analyze(rows, vcov="model"), assumption=assumption).primary

    estimates = [primary(data.drop(index=row))["estimate"].item() for row in data.index]
    assert primary(data)["se"].item() == pytest.approx(np.std(estimates) * 199**0.5, rel=0.04)


def test_with_no_event_it_is_the_ancova():
    data = trial(dropout=0)
    result = principal_stratum(analyze(data))
    ancova = analyze(data.query("visit == 'Month 12'"), vcov="bias-reduced", df="residual")
    assert_same(result.primary, ancova)
    assert result.share == 1 and "principal ignorability" in repr(result)


@pytest.mark.parametrize(
    "marks", [(True, False), (1, 0), (1.0, np.nan), ("Y", None), (" yes", "N")]
)
def test_outcomes_after_an_event_take_no_part(marks):
    stopped = DATA.index % 28 == 1
    people = DATA["subject"].isin(DATA["subject"][stopped])
    unseen = analyze(DATA.assign(change=DATA["change"].mask(people)))
    event = DATA.assign(event=[marks[0] if each else marks[1] for each in stopped])["event"]
    result = principal_stratum(analyze(DATA), event=event)
    assert_same(result.primary, principal_stratum(unseen).primary)


def test_other_active_arms_take_no_part():
    other = (DATA["arm"] == "Active") & (DATA.index // 4 % 2 == 0)
    result = principal_stratum(
        analyze(DATA.assign(arm=DATA["arm"].mask(other, "Low"))), arm="Active"
    )
    assert_same(result.primary, principal_stratum(analyze(DATA[~other])).primary)


def test_no_baseline_data_gets_a_notice():
    result = with_notice("simply a comparison", principal_stratum, analyze(DATA, score=None))
    means = DATA.query("visit == 'Month 12'").groupby("arm")["change"].mean()
    assert result.primary["estimate"].item() == pytest.approx(means["Active"] - means["Placebo"])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("site", "must be a column"),
        (DATA["site"][::-1], "same order"),
        (DATA["site"], "'site' holds"),
        (DATA["arm"] == "Active", "Only 0 in arm 'Active'"),
    ],
)
def test_a_wrong_event_is_refused(event, message):
    with pytest.raises(DataError, match=message):
        principal_stratum(analyze(DATA), event=event)
