import re
from functools import partial
from pathlib import Path

import joblib
import pandas as pd
import pytest

import procova

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def distributed():
    return pytest.importorskip("distributed")


def test_a_dask_cluster_gives_the_same_results(distributed):
    def skew(trial, rng):
        trial.untreated += rng.exponential(size=trial.untreated.shape)

    call = dict(participants=200, alter=skew, replicates=250, progress=False)
    layout = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with (
        distributed.LocalCluster(**layout) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        spread = procova.simulate("linear", **call, n_jobs=-1)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    alone = procova.simulate("linear", **call)
    pd.testing.assert_frame_equal(spread.replicates, alone.replicates, check_exact=True)


def test_the_example_of_the_book_runs(monkeypatch):
    chapter = (Path(__file__).parents[2] / "book/12-simulation.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", chapter, re.S)
    monkeypatch.setattr(procova, "simulate", partial(procova.simulate, replicates=4))
    exec(example, names := {"__name__": "__main__"})
    pd.testing.assert_frame_equal(names["result"].summary, procova.simulate("linear").summary)
