"""Power and sample size, against published values, closed forms and simulation."""

import numpy as np
import pytest
from scipy import stats

import procova
from procova import DataError, Notice, planning

PAPER = {"effect": 1.2, "sd": 8, "dropout": 0.3}
GUARDED = {"effect": 3, "sd": 9, "correlation": 0.38, "dropout": 0.25}
GUARDED |= {"deflation": 0.9, "inflation": 1.1}


def arms(control, active):
    return {"control": control, "active": active}


def ar1(first_to_last, visits=4):
    lags = abs(np.subtract.outer(range(visits), range(visits)))
    return first_to_last ** (lags / (visits - 1))


@pytest.mark.parametrize(
    ("inputs", "n", "power", "needed"),
    [
        (PAPER, 2000, 0.801302, 1994),
        (PAPER | {"correlation": 0.5}, 2000, 0.899799, 1496),
        (GUARDED, 400, 0.797510, 404),
    ],
)
def test_the_papers_formula(inputs, n, power, needed):
    assert procova.power(n=n, **inputs) == pytest.approx(power, abs=5e-7)
    assert procova.sample_size(power=0.8, **inputs).n == needed


@pytest.mark.parametrize(
    ("correlation", "factor"),
    {
        0: 1.428571,
        0.1: 1.382542,
        0.3: 1.310653,
        0.5: 1.233183,
        0.7: 1.147022,
        0.9: 1.051426,
    }.items(),
)
def test_the_factors_of_lu_luo_and_chen(correlation, factor):
    inputs = {"retention": np.linspace(1, 0.7, 4), "residual_correlation": ar1(correlation)}
    assert planning.variance_factor(**inputs) == pytest.approx(factor, abs=5e-7)
    assert procova.power(400 * factor, effect=2, sd=8, **inputs) == pytest.approx(
        procova.power(400, effect=2, sd=8), abs=1e-6
    )


def test_an_array_of_sizes_gives_an_array_and_a_number_a_float():
    curve = procova.power(np.array([[100, 400]]), **GUARDED)
    assert curve.shape == (1, 2)
    assert type(procova.power(400, **GUARDED)) is float
    assert curve[0, 1] == procova.power(400, **GUARDED)


def test_no_effect_gives_alpha_and_the_sign_does_not_matter():
    assert procova.power(300, effect=0, sd=2, alpha=0.01) == pytest.approx(0.01)
    assert procova.power(300, effect=-0.5, sd=2) == procova.power(300, effect=0.5, sd=2)


@pytest.mark.parametrize("seed", range(20))
def test_values_by_arm_follow_the_general_formula(seed):
    rng = np.random.default_rng(seed)
    sd, rho, lost, lam, gam = rng.uniform(
        [[4], [0], [0], [0.5], [1]], [[9], [0.9], [0.4], [1], [1.3]], (5, 2)
    )
    share = rng.uniform(0.2, 0.8)
    inputs = {"effect": 1.5, "allocation": share, "sd": arms(*sd), "correlation": arms(*rho)}
    inputs |= {"dropout": arms(*lost), "deflation": arms(*lam), "inflation": arms(*gam)}

    completers = 500 * np.array([1 - share, share]) * (1 - lost)
    (p0, p1), (s0, s1), (r0, r1) = completers / completers.sum(), gam * sd, lam * rho
    variance = s0**2 / p0 + s1**2 / p1 - p0 * p1 * (r1 * s1 / p1 + r0 * s0 / p0) ** 2
    variance += ((p0 * r0 * s0 + p1 * r1 * s1) - (p1 * r0 * s0 + p0 * r1 * s1)) ** 2 / (p0 * p1)
    signal = 1.5 / np.sqrt(variance / completers.sum())
    expected = stats.norm.cdf(stats.norm.ppf(0.025) + np.array([signal, -signal])).sum()
    assert procova.power(500, **inputs) == pytest.approx(expected)

    size = procova.sample_size(0.9, **inputs)
    assert size.n == size.control + size.active
    assert procova.power(size.n - 3, **inputs) < 0.9 <= procova.power(size.n, **inputs)
    assert size.power >= 0.9
    assert size.power == pytest.approx(
        procova.power(size.n, **inputs | {"allocation": size.active / size.n})
    )


@pytest.mark.slow
@pytest.mark.parametrize("allocation", [1 / 2, 2 / 3, 1 / 4])
def test_the_variance_with_unequal_slopes_is_that_of_least_squares(allocation):
    rng, runs = np.random.default_rng(1), 8000
    sd, rho = np.array([9, 6]), np.array([0.8, 0.1])
    w = (np.arange(600) < 600 * allocation).astype(int)
    x = rng.standard_normal((runs, 600))
    y = sd[w] * (rho[w] * x + np.sqrt(1 - rho[w] ** 2) * rng.standard_normal(x.shape))
    design = np.stack(np.broadcast_arrays(1, w, x), axis=-1)
    estimates = np.linalg.solve(design.mT @ design, design.mT @ y[..., None])[:, 1, 0]
    # An effect of 1.96 standard errors has a power of one half.
    inputs = {"sd": arms(*sd), "correlation": arms(*rho), "allocation": allocation}
    error = 3 * 1.96 / np.sqrt(2 * runs) * stats.norm.pdf(0)
    power = procova.power(600, effect=1.96 * estimates.std(), **inputs)
    assert power == pytest.approx(0.5, abs=error)


def test_the_control_arm_alone_shrinks():
    plain = procova.sample_size(0.8, **PAPER)
    size = procova.sample_size(0.8, **PAPER, correlation=0.5, active=plain.active)
    needed = (stats.norm.ppf([0.975, 0.8]).sum() / 1.2) ** 2 * 64 * 0.75 / 0.7
    assert (size.active, size.control) == (997, np.ceil(1 / (1 / needed - 1 / 997)))
    assert plain.n - 1 <= size.unadjusted_n <= plain.n


def test_an_active_arm_that_is_too_small():
    with pytest.raises(DataError, match="active=300, no control arm"):
        procova.sample_size(0.8, **PAPER, active=300)
    size = procova.sample_size(0.8, **PAPER, correlation=0.5, active=450)
    assert size.unadjusted_n is None
    with pytest.raises(DataError, match="nothing to compare"):
        size.time_saved(10)


def test_the_time_saved_and_the_summary():
    size = procova.sample_size(0.8, **PAPER, correlation=0.5)
    assert size.time_saved(rate=30) == (1994 - 1496) / 30
    assert all(text in repr(size) for text in ("1496", "748", "1994"))
    with pytest.raises(DataError, match="rate=0"):
        size.time_saved(0)


@pytest.mark.parametrize("seed", range(10))
def test_the_longitudinal_size_lies_between_no_dropout_and_the_papers(seed):
    rng = np.random.default_rng(seed)
    matrix = np.corrcoef(rng.normal(size=(5, 8)) + rng.normal(size=8))
    retention, inputs = np.sort(rng.uniform(0.5, 1, 5))[::-1], {"effect": 1, "sd": 8}
    n = procova.sample_size(**inputs, retention=retention, residual_correlation=matrix).n
    assert procova.sample_size(**inputs).n < n
    assert n <= procova.sample_size(**inputs, dropout=1 - retention[-1]).n


def test_retention_by_arm_with_independent_visits_is_dropout_by_arm():
    longitudinal = {"retention": arms([0.9, 0.6], [1, 0.8]), "residual_correlation": np.eye(2)}
    assert procova.power(300, effect=2, sd=8, allocation=0.7, **longitudinal) == pytest.approx(
        procova.power(300, effect=2, sd=8, allocation=0.7, dropout=arms(0.4, 0.2))
    )


def test_a_small_trial_has_a_notice():
    with pytest.warns(Notice, match="only about 16 completers"):
        assert procova.sample_size(effect=1, sd=1).n == 32


LONG = {"dropout": 0, "retention": [0.9, 0.8], "residual_correlation": ar1(0.5, 2)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dropout": 30}, "dropout=30 .* 0.3 for 30%"),
        ({"dropout": 1}, "dropout=1 "),
        ({"correlation": 1.2}, "correlation=1.2"),
        ({"correlation": arms(0.3, 1)}, "correlation=1 "),
        ({"correlation": [0.3, 0.4]}, "correlation=.*'control'"),
        ({"sd": {"placebo": 1, "active": 1}}, "sd by arm"),
        ({"sd": 0}, "sd=0"),
        ({"sd": "9"}, "sd='9'"),
        ({"effect": np.nan}, "effect=nan"),
        ({"allocation": 2}, "allocation=2 .* 2:1"),
        ({"alpha": 5}, "alpha=5"),
        ({"deflation": 1.1}, "deflation=1.1"),
        ({"inflation": 0.9}, "inflation=0.9"),
        ({"retention": [0.9, 0.8]}, "both retention and residual_correlation"),
        (LONG | {"dropout": 0.2}, "either dropout"),
        (LONG | {"retention": [0.8, 0.9]}, "retention=.*never rising"),
        (LONG | {"retention": [90, 80]}, "retention="),
        (LONG | {"retention": [0.9]}, "each of the 2 visits"),
        (LONG | {"residual_correlation": [[4, 1], [1, 4]]}, "1 on its diagonal"),
        (LONG | {"residual_correlation": [[1, 2], [2, 1]]}, "positive definite"),
        (LONG | {"sd": arms(8, 9)}, "the arms share sd"),
    ],
)
def test_impossible_inputs_are_refused_by_name(change, message):
    with pytest.raises(DataError, match=message):
        procova.power(400, **GUARDED | change)
    with pytest.raises(DataError, match=message):
        procova.sample_size(**GUARDED | change)


@pytest.mark.parametrize("n", [0.8, -10, [100, np.nan], "400", None])
def test_an_impossible_size(n):
    with pytest.raises(DataError, match=r"n=.* the total randomised"):
        procova.power(n, **GUARDED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": 80}, "power=80"),
        ({"power": 0.05}, "no more than alpha"),
        ({"effect": 0}, "effect=0"),
        ({"effect": 1e-6}, "same units"),
        ({"active": 200, "allocation": 0.6}, "not both"),
        ({"active": 0.6}, "active=0.6"),
    ],
)
def test_a_size_that_cannot_be_found(change, message):
    with pytest.raises(DataError, match=message):
        procova.sample_size(**GUARDED | change)
