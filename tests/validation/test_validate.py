"""Step 1, against SciPy, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import procova
from procova import DataError
from procova.validation._measures import bound, correlation, fisher_se
from tests.histories import VISITS, history, train
from tests.trials import trial, with_notice

SCORED = {"outcome": "change", "subject": "subject", "visit": "visit", "score": "score"}
MODELLED = {"outcome": "y", "subject": "id", "visit": "visit", "visits": VISITS}


def validate(data=None, **options):
    return procova.validate(trial(effect=0) if data is None else data, **SCORED | options)


@pytest.fixture(scope="module")
def model():
    return train()


def test_each_measure_is_that_of_least_squares():
    result = validate(trial(effect=0).sample(frac=1, random_state=0), baseline="baseline")
    for row in result.by_visit.itertuples():
        own = trial(effect=0).dropna().query("visit == @row.visit")
        line, y = stats.linregress(own["score"], own["change"]), own["change"]
        left = [
            np.linalg.lstsq(own[columns].assign(one=1), y)[1][0]
            for columns in ([], ["baseline"], ["baseline", "score"])
        ]
        assert (row.n, row.r, row.slope) == pytest.approx((len(own), line.rvalue, line.slope))
        assert (row.sd, row.bias) == pytest.approx((y.std(), y.mean() - own["score"].mean()))
        assert row.r_baseline**2 == pytest.approx(1 - left[1] / left[0])
        assert row.r_both**2 == pytest.approx(1 - left[2] / left[0])
        assert row.gain == pytest.approx(1 - left[2] / left[1])
    assert (row.visit, result.correlation, result.sd) == ("Month 12", row.r, row.sd)


def test_the_interval_for_normal_data_is_fishers():
    data = trial(4000, visits=1, effect=0, dropout=0)
    result = validate(data, alpha=0.1)
    expected = stats.pearsonr(data["score"], data["change"]).confidence_interval(0.9)
    np.testing.assert_allclose(result.by_visit[["lower", "upper"]].iloc[0], expected, atol=1e-3)
    assert result.deflation(0.95) * result.correlation == pytest.approx(result.by_visit["lower"][0])


@pytest.mark.slow
def test_the_interval_covers_when_the_spread_grows_with_the_score():
    rng, runs, n, covered, by_fisher = np.random.default_rng(0), 3000, 400, 0, 0
    true = 0.5 / np.sqrt(0.25 + 1 + 0.6**2)
    for x, noise in rng.standard_normal((runs, 2, n)):
        y = 0.5 * x + (1 + 0.6 * x) * noise
        x, y = x - x.mean(), y - y.mean()
        r, se = correlation(x, y), fisher_se(x, y)
        covered += bound(r, se, n, 0.025) < true < bound(r, se, n, 0.975)
        by_fisher += abs(np.arctanh(r) - np.arctanh(true)) < 1.96 / np.sqrt(n - 3)
    assert covered / runs == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))
    assert by_fisher / runs < 0.92


def test_differences_between_studies_are_removed():
    data = trial(effect=0)
    apart = 30 * (data["site"] == "East")
    shifted = data.assign(score=data["score"] + apart, change=data["change"] + apart)
    assert validate(shifted).correlation > 0.8
    ours, theirs = (validate(each, within="site") for each in (shifted, data))
    pd.testing.assert_frame_equal(ours.by_visit, theirs.by_visit)


def test_the_residual_correlation_is_the_generators():
    lags = abs(np.subtract.outer(range(4), range(4)))
    found = validate(trial(10_000, effect=0), within="site").residual_correlation
    np.testing.assert_allclose(found, 0.7**lags, atol=0.03)


def test_a_score_that_repeats_the_baseline_gains_nothing():
    data = trial(effect=0).assign(score=lambda own: 0.3 * own["baseline"] + 1)
    assert not validate(data, baseline="baseline").by_visit["gain"].any()


def test_a_model_is_validated_by_its_own_scores(model):
    new = history(200, seed=5, prefix="N").sample(frac=0.9, random_state=0)
    scored = new.merge(model.score(model.baseline(new), visits=VISITS))
    direct = procova.validate(new, model=model, **MODELLED)
    by_column = procova.validate(scored, score="y_score", **MODELLED)
    pd.testing.assert_frame_equal(direct.by_visit, by_column.by_visit)
    assert list(direct.by_visit["time"]) == [100, 200]
    assert direct.data["score"].notna().all() and len(direct.data) == 2 * new["id"].nunique()


@pytest.mark.parametrize("renamed", [False, True])
def test_people_from_training_are_refused_unless_out_of_fold(model, renamed):
    known = history()[:6]
    data = pd.concat([history(50, 5, "N"), known.assign(id=known["id"] + "x" * renamed)])
    with pytest.raises(DataError, match=r"trained on 3 participants.*'H0"):
        procova.validate(data, model=model, **MODELLED)
    assert procova.validate(data, model=model, out_of_fold=True, **MODELLED).correlation > 0.5


def test_in_sample_scores_are_refused_after_a_trip_through_a_file(model, tmp_path):
    data = history()
    data.merge(model.score(model.baseline(data), visits=VISITS)).to_csv(tmp_path / "f", index=False)
    with pytest.raises(DataError, match="trained on 300 participants"):
        procova.validate(procova.read_table(tmp_path / "f"), score="y_score", **MODELLED)


def test_notices(model):
    blank = history(50, 5, "N").assign(b=np.nan)
    with_notice("'b' is missing for 100%", procova.validate, blank, model=model, **MODELLED)
    data = trial(effect=0)
    result = with_notice("is negative", validate, data.assign(score=-data["score"]))
    assert result.deflation() == 0
    gaps = data.assign(baseline=data["baseline"].mask(data.index < 8))
    with_notice("Filled 'baseline' for 2 participants", validate, gaps, baseline="baseline")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(score=d["score"].mask(d.index == 0)), {}, "row with index 0"),
        (lambda d: d.assign(score=1.0), {}, "score does not vary"),
        (lambda d: d[:32], {}, "too few for a correlation"),
        (lambda d: d, {"within": "subject"}, "too few for a correlation"),
        (lambda d: d, {"visits": {"Month 12": 12}}, "which visits lacks"),
        (lambda d: d, {"score": None}, "either a model"),
        (lambda d: d, {"out_of_fold": True}, "needs the model"),
        (lambda d: d, {"baseline": "score"}, "changes within participant"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(DataError, match=message):
        validate(change(trial(effect=0)), **options)


def test_an_outcome_that_the_model_lacks(model):
    with pytest.raises(DataError, match="predicts 'y', and not 'day'"):
        procova.validate(history(), model=model, **MODELLED | {"outcome": "day"})


def test_population_shift_counts_each_person_once():
    reference = pd.DataFrame({"id": [1, 1, 1, 2, 3], "x": [0, 0, 0, 2, 4], "sex": list("FFFMM")})
    target = pd.DataFrame({"id": [1, 2, 3, 4], "x": [1, 5, 9, None], "sex": list("FFFM")})
    table = procova.population_shift(reference, target=target, subject="id", variables=["x", "sex"])
    assert list(table["variable"]) == ["x", "sex: M"]
    assert list(table.iloc[0, 1:]) == pytest.approx([2, 5, 3 / np.sqrt(10), 2, 0, 0.25])
    assert list(table.iloc[1, 1:3]) == pytest.approx([2 / 3, 1 / 4])
