"""What an analysis reports."""

import numpy as np
import pytest
from scipy import stats

import procova
from tests.trials import analyze, assert_same, fit, trial


@pytest.fixture
def data():
    return trial()


def test_the_columns_of_effects(data):
    result = analyze(data, alpha=0.1)
    columns = ["arm", "visit", "estimate", "se", "df", "t", "p", "lower", "upper"]
    assert result.effects.columns.tolist() == columns
    (row,) = result.primary.itertuples()
    assert (row.arm, row.visit) == ("Active", "Month 12")
    assert (row.lower, row.upper) == pytest.approx(
        stats.t.interval(0.9, row.df, row.estimate, row.se)
    )
    assert row.p == pytest.approx(2 * stats.t.sf(abs(row.estimate / row.se), row.df))


def test_swapping_the_control_flips_the_sign(data):
    flipped = analyze(data, control="Active").effects
    assert_same(flipped.assign(estimate=-flipped["estimate"]), analyze(data))


def test_without_the_score_the_other_terms_stay(data):
    terms = {"covariates": "baseline", "strata": "site"}
    assert_same(analyze(data, **terms).without_score(), analyze(data, score=None, **terms))


def test_the_stated_formula_gives_the_same_fit(data):
    result = analyze(data, covariates=["baseline"], strata=["site"])
    again = fit(data, result.fit.formula)
    assert again.log_likelihood == pytest.approx(result.fit.log_likelihood)
    assert_same(again.lsmean_differences("arm", by="visit", reference="Placebo"), result)
    assert_same(again.lsmeans(["arm", "visit"]).iloc[:4], result.fit.lsmeans(["arm", "visit"])[4:])
    np.testing.assert_allclose(
        again.type3_tests().loc["site"], result.fit.type3_tests().loc["site"]
    )


def test_all_score_terms_are_the_scores_as_covariates(data):
    data["score"] += np.random.default_rng(0).normal(size=len(data))
    scores = data.pivot(index="subject", columns="visit", values="score")
    expected = analyze(data.join(scores, on="subject"), score=None, covariates=scores.columns)
    result = analyze(data, score_terms="all")
    assert_same(result, expected)
    assert_same(result.lsmeans(), expected.lsmeans())


def test_ls_means_of_complete_data_average_to_the_raw_means():
    data = trial(dropout=0)
    result = analyze(data, covariates=["baseline"], strata=["site"])
    means = result.lsmeans()["estimate"].to_numpy().reshape(2, 4)
    raw = data.groupby("visit", sort=False)["change"].mean()
    active = (data["arm"] == "Active").mean()
    np.testing.assert_allclose([1 - active, active] @ means, raw)
    np.testing.assert_allclose(means[1] - means[0], result.effects["estimate"])


def test_ls_means_say_when_scores_of_missed_visits_are_absent(data):
    result = analyze(data.dropna())
    with pytest.warns(procova.Notice, match="lack the scores"):
        result.lsmeans()


def test_compare(data):
    adjusted, plain = analyze(data), analyze(data, score=None)
    assert_same(adjusted.unadjusted(), plain)
    table = procova.compare({"MMRM": plain, "PROCOVA-MMRM": adjusted})
    ratio = (adjusted.primary["se"].item() / plain.primary["se"].item()) ** 2
    np.testing.assert_allclose(table["variance_reduction"], [0, 1 - ratio])
    np.testing.assert_allclose(table["effective_n"], [120, 120 / ratio])


def test_compare_refuses_different_effects(data):
    earlier = analyze(data[data["visit"] != "Month 12"])
    with pytest.raises(procova.DataError, match="'earlier' differs"):
        procova.compare({"last": analyze(data), "earlier": earlier})


def test_the_summary_has_model_counts_covariance_and_effects(data):
    result = analyze(data)
    for text in (str(result), result._repr_html_()):
        for part in ["PROCOVA-MMRM", "score:visit", "nstructured", "sandwich", "Month 12"]:
            assert part in text
        assert f"{result.fit.n_observations} outcomes" in text
        assert f"{result.primary['se'].item():.2f}"[:-1] in text


def test_labels_stay_text_in_html(data):
    data = data.replace({"Active": "<b>", "Placebo": "$x$"}).rename(columns={"score": "<i>"})
    result = analyze(data, control="$x$", score="<i>")
    table = procova.report.table(result.effects)
    for shown in (result, result.fit, table):
        html = shown._repr_html_()
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
        assert "<i>" not in html
        assert "mathjax_ignore" in html


def test_a_table_needs_a_data_frame(data):
    with pytest.raises(procova.DataError, match=r"not a Series.*to_frame"):
        procova.report.table(data["change"])


@pytest.mark.slow
def test_operating_characteristics_under_dropout_at_random():
    """Unbiased, with 95% coverage, each to within four Monte Carlo standard errors."""
    rng, replicates = np.random.default_rng(0), 600
    rows = [
        analyze(trial(200, effect=-2, seed=rng), covariates=["baseline"]).primary.iloc[0]
        for _ in range(replicates)
    ]
    estimates = np.array([row["estimate"] for row in rows])
    coverage = np.mean([row["lower"] < -2 < row["upper"] for row in rows])
    assert abs(estimates.mean() + 2) < 4 * stats.sem(estimates)
    assert abs(coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / replicates)
