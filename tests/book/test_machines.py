"""The Boltzmann machines of the two reanalyses, which the build has already trained."""

import pytest

import procova
from book._extensions.train_once import once
from tests.datasets.paper import PAPER, check_the_correlations

pytestmark = pytest.mark.site


@pytest.mark.parametrize("name", PAPER)
def test_their_scores_correlate_as_in_the_paper(name, models):
    disease, train = getattr(procova.datasets, name), once(procova.scores.train, models)
    options = {"learner": procova.scores.BoltzmannMachine(), "n_jobs": 2, "progress": False}
    check_the_correlations(name, train(disease.history(), **disease.training, **options))
