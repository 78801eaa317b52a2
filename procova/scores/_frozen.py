"""Fitted regressors in a form that can be stored without pickle.

Linear models and trees become plain arrays, which outlive any version of scikit-learn.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import sklearn
from sklearn import ensemble, tree

from ..errors import DataError, _some
from ._records import Arrays

# Parts of scikit-learn's models that skops does not accept by itself. They only hold numbers.
_TRUSTED = (
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "scipy.interpolate._bsplines.BSpline",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.gaussian_process.kernels.",
    "sklearn.metrics._dist_metrics.",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.model_selection._split.KFold",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
)


class Predictor(Protocol):
    def predict(self, x: np.ndarray) -> np.ndarray: ...

    def export(self) -> Arrays: ...


@dataclass(frozen=True)
class _Linear:
    slopes: np.ndarray
    intercept: np.ndarray

    @classmethod
    def like(cls, regressor: Any, width: int) -> "_Linear":
        values = np.ravel(regressor.predict(np.eye(width + 1, width)))
        return cls(values[:-1] - values[-1], values[-1:])

    def predict(self, x: np.ndarray) -> np.ndarray:
        return x @ self.slopes + self.intercept

    def export(self) -> Arrays:
        return vars(self)


@dataclass(frozen=True)
class _Trees:
    """A sum of trees, with their nodes in one list."""

    roots: np.ndarray
    feature: np.ndarray  # -1 at a leaf
    threshold: np.ndarray
    children: np.ndarray  # (nodes, 2), for values up to the threshold and above it
    value: np.ndarray
    single: np.ndarray  # whether the inputs are rounded to single precision first

    @classmethod
    def like(cls, regressor: Any) -> "_Trees | None":
        """Right up to a constant, or None for another kind of model."""
        kind, trees = type(regressor), []
        if kind is ensemble.HistGradientBoostingRegressor:
            for (each,) in getattr(regressor, "_predictors", []):
                n = each.nodes
                feature = np.where(n["is_leaf"], -1, n["feature_idx"])
                trees.append((feature, n["num_threshold"], n["left"], n["right"], n["value"]))
        elif kind in (
            ensemble.ExtraTreesRegressor,
            ensemble.GradientBoostingRegressor,
            ensemble.RandomForestRegressor,
            tree.DecisionTreeRegressor,
        ):
            parts: Any = getattr(regressor, "estimators_", [regressor])
            boosted = kind is ensemble.GradientBoostingRegressor
            weight = regressor.learning_rate if boosted else 1 / len(parts)
            for t in (each.tree_ for each in (parts[:, 0] if boosted else parts)):
                feature, value = np.maximum(t.feature, -1), weight * t.value.ravel()
                trees.append((feature, t.threshold, t.children_left, t.children_right, value))
        if not trees:
            return None
        sizes = [len(each[0]) for each in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        feature, threshold, left, right, value = map(np.concatenate, zip(*trees, strict=True))
        children = np.column_stack([left, right]) + roots.repeat(sizes)[:, None]
        single = np.array(kind is not ensemble.HistGradientBoostingRegressor)
        return cls(roots, feature, threshold, children, value, single)

    def predict(self, x: np.ndarray) -> np.ndarray:
        x = x.astype(np.float32) if self.single else x
        return np.concatenate([self._descend(x[at : at + 250]) for at in range(0, len(x), 250)])

    def _descend(self, x: np.ndarray) -> np.ndarray:
        """All rows go down all trees together, a level at a time."""
        node, rows = np.tile(self.roots, len(x)), np.arange(len(x)).repeat(len(self.roots))
        total, feature = np.zeros(len(x)), self.feature.take(node)
        for _ in self.feature:  # no path is longer, whatever a file holds
            if (leaf := feature < 0).any():
                total += np.bincount(rows[leaf], self.value.take(node[leaf]), len(x))
                inner = np.flatnonzero(~leaf)
                node, rows, feature = node.take(inner), rows.take(inner), feature.take(inner)
            if not len(node):
                break
            high = x.take(rows * x.shape[1] + feature) > self.threshold.take(node)
            node = self.children.take(2 * node + high)
            feature = self.feature.take(node)
        return total

    def export(self) -> Arrays:
        return vars(self)


@dataclass(frozen=True)
class _Other:
    """Any other regressor, stored by skops with a few predictions to check it by."""

    regressor: Any
    probe: np.ndarray

    @classmethod
    def restore(cls, arrays: Arrays) -> "_Other":
        skops, content = _skops(), arrays["skops"].tobytes()
        types = skops.get_untrusted_types(data=content)
        if foreign := [name for name in types if not name.startswith(_TRUSTED)]:
            raise DataError(
                f"The model depends on {_some(foreign)}, and a locked model may not call for "
                "such code. Build the learner from scikit-learn's own regressors and transformers."
            )
        try:
            restored = cls(skops.loads(content, trusted=types), arrays["probe"])
            same = _agree(restored.predict(arrays["probe"]), arrays["expected"])
        except Exception:  # another version of scikit-learn can fail in any way
            same = False
        if not same:
            raise DataError(
                f"The regressor does not give its stored predictions. It was locked with "
                f"scikit-learn {arrays['sklearn']}, and this is {sklearn.__version__}. Install "
                "that version, or use a learner that is linear or made of trees."
            )
        return restored

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.ravel(self.regressor.predict(x))

    def export(self) -> Arrays:
        arrays = {
            "skops": np.frombuffer(_skops().dumps(self.regressor), dtype=np.uint8),
            "sklearn": np.array(sklearn.__version__),
            "probe": self.probe,
            "expected": self.predict(self.probe),
        }
        self.restore(arrays)  # a file that cannot be opened is never written
        return arrays


def freeze(regressor: Any, x: np.ndarray) -> Predictor:
    """The plainest form that reproduces the regressor, on its data and away from them."""
    probe = np.random.default_rng(0).normal(x.mean(axis=0), x.std(axis=0), (20, x.shape[1]))
    other, checks = _Other(regressor, probe), np.vstack([probe, x[:: len(x) // 1000 + 1]])
    expected = other.predict(checks)
    plain: Predictor | None = _Trees.like(regressor)
    if isinstance(plain, _Trees):
        offset = expected[0] - plain.predict(checks[:1])[0]
        plain.value[:] += offset / len(plain.roots)
    else:
        plain = _Linear.like(regressor, x.shape[1])
    return plain if _agree(plain.predict(checks), expected) else other


def thaw(arrays: Arrays) -> Predictor:
    if "skops" in arrays:
        return _Other.restore(arrays)
    return _Linear(**arrays) if "slopes" in arrays else _Trees(**arrays)


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return np.allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def _skops() -> Any:
    try:
        from skops import io
    except ImportError:
        raise ImportError(
            "A locked regressor that is neither linear nor made of trees needs skops, from the "
            "package's extra 'skops'. In the project's folder, run pip install '.[skops]'."
        ) from None
    return io
