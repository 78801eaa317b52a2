"""The figures of the paper that the stand-ins must meet."""

import numpy as np

import procova

# The paper's correlations by visit, and its unadjusted variance.
PAPER = {
    "alzheimers": {
        "adas_change": ([0.36, 0.34, 0.38], 1.024),
        "cdr_change": ([0.34, 0.37, 0.37], 0.113),
    },
    "als": {"alsfrs_change": ([0.27, 0.37, 0.34, 0.38, 0.38, 0.41], 0.797)},
}


def check_the_correlations(name, model):
    disease = getattr(procova.datasets, name)
    trial = disease.trial(30_000, seed=2)
    trial = trial.merge(model.score(model.baseline(trial), visits=disease.visits))
    for outcome, (expected, _) in PAPER[name].items():
        found = [own[outcome].corr(own[f"{outcome}_score"]) for _, own in trial.groupby("day")]
        np.testing.assert_allclose(found, expected, atol=0.05)
