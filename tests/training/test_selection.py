import pytest
from support import patients, split_off

from tallycard.evaluation.cases import Cases
from tallycard.training.selection import choose
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")


def ranking(frame, **options):
    (X, y), settings = split_off(frame), Settings(**options)
    validation = Validation(X, TrainingTable.of(X, Cases.unweighted(y == "yes"), settings.spec), 0)
    candidates = choose(validation, settings, ["l1", "auc"], False, False).candidates
    return {candidate.method: candidate.validated.auc for candidate in candidates}


def test_the_default_stays_ahead_of_a_lead_that_noise_could_give():
    rankings = [ranking(patients(150, seed)) for seed in range(8)]
    assert any(found["l1"] > found["auc"] for found in rankings)
    assert {next(iter(found)) for found in rankings} == {"auc"}


def test_a_method_that_is_clearly_ahead_wins():
    """The default pays a penalty for each point here, which the regression does not."""
    assert next(iter(ranking(patients(1500), l1=0.1))) == "l1"
