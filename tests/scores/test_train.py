"""Training, folds and scoring."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor

from procova import DataError, Notice
from procova.datasets import alzheimers
from procova.scores import BoltzmannMachine, load
from procova.scores._regression import _PENALTIES, _best_penalty
from tests.histories import VISITS, history, newcomers, stand_in_model, train, truth


@pytest.fixture(scope="module")
def model():
    return train()


def scores(model, people=None, **options):
    people = newcomers() if people is None else people
    return model.score(people, **{"visits": VISITS} | options)


def test_the_default_learns_the_truth_at_any_time():
    people = newcomers(500)
    table = scores(train(history(8000)), people, visits=[100, 150, 200]).merge(people)
    assert list(table["visit"][:4]) == [100, 150, 200, 100]
    assert (table["y_score"] - truth(table, table["time"])).pow(2).mean() ** 0.5 < 0.2


def test_the_default_follows_a_bend():
    data = history(4000)
    table = scores(train(data.assign(y=data["y"] + 5 * data["a"].abs()))).merge(newcomers())
    assert (table["y_score"] - truth(table, table["time"]) - 5 * table["a"].abs()).std() < 0.4


@pytest.mark.parametrize(("columns", "signal"), [(5, 1), (30, 0.1), (150, 0.05)])
def test_the_penalty_is_that_of_scikit_learns_search(columns, signal):
    rng, owner = np.random.default_rng(columns), np.arange(60).repeat(2)
    x = 3 + rng.normal(size=(120, columns))
    y = 9 + signal * x.sum(axis=1) + rng.normal(size=60)[owner]
    options = {"cv": GroupKFold(5), "scoring": "neg_mean_squared_error"}
    search = GridSearchCV(Ridge(), {"alpha": _PENALTIES}, **options).fit(x, y, groups=owner)
    assert _best_penalty(x, y, owner) == search.best_params_["alpha"]


def test_the_ensemble_and_its_performance_are_those_of_least_squares_by_fold():
    def design(a, day):
        return np.column_stack([day**0, day, day**2, a, a * day])

    data, new = history(), newcomers()
    model = train(data, features="a", learner=LinearRegression())
    fold = data["id"].map(model.folds(model.baseline(data))).to_numpy()
    x, y = design(data["a"], data["day"]), data["y"].to_numpy()
    fits = [np.linalg.lstsq(x[fold != k], y[fold != k])[0] for k in range(1, 6)]
    expected = design(new["a"], np.full(len(new), 200)) @ np.mean(fits, axis=0)
    np.testing.assert_allclose(scores(model, visits=[200])["y_score"], expected)

    for row, fit in zip(model.performance.itertuples(), fits, strict=True):
        held = fold == row.fold
        error = np.mean((y[held] - x[held] @ fit) ** 2)
        course = x[held, :3] @ np.linalg.lstsq(x[~held, :3], y[~held])[0]
        assert row.rmse == pytest.approx(error**0.5)
        assert row.explained == pytest.approx(1 - error / np.mean((y[held] - course) ** 2))


def test_an_out_of_fold_score_has_not_seen_its_outcome():
    data = history().assign(y=np.random.default_rng(0).normal(size=600), day=[100, 200] * 300)
    model = train(data, learner=KNeighborsRegressor(1))
    for out_of_fold, low, high in ((False, 0.8, 1), (True, -0.15, 0.15)):
        table = scores(model, model.baseline(data), out_of_fold=out_of_fold).merge(data)
        assert low < table["y_score"].corr(table["y"]) < high
        assert (table["in_training"] != out_of_fold).all()


@pytest.mark.slow
def test_trials_stay_whole_and_cohorts_are_stratified():
    model, data = stand_in_model("alzheimers"), alzheimers.history()
    people = data.drop_duplicates("subject")
    people = people.assign(fold=people["subject"].map(model.folds(model.baseline(data))))
    counts = pd.crosstab(people["study"], people["fold"])
    assert ((counts.filter(like="Trial", axis=0) > 0).sum(axis=1) == 1).all()
    assert np.ptp(counts.filter(like="Cohort", axis=0).to_numpy(), axis=1).max() <= 1
    assert counts.sum().max() < 1.2 * counts.sum().min()
    cohort = people.query("study == 'Cohort A'")
    at_random = cohort["adas"].std() / np.sqrt(len(cohort) / 5)
    assert cohort.groupby("fold")["adas"].mean().std() < at_random / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", [None, RandomForestRegressor(5), BoltzmannMachine(steps=50)], ids=repr
)
def test_neither_the_order_of_rows_nor_the_workers_change_the_model(learner, tmp_path):
    shuffled = history().sample(frac=1, random_state=1)
    options = {"learner": learner, "folds": 3}
    first = train(**options).lock(tmp_path / "first")
    assert train(shuffled, **options, n_jobs=2).lock(tmp_path / "second") == first
    assert train(**options, seed=2).lock(tmp_path / "third") != first


@pytest.fixture(scope="module", params=[None, BoltzmannMachine(steps=50)], ids=repr)
def trained(request):
    """Each kind of learner's options, and its model."""
    options = {"learner": request.param, "folds": 2}
    return options, train(**options)


def test_a_score_depends_on_its_own_features_alone(trained):
    (_, model), people = trained, newcomers()
    others = people.iloc[::-3].assign(arm="Active", id=lambda own: own["id"] + " renamed")
    expected = scores(model, people)["y_score"].to_numpy().reshape(-1, 2)[::-3]
    np.testing.assert_allclose(scores(model, others)["y_score"], expected.ravel(), rtol=1e-12)


def test_units_do_not_matter(trained):
    def rescale(table):
        return table.assign(a=1e6 * table["a"] + 1e6)

    (options, model), data = trained, history()
    scaled = train(rescale(data).assign(y=1e-6 * data["y"], day=data["day"] / 7), **options)
    found = scores(scaled, rescale(newcomers()), visits=[100 / 7, 200 / 7])["y_score"]
    np.testing.assert_allclose(1e6 * found, scores(model)["y_score"], atol=1e-6)


@pytest.mark.parametrize(
    "learner", [None, pytest.param(BoltzmannMachine(steps=150), marks=pytest.mark.slow)], ids=repr
)
def test_one_follow_up_time_and_a_raw_outcome(learner):
    data = history(1000).query("visit == 'Late'").assign(day=200, y=lambda own: own["y"] + 100)
    table = scores(train(data, learner=learner), visits=[200]).merge(newcomers())
    assert (table["y_score"] - 100 - truth(table, 200)).abs().mean() < 0.6


def test_the_model_knows_its_participants_by_name_or_by_value(model):
    known = model.baseline(history())
    fold = model.folds(known).to_numpy()
    assert set(fold) == {1, 2, 3, 4, 5}
    np.testing.assert_array_equal(model.folds(known.assign(a=known["a"] + 1)), fold)
    np.testing.assert_array_equal(model.folds(known.assign(id=range(300))), fold)
    assert not model.folds(newcomers()).any()


def test_coarse_features_do_not_identify_anyone():
    assert not train(features="group").folds(newcomers()).any()


def test_renamed_people_with_rounded_features_are_noticed():
    data = history().round({"a": 1, "b": 0}).assign(id=lambda own: own["id"].str[1:].str.zfill(4))
    model = train(data)
    known = model.baseline(data)
    assert model.folds(known.astype({"id": int})).all()
    with pytest.warns(Notice, match="If they were renamed"):
        scores(model, known.assign(id="X" + known["id"]))
    assert not scores(model, newcomers().round({"a": 1, "b": 0}))["in_training"].any()


def test_the_range_checks_of_training_apply_at_scoring(tmp_path):
    train(ranges={"b": (0, 100), "y": (-50, 50)}).lock(tmp_path / "model")
    model, first = load(tmp_path / "model"), newcomers()[:1]
    with pytest.warns(Notice, match="treated as missing, for 1 participant: 999"):
        coded = scores(model, first.assign(b=999))
    pd.testing.assert_frame_equal(coded, scores(model, first.assign(b=np.nan)))


@pytest.mark.parametrize("spelling", [{True: "TRUE", False: "false "}, {True: 1.0, False: 0.0}])
def test_a_flag_is_read_in_any_spelling(spelling):
    model = train(history().assign(group=lambda own: own["group"] == "B"))
    people = newcomers().assign(group=lambda own: own["group"] == "B")
    respelt = people.assign(group=people["group"].map(spelling))
    pd.testing.assert_frame_equal(scores(model, respelt), scores(model, people))


def test_progress_is_shown(capsys):
    train(progress=True)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(day=d["day"].mask(d.index == 0, 0)), "1 row at or before baseline"),
        (lambda d: d.assign(y=d["y"].mask(d.index < 2)), "1 participant with no follow-up"),
        (lambda d: d.assign(b=d["b"].mask(d.index < 2, -999)), "'b' has the value -999"),
    ],
)
def test_notices_in_training(change, message):
    with pytest.warns(Notice, match=message):
        train(change(history()))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(a=d["y"]), {}, "'a' changes within participant"),
        (lambda d: pd.concat([d, d[:1]]), {}, "two records at one time"),
        (lambda d: d.assign(day=d["day"].mask(d.index == 3)), {}, "'day' is empty"),
        (lambda d: d.assign(day=d["visit"]), {}, "must hold numbers"),
        (lambda d: d.assign(id=d["id"].mask(d.index == 3)), {}, "'id' is empty"),
        (lambda d: d.assign(a=np.nan), {}, "'a' is empty"),
        (lambda d: d.assign(group=d["id"]), {}, "300 categories"),
        (lambda d: d.assign(y=1.0), {}, "never varies"),
        (lambda d: d[:0], {}, "no rows"),
        (lambda d: d[:16], {}, "at least 15 participants, and there are 8"),
        (None, {"study": "group"}, "each trial stays whole"),
        (None, {"study": "group", "observational": ["D"]}, "'D' is not in the data"),
        (None, {"observational": ["A"]}, "give their column"),
        (None, {"features": ["a", "y"]}, "'y' is given twice"),
        (None, {"features": []}, "at least one"),
        (None, {"features": ["c"]}, "'c' is not in the data"),
        (None, {"learner": "ridge"}, "learner='ridge' is not known"),
        (None, {"learner": LinearRegression}, "is not known"),
        (None, {"learner": LogisticRegression()}, "classifier"),
        (None, {"folds": 1}, "folds=1"),
        (None, {"n_jobs": 0}, "n_jobs=0"),
    ],
)
def test_refusals_in_training(change, options, message):
    with pytest.raises(DataError, match=message):
        train(change(history()) if change else None, **options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"group": "D"}, {}, "'D', which the model has never seen"),
        ({"b": 999}, {}, "'b' is far outside its range"),
        ({"a": np.nan}, {}, "'a' is missing for 100%, against 0%"),
        ({"b": [50] + [np.nan] * 49}, {}, "'b' is missing for 98%"),
        ({"b": 5}, {}, "'b' has a mean of 5, against"),
        ({}, {"out_of_fold": True}, "knows none of these participants"),
        ({}, {"visits": [3, 6]}, "3, 6 is an extrapolation"),
    ],
)
def test_notices_in_scoring(model, change, options, message):
    with pytest.warns(Notice, match=message):
        assert scores(model, newcomers().assign(**change), **options)["y_score"].notna().all()


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (newcomers().assign(y=1), "baseline data only.*the outcome 'y'"),
        (pd.concat([newcomers()] * 2), "several rows"),
        (newcomers().drop(columns="a"), "'a' is not in the data"),
        (newcomers().assign(a="high"), "must hold numbers"),
    ],
)
def test_refusals_in_scoring(model, people, message):
    with pytest.raises(DataError, match=message):
        scores(model, people)


def test_a_regressor_has_no_twins(model):
    with pytest.raises(DataError, match="predicts only a mean"):
        model.twins(newcomers(), visits=VISITS)
