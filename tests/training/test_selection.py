import logging
from dataclasses import replace

import numpy as np
import pytest
from support import patients, split_off

from tallycard import InputError, TallycardWarning
from tallycard.training import selection as selection_module
from tallycard.training.fitting import FitResult, quick_card
from tallycard.training.methods import fit_method, settings_for
from tallycard.training.selection import Candidate, choose, ranked
from tallycard.training.settings import Settings
from tallycard.training.validation import Validated, Validation

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")


@pytest.fixture(scope="module")
def folds_of(training_of):
    return lambda frame: Validation(split_off(frame)[0], training_of(frame), 0)


def ranking(validation, **options):
    candidates = choose(validation, Settings(**options), ["l1", "auc"], False, False).candidates
    return {candidate.method: candidate.validated.auc for candidate in candidates}


def test_the_default_stays_ahead_of_a_lead_that_noise_could_give(folds_of):
    rankings = [ranking(folds_of(patients(150, seed))) for seed in range(8)]
    assert any(found["l1"] > found["auc"] for found in rankings)
    assert {next(iter(found)) for found in rankings} == {"auc"}


def test_a_method_that_is_clearly_ahead_wins(folds_of):
    """The default pays a penalty for each point here, which the regression does not."""
    assert next(iter(ranking(folds_of(patients(1500)), l1=0.02))) == "l1"


class TestRanking:
    """Candidates whose totals put a given share of each fold's positives first, and tie all other rows."""

    @pytest.fixture(scope="class")
    def validation(self, folds_of):
        return folds_of(patients(4000)[["smoker"]].assign(ill=["yes", "no"] * 2000))

    @pytest.fixture(scope="class")
    def candidate(self, validation, training_of):
        card = quick_card(training_of(patients()), Settings())
        (fold,) = validation.folds

        def make(method, found, status="heuristic", questions=card.questions):
            y = fold.held_cases.y
            validated = Validated(0.5 + found / 1000, {0: 1 * (y & (y.cumsum() <= found))})
            return Candidate(
                method, FitResult(replace(card, questions=questions, about={"status": status}), 0), validated
            )

        return make

    def order(self, validation, *candidates, proved_first=False):
        return [one.method for one in ranked(list(candidates), validation, proved_first=proved_first)]

    def test_the_best_comes_first_and_ties_keep_their_order(self, validation, candidate):
        candidates = [candidate("a", 10), candidate("b", 30), candidate("c", 20), candidate("d", 30)]
        never_validated = replace(candidate("e", 0), validated=Validated(None, {}))
        assert self.order(validation, never_validated, *candidates) == ["b", "d", "c", "a", "e"]

    def test_a_rival_needs_two_and_a_half_standard_errors(self, validation, candidate):
        """Six more positives of 500 are a lead of 2.46 standard errors, and seven of 2.66."""
        candidates = [candidate("auc", 100), candidate("worse", 50), candidate("six", 106), candidate("seven", 107)]
        assert self.order(validation, *candidates) == ["seven", "auc", "six", "worse"]

    def test_an_empty_default_card_has_no_advantage(self, validation, candidate):
        assert self.order(validation, candidate("auc", 100, questions=()), candidate("l1", 101)) == ["l1", "auc"]

    def test_a_proof_comes_first_if_the_job_needs_one(self, validation, candidate):
        candidates = [candidate("auc", 100), candidate("proved", 50, "optimal")]
        assert self.order(validation, *candidates) == ["auc", "proved"]
        assert self.order(validation, *candidates, proved_first=True) == ["proved", "auc"]


def test_each_method_is_validated_by_its_own_refits(folds_of, caplog):
    validation, settings = folds_of(patients(200)), Settings(max_questions=2)
    with caplog.at_level(logging.INFO, "tallycard.training"):
        selection = choose(validation, settings, ["l1", "bauc-integer"], True, False)
    proved, regression = selection.candidates
    assert (proved.method, selection.curves) == ("bauc-integer", {})
    assert proved.fit.card == fit_method("bauc-integer", validation.training, settings).card
    own = settings_for("bauc-integer", settings)
    assert proved.validated.auc == validation.of(lambda rows: quick_card(rows, own)).auc
    assert regression.validated.auc == validation.of(lambda rows: fit_method("l1", rows, settings).card).auc
    assert caplog.messages[-1] == (
        f"      bauc-integer   validation AUC {proved.validated.auc:.4f}  (optimal, {proved.fit.seconds:.1f} s)"
    )


def test_a_default_candidate_that_cannot_keep_a_rule_is_left_out_and_a_named_one_is_refused(folds_of, caplog):
    validation, settings = folds_of(patients(200)), Settings(max_questions=2, rules={"max_lines": 3})
    with caplog.at_level(logging.INFO, "tallycard.training"):
        selection = choose(validation, settings, None, False, False)
    assert {candidate.method for candidate in selection.candidates} == {"auc", "bauc-integer"}
    assert caplog.messages[0].startswith("Leaving out the candidate l1. The method 'l1' cannot honour the rule")
    with pytest.raises(InputError, match="'l1' cannot honour"):
        choose(validation, settings, ["auc", "l1"], False, False)


@pytest.mark.parametrize(("l1", "winner"), [(0, "auc"), (0.5, "bauc-integer")])
def test_on_a_long_table_the_proof_gets_its_full_time_only_if_it_wins(folds_of, monkeypatch, l1, winner):
    """The penalty leaves the default card empty, so that another must win."""
    monkeypatch.setattr(selection_module, "_LONG_TABLE_ROWS", 300)
    monkeypatch.setattr(selection_module, "_HURRIED_SECONDS", 1e-9)
    monkeypatch.setattr(selection_module, "DEFAULT_CANDIDATES", ("bauc-integer", "auc"))
    candidates = choose(folds_of(patients(300)), Settings(l1=l1), None, False, False).candidates
    proving = next(candidate for candidate in candidates if candidate.method == "bauc-integer")
    assert (candidates[0].method, proving.is_proved) == (winner, winner == "bauc-integer")


def test_only_the_winners_cautions_are_given(folds_of):
    with pytest.warns(TallycardWarning) as caught:
        selection = choose(folds_of(patients(24)), Settings(), ["l1", "bauc-integer"], False, False)
    assert tuple(str(warning.message) for warning in caught) == selection.candidates[0].fit.cautions


@pytest.mark.parametrize(("method", "objective"), [("l1", "auc"), ("bauc-integer", "bauc")])
def test_exploring_adds_three_alternatives_and_both_curves(folds_of, method, objective):
    selection = choose(folds_of(patients(200)), Settings(max_questions=4, objective="bauc"), [method], False, True)
    _, *others = selection.candidates
    assert 2 <= len(others) <= 3
    assert [other.method for other in others] == [f"alternative-{n}" for n in range(1, len(others) + 1)]
    assert {other.fit.card.about["objective"] for other in others} == {objective}
    assert all(0 < other.fit.seconds < np.inf for other in others)
    assert {by: curve.columns[0] for by, curve in selection.curves.items()} == {
        "questions": "max_questions",
        "lines": "max_lines",
    }
