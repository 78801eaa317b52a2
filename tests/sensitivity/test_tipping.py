import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from matplotlib.path import Path

from procova import DataError, plots
from procova.sensitivity import impute, tipping_point
from tests.trials import analyze, assert_same, quietly, trial

DATA = trial(200, effect=-4)


@pytest.fixture(scope="module")
def imputation():
    return quietly(impute, analyze(DATA), imputations=8)


def test_a_cell_equals_shifting_and_refitting(imputation):
    fits = []
    for number in range(8):
        data = imputation.completed(number).merge(DATA).query("visit == 'Month 12'")
        data["outcome"] += data["imputed"] * data["arm"].map({"Placebo": -2, "Active": 5})
        fits.append(smf.ols("outcome ~ arm + score", data).fit(cov_type="HC0"))
    estimates = np.array([-fit.params.iloc[1] for fit in fits])
    variance = np.mean([fit.bse.iloc[1] ** 2 for fit in fits]) + 9 / 8 * estimates.var(ddof=1)
    cell = tipping_point(imputation, control_shifts=[-2], active_shifts=[5]).grid.iloc[0]
    np.testing.assert_allclose([cell["estimate"], cell["se"] ** 2], [estimates.mean(), variance])


def test_the_default_grid_holds_the_imputation_and_the_tipping_point(imputation):
    result = tipping_point(imputation)
    assert len(result.grid) == 21 * 21
    assert_same(result.grid.query("control_shift == 0 and active_shift == 0"), imputation.primary)
    assert 0 < result.shift < result.grid["active_shift"].max()


@pytest.mark.parametrize(("effect", "sign"), [(-4, 1), (-4, -1), (0, 1), (0, -1)])
def test_p_is_alpha_on_the_boundary(effect, sign):
    data = trial(200, effect=effect)
    imputation = impute(
        analyze(data.assign(change=sign * data["change"]), alpha=0.1), imputations=8
    )
    result, unshifted = tipping_point(imputation, control_shifts=[-3, 0, 3]), imputation.primary
    for control, active in result.boundary.to_numpy():
        cell = tipping_point(imputation, control_shifts=[control], active_shifts=[active]).grid
        assert cell["p"].item() == pytest.approx(0.1)
        assert cell["estimate"].item() * unshifted["estimate"].item() > 0
    # A significant effect tips by shrinking, and any other by growing.
    significant = unshifted["p"].item() < 0.1
    assert (result.shift * unshifted["estimate"].item() < 0) == significant
    assert ("not significant" in " ".join(repr(result).split())) != significant


@pytest.mark.slow
def test_the_shifts_monte_carlo_error_is_its_spread_over_seeds():
    primary, one = analyze(DATA), {"control_shifts": [0], "active_shifts": [0]}
    runs = [tipping_point(impute(primary, imputations=100, seed=s), **one) for s in range(100)]
    spread = np.std([run.shift for run in runs], ddof=1)
    assert np.mean([run.shift_mc_se for run in runs]) == pytest.approx(spread, rel=3 / 198**0.5)


def test_with_nothing_to_shift_there_is_no_boundary():
    result = tipping_point(impute(analyze(trial(dropout=0)), imputations=2))
    assert result.boundary["active_shift"].isna().all() and result.grid["p"].std() < 1e-12
    assert "nothing to shift" in " ".join(repr(result).split())
    low, high = shade_at(plots.tipping_point(result, ax=Figure().subplots()), (0, 0))
    assert low <= result.grid["p"].iloc[0] <= high


def test_a_tipping_point_beyond_the_search_is_not_denied():
    data = trial(2000, visits=1, effect=-8, dropout=0)
    data.loc[data["arm"].eq("Active").idxmax(), "change"] = np.nan
    imputation, sd = impute(analyze(data), imputations=5), data["change"].std(ddof=0)
    result = tipping_point(imputation, control_shifts=[0], active_shifts=[0, 100 * sd, 1000 * sd])
    assert result.grid["significant"].tolist() == [True, True, False]
    assert np.isnan([result.shift, result.shift_mc_se]).all()
    text = " ".join(repr(result).split())
    assert "is significant" in text and "alone changes this, within 100 standard deviations" in text


def shade_at(ax, point):
    """The p-values that bound the colour there."""
    shades = ax.collections[0]
    crossings = [
        sum(Path(ring).contains_point(point) for ring in path.to_polygons())
        for path in shades.get_paths()
    ]
    (band,) = np.flatnonzero(np.array(crossings) % 2)
    return shades.levels[band : band + 2]


def test_the_map_is_right_between_the_points_of_a_coarse_grid(imputation):
    result = tipping_point(imputation, control_shifts=[-1, 1], active_shifts=[0, 80])
    ax = plots.tipping_point(result, ax=Figure().subplots(), outcome_label="$x$")
    finer = tipping_point(imputation, control_shifts=[-0.7, 0.4], active_shifts=range(0, 80, 3))
    for row in finer.grid.itertuples():
        low, high = shade_at(ax, (row.control_shift, row.active_shift))
        assert low <= row.p <= high
    boundary, _, opposite = (line.get_xydata() for line in ax.get_lines())
    np.testing.assert_allclose(boundary[10], [0, result.shift], atol=1e-9)
    control, active = map(np.unique, opposite.T)
    marked = tipping_point(imputation, control_shifts=control, active_shifts=active).grid
    harm = marked.loc[marked["lower"] > 0, ["control_shift", "active_shift"]]
    assert set(map(tuple, opposite)) == set(map(tuple, harm.to_numpy()))
    assert len(harm) and imputation.primary["estimate"].item() < 0
    assert not ax.xaxis.label.get_parse_math()


@pytest.mark.parametrize(("control", "active"), [([2], [1]), ([2], [0, 1]), ([0, 2], [1])])
def test_a_single_shift_can_be_mapped(imputation, control, active):
    result = tipping_point(imputation, control_shifts=control, active_shifts=active)
    ax = plots.tipping_point(result, ax=Figure().subplots())
    low, high = shade_at(ax, (control[0], active[0]))
    assert low <= result.grid["p"].iloc[0] <= high


def test_several_arms_need_a_choice():
    other = (DATA["arm"] == "Active") & (DATA.index // 4 % 2 == 0)
    imputation = impute(analyze(DATA.assign(arm=DATA["arm"].mask(other, "Low"))), imputations=5)
    with pytest.raises(DataError, match="'Active', 'Low'"):
        tipping_point(imputation)
    grid = tipping_point(imputation, arm="Low", control_shifts=[0], active_shifts=[0]).grid
    assert_same(grid, imputation.primary.query("arm == 'Low'"))


@pytest.mark.parametrize("shifts", [[], 3, "0,1", [0, np.nan], ["1"], range(1000)])
def test_impossible_shifts_are_refused(imputation, shifts):
    with pytest.raises(DataError, match="active_shifts"):
        tipping_point(imputation, active_shifts=shifts)
