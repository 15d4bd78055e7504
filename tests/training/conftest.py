import pytest
from support import split_off

from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable


@pytest.fixture(scope="session")
def training_of():
    """Makes the training table of made-up patients."""

    def make(frame, settings=None, weight=None, groups=None):
        X, y = split_off(frame)
        cases = Cases.unweighted(y == "yes")
        cases = Cases(cases.y, cases.weight if weight is None else weight, groups)
        with quiet_warnings():
            return TrainingTable.of(X, cases, (settings or Settings()).spec)

    return make
