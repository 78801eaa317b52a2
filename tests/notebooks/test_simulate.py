"""The simulate notebook on a reader's scenario."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import procova

pytestmark = pytest.mark.slow


def test_it_gives_the_result_of_the_package(step, tmp_path):
    settings = {"scenario": "heterogeneous", "participants": 80, "sd": [5, 7], "replicates": 12}
    settings |= {"effect": 0, "dropout": 0, "alpha": 0.1, "seed": 3}
    settings |= {"methods": {"MMRM": {"score": None}, "Corrected": {"vcov": "bias-reduced"}}}
    outputs = step("simulate", tmp_path, **settings)
    found = pd.read_csv(StringIO(outputs[-1]["text"]), index_col="method")
    wanted = procova.simulate(**settings, progress=False).summary
    assert list(found.index) == ["MMRM", "Corrected"]
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
