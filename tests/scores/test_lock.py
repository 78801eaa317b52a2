"""A locked model comes back the same, or not at all."""

import hashlib
import os
import sys
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble
from sklearn.linear_model import Lasso
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from procova import DataError
from procova.scores import BoltzmannMachine, load
from procova.scores._frozen import freeze, thaw
from tests.histories import VISITS, history, newcomers, train

PLAIN = [
    make_pipeline(StandardScaler(), Lasso(0.01)),
    DecisionTreeRegressor(),
    ensemble.RandomForestRegressor(5),
    ensemble.ExtraTreesRegressor(5),
    ensemble.GradientBoostingRegressor(n_estimators=9),
    ensemble.HistGradientBoostingRegressor(max_iter=9),
]
OTHERS = [SVR(), KNeighborsRegressor(), ensemble.HistGradientBoostingRegressor(loss="poisson")]


@pytest.fixture
def file(tmp_path):
    train().lock(tmp_path / "model.procova")
    return tmp_path / "model.procova"


def reseal(file, name, change):
    """Rewrite one part of a model's file, with a valid seal."""
    with ZipFile(file) as old, ZipFile(stream := BytesIO(), "w") as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part.endswith(name) else old.read(part))
        new.comment = bytes(64)
    body = stream.getvalue()[:-64]
    file.write_bytes(body + hashlib.sha256(body).hexdigest().encode())


def as_npy(array):
    np.save(stream := BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize("regressor", PLAIN + OTHERS, ids=repr)
def test_a_stored_regressor_predicts_as_scikit_learn_does(regressor):
    x, new = np.random.default_rng(0).normal(size=(2, 600, 4))
    arrays = freeze(regressor.fit(x, 3 + abs(x[:, 0] * x[:, 1] + x[:, 2])), x).export()
    assert ("skops" in arrays) == (regressor in OTHERS)
    np.testing.assert_allclose(thaw(arrays).predict(new), regressor.predict(new), rtol=1e-10)


@pytest.mark.parametrize("learner", [None, PLAIN[-1], SVR(), BoltzmannMachine(steps=50)], ids=repr)
def test_a_loaded_model_is_the_locked_one(learner, tmp_path):
    model, people = train(learner=learner, seed=7, folds=2), newcomers()
    assert model.sha256 is None and "model" not in model.score(people, visits=VISITS)
    digest = model.lock(tmp_path / "first")
    assert digest == hashlib.sha256((tmp_path / "first").read_bytes()).hexdigest()
    loaded = load(tmp_path / "first", sha256=digest.upper())
    people = pd.concat([people, model.baseline(history())])
    ours, theirs = (m.score(people, visits=VISITS, out_of_fold=True) for m in (model, loaded))
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert set(ours["model"]) == {digest}
    assert (loaded.seed, loaded.hyperparameters) == (7, model.hyperparameters)
    assert repr(loaded) == repr(model)
    assert loaded.lock(tmp_path / "second") == digest


def test_any_changed_or_missing_byte_is_detected(file):
    content = file.read_bytes()
    for place in [*np.linspace(0, len(content) - 1, 60, dtype=int), len(content) - 65]:
        flipped = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
        for damaged in (flipped, content[:place], content + b"\n"):
            file.write_bytes(damaged)
            with pytest.raises(DataError, match=r"altered or damaged|not a locked model"):
                load(file)


def test_a_resealed_file_has_another_hash(file):
    digest = load(file).sha256
    reseal(file, "intercept.npy", lambda _: as_npy(np.ones(1)))
    with pytest.raises(DataError, match="not the expected model"):
        load(file, sha256=digest)


def test_a_pickle_in_the_file_is_not_loaded(file):
    reseal(file, "slopes.npy", lambda _: as_npy(np.array([{}], dtype=object)))
    with pytest.raises(DataError, match="allow_pickle=False"):
        load(file)


def test_a_later_format_is_refused(file):
    reseal(file, "model.json", lambda text: text.replace(b'"format": 1', b'"format": 2'))
    with pytest.raises(DataError, match=r"format 2.*Upgrade"):
        load(file)


def squash(x):
    return np.tanh(x)


def test_a_model_that_needs_outside_code_is_not_locked(tmp_path):
    model = train(learner=make_pipeline(FunctionTransformer(squash), SVR()))
    with pytest.raises(DataError, match=r"squash.*may not call for"):
        model.lock(tmp_path / "model")
    assert model.sha256 is None and not list(tmp_path.iterdir())


def test_a_regressor_that_predicts_otherwise_is_refused(tmp_path):
    train(learner=SVR()).lock(tmp_path / "model")
    reseal(tmp_path / "model", "expected.npy", lambda _: as_npy(np.zeros(20)))
    with pytest.raises(DataError, match="locked with scikit-learn"):
        load(tmp_path / "model")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skops", None)
    with pytest.raises(ImportError, match=r"extra 'skops'.*pip install '\.\[skops\]'"):
        train(learner=SVR()).lock(tmp_path / "model")


@pytest.mark.parametrize("links", [True, False])
def test_a_file_is_replaced_only_when_asked(file, links, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    first, other = load(file).sha256, train(seed=2)
    with pytest.raises(DataError, match="already exists"):
        other.lock(file)
    assert other.sha256 is None and load(file).sha256 == first
    assert other.lock(file, overwrite=True) == load(file).sha256 != first
    assert other.lock(file.with_name("new")) == load(file.with_name("new")).sha256
    assert len(list(file.parent.iterdir())) == 2


def test_a_failed_write_leaves_the_old_file_and_nothing_else(file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DataError, match="No space left"):
        train(seed=2).lock(file, overwrite=True)
    assert list(file.parent.iterdir()) == [file] and file.read_bytes() == before
