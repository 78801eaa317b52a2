import numpy as np
import pytest

import procova
from procova import DataError, planning

ENDPOINTS = {
    "A": {"effect": -3, "sd": 9, "correlation": 0.4},
    "B": {"effect": -1, "sd": 3, "correlation": 0.3, "dropout": 0.3},
}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_independent_endpoints_multiply(count):
    endpoints = dict(list((ENDPOINTS | {"C": {"effect": 2, "sd": 5}}).items())[:count])
    n = np.array([400, 500])
    each = [procova.power(n, **{"dropout": 0.2} | own) for own in endpoints.values()]
    joint = planning.joint_power(n, endpoints=endpoints, dropout=0.2)
    assert joint == pytest.approx(np.prod(each, axis=0), abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("between", "signs"), [(0.6, (1, 1)), (0.6, (1, -1)), (-0.6, (1, -1))])
def test_joint_power_is_that_of_simulated_trials(between, signs):
    rng, runs, effects = np.random.default_rng(2), 20_000, 0.33 * np.array(signs)
    covariance = [[1, between], [between, 1]]
    control, active = (rng.multivariate_normal([0, 0], covariance, (runs, n)) for n in (70, 140))
    z = (active.mean(axis=1) + effects - control.mean(axis=1)) / np.sqrt(1 / 70 + 1 / 140)
    endpoints = {name: {"effect": effect} for name, effect in zip("AB", effects, strict=True)}
    joint = planning.joint_power(210, endpoints=endpoints, between=between, sd=1, allocation=2 / 3)
    assert joint == pytest.approx((z * signs > 1.96).all(axis=1).mean(), abs=3 * 0.5 / runs**0.5)


def test_the_sizes():
    shared = {"between": 0.5, "allocation": 0.6}
    table = planning.coprimary_size(0.8, endpoints=ENDPOINTS, **shared)
    own = [procova.sample_size(0.8, **values, allocation=0.6).n for values in ENDPOINTS.values()]
    assert list(table["n"][["A", "B", "each"]]) == [*own, max(own)]
    assert table["joint_power"]["each"] < 0.8 <= table["joint_power"]["jointly"]
    assert planning.joint_power(table["n"]["jointly"] - 2, endpoints=ENDPOINTS, **shared) < 0.8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"endpoints": [ENDPOINTS["A"]]}, "must be a dict"),
        ({"endpoints": {"A": {"effect": 1}}}, "endpoint 'A': sd=None"),
        ({"endpoints": {"each": ENDPOINTS["A"]}}, "Rename"),
        ({"dropuot": 0.2}, "'dropuot' is not known"),
        ({"between": 1.5}, "between is not a possible"),
        ({"between": np.eye(3)}, "each of the 2 endpoints"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(DataError, match=message):
        planning.coprimary_size(**{"endpoints": ENDPOINTS} | change)
