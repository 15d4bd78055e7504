"""For one sign, DeLong's variance is (s(1 − s) / (ill − 1) + t(1 − t) / (well − 1)) / 4, where s and t are its
sensitivity and specificity. For a gain, they are the shares of each class on which the two signs differ.
"""

from dataclasses import replace

import numpy as np
import pytest
from jobs.by_hand import contender, holdout, joined, rows, sign_card

from tallycard.jobs.gate import Grounds, Lead, judge
from tallycard.jobs.job import Gate

WARD = rows(100, 100, fever=(80, 20), cough=(60, 40))
FEVER = sign_card("fever")
COUGH = sign_card("cough")
AUC = "AUC 0.8000 (95% interval 0.7443 to 0.8557) on 200 holdout rows; must be at least"
GAIN = "AUC gain over the champion +0.2000 (95% interval +0.1443 to +0.2557)"
CLEAR = "must be at least 0.005 and 2.4 standard errors, or it may be luck"


def verdict_on(card=FEVER, champion=COUGH, table=None, **gate):
    return judge(Gate(**gate), contender(card), champion and contender(champion), table or holdout(WARD))


def lines(verdict):
    return [finding.line for finding in verdict.findings]


def test_a_clearly_better_card_passes():
    verdict = verdict_on()
    assert verdict.passed
    assert lines(verdict) == [f"pass: {AUC} 0.5", f"pass: {GAIN}; {CLEAR}"]
    margin = 1.959964 * (2 * 0.16 / 99 / 4) ** 0.5
    assert verdict.figures == pytest.approx(
        {"rows": 200, "auc": 0.8, "auc_low": 0.8 - margin, "auc_high": 0.8 + margin}
        | {"champion_auc": 0.6, "gain": 0.2, "gain_low": 0.2 - margin, "gain_high": 0.2 + margin}
    )


def test_a_worse_or_an_equal_card_fails():
    worse = verdict_on(COUGH, FEVER)
    assert not worse.passed
    assert lines(worse)[1] == f"FAIL: AUC gain over the champion -0.2000 (95% interval -0.2557 to -0.1443); {CLEAR}"
    equal = verdict_on(FEVER, FEVER)
    assert lines(equal)[1:] == [f"FAIL: AUC gain over the champion +0.0000 (95% interval +0.0000 to +0.0000); {CLEAR}"]


def test_a_credit_scale_is_ranked_from_its_low_end_on_either_side():
    gate = {"max_calibration_error": 0.01}
    assert lines(verdict_on(sign_card("fever", points=-2), **gate)) == lines(verdict_on(**gate))
    assert lines(verdict_on(champion=sign_card("cough", points=-2))) == lines(verdict_on())


def test_the_gate_weighs_the_rows():
    """Ill rows without fever weigh 4, so fever finds 80 of 160 and cough 60."""
    weight = np.where((WARD.ill == 1) & (WARD.fever == 0), 4, 1)
    verdict = verdict_on(table=holdout(WARD, weight), max_calibration_error=1)
    assert verdict.figures["auc"] == pytest.approx((0.5 + 0.8) / 2)
    assert verdict.figures["champion_auc"] == pytest.approx((0.375 + 0.6) / 2)
    assert lines(verdict)[2] == f"pass: calibration error {(80 - 32) / 260:.4f}; must be at most 1"


def test_the_gate_counts_a_group_as_one_draw():
    visits = WARD.loc[WARD.index.repeat(5)]
    verdict = verdict_on(table=holdout(visits, groups=visits.id.to_numpy()))
    assert lines(verdict) == [f"pass: {AUC.replace('200', '1,000')} 0.5", f"pass: {GAIN}; {CLEAR}"]


@pytest.mark.parametrize(
    ("gate", "line"),
    [
        ({"min_auc": 0.8}, f"pass: {AUC} 0.8"),
        ({"min_auc": 0.801}, f"FAIL: {AUC} 0.801"),
        ({"min_gain": 0.2}, f"pass: {GAIN}; the gain must be at least 0.2"),
        ({"min_gain": 0.201}, f"FAIL: {GAIN}; the gain must be at least 0.201"),
        ({"confident_gain": False}, f"pass: {GAIN}; the gain must be at least 0"),
        ({"confident_gain": True}, f"pass: {GAIN}; the interval's low end must be at least 0"),
        ({"confident_gain": True, "min_gain": 0.144}, f"pass: {GAIN}; the interval's low end must be at least 0.144"),
        ({"confident_gain": True, "min_gain": 0.145}, f"FAIL: {GAIN}; the interval's low end must be at least 0.145"),
    ],
)
def test_each_limit_on_the_auc(gate, line):
    verdict = verdict_on(**gate)
    assert line in lines(verdict)
    assert len(verdict.findings) == 2
    assert verdict.passed == line.startswith("pass")


@pytest.mark.parametrize(
    ("ill", "more_found", "passes"),
    [(100, 5, False), (100, 6, True), (2000, 19, False), (2000, 21, True)],
    ids=["2.28 errors", "2.51 errors", "0.00475", "0.00525"],
)
def test_a_gain_must_be_clear(ill, more_found, passes):
    frame = rows(ill, 100, fever=(ill // 2 + more_found, 20), cough=(ill // 2, 20))
    assert verdict_on(table=holdout(frame)).passed == passes


@pytest.mark.parametrize("grounds", [Grounds(Lead(0.1, is_clear=True, text="")), Grounds(is_champion_corrected=True)])
def test_nothing_crowns_a_card_that_is_clearly_worse_on_the_holdout(grounds):
    worse = sign_card("cough", 0.4, 0.6)
    assert not judge(
        Gate(), contender(worse), contender(sign_card("fever", 0.001, 0.999)), holdout(WARD), grounds
    ).passed


@pytest.mark.parametrize("points", [1, -1])
def test_at_equal_auc_the_better_risks_win(points):
    """The true risks give a Brier score of 0.16. Risks that are 0.1 off add 0.01."""
    timid = sign_card("fever", 0.3, 0.7, points)
    tie = "at equal AUC the Brier score must fall:"
    assert lines(verdict_on(FEVER, timid, min_gain=0))[2:] == [f"pass: {tie} 0.17000 to 0.16000"]
    assert lines(verdict_on(timid, FEVER, min_gain=0))[2:] == [f"FAIL: {tie} 0.16000 to 0.17000"]
    assert lines(verdict_on(timid, timid, min_gain=0))[2:] == [f"FAIL: {tie} 0.17000 to 0.17000"]
    assert verdict_on(timid, FEVER, min_gain=-0.01).passed


@pytest.mark.parametrize(("limit", "word"), [(0.101, "pass"), (0.099, "FAIL")])
def test_the_limit_on_calibration(limit, word):
    verdict = verdict_on(sign_card("fever", 0.3, 0.7), max_calibration_error=limit)
    assert lines(verdict)[2:] == [f"{word}: calibration error 0.1000; must be at most {limit}"]


@pytest.mark.parametrize(
    ("about", "line"),
    [
        ({"status": "optimal"}, "pass: status optimal"),
        ({"status": "optimal", "subsample": 1500}, "pass: status optimal, proved on a sample of 1,500 rows alone"),
        ({"status": "heuristic", "subsample": 1500}, "FAIL: status heuristic"),
    ],
)
def test_a_job_may_want_a_proof(about, line):
    assert lines(verdict_on(sign_card("fever", **about), require_optimal=True))[2:] == [f"{line}; must be optimal"]


def test_a_champion_of_another_outcome_cannot_be_beaten():
    other = "FAIL: the champion predicts another outcome: that"
    assert lines(verdict_on(champion=replace(COUGH, target="dead")))[1:] == [f"{other} dead is 1"]
    assert lines(verdict_on(champion=replace(COUGH, positive="0", negative="1")))[1:] == [f"{other} ill is 0"]
    assert verdict_on(champion=replace(COUGH, target="ILL", positive="yes")).passed


def test_a_card_that_cannot_score_the_table_fails_the_challenger():
    (line,) = lines(verdict_on(sign_card("rash")))
    assert line.startswith("FAIL: the card cannot score the current table: ")
    assert "'rash'" in line
    _, line = lines(verdict_on(champion=sign_card("rash")))
    assert line.startswith("FAIL: the champion cannot be compared on the current table: ")
    assert "'rash'" in line


def test_only_held_out_rows_that_neither_card_trained_on_judge_them():
    table = holdout(WARD, test=WARD.id % 10 != 0)
    challenger = contender(FEVER, WARD[WARD.id % 10 == 1])
    champion = contender(COUGH, WARD[WARD.id % 5 == 2])
    assert judge(Gate(), challenger, champion, table).figures["rows"] == 120
    assert judge(Gate(), challenger, None, table).figures["rows"] == 160


def test_rows_of_one_class_cannot_judge():
    verdict = judge(Gate(), contender(FEVER, WARD[:130]), None, holdout(WARD))
    assert lines(verdict) == ["FAIL: the 70 holdout rows that neither card trained on do not hold both classes"]


def test_training_rows_that_cannot_be_told_apart_are_noted():
    verdict = judge(Gate(), contender(FEVER, columns=["lost"]), contender(COUGH, columns=["lost"]), holdout(WARD))
    assert verdict.passed
    assert lines(verdict)[:3] == [
        "note: the challenger's training rows cannot be told apart in this table",
        "note: the champion's training rows cannot be told apart in this table",
        f"pass: {AUC} 0.5",
    ]


@pytest.mark.parametrize(
    ("with_fever", "line"),
    [
        (81, "pass: better than chance: p < 0.0001"),
        (79, "pass: better than chance: p = 0.0002"),
        (70, "pass: better than chance: p = 0.0073"),
        (69, "FAIL: no better than chance: p = 0.0101"),
    ],
)
def test_a_first_card_must_beat_chance(with_fever, line):
    """The lead of the AUC is (with_fever − 50) / 200, and its standard error under chance is 0.04093."""
    verdict = verdict_on(champion=None, table=holdout(rows(100, 100, fever=(with_fever, 50))))
    assert lines(verdict)[1:] == [f"{line} on the holdout; must be under 0.01"]


def test_a_card_that_is_good_only_without_the_weights_is_no_better_than_chance():
    weight = np.where((WARD.ill == 1) & (WARD.fever == 0), 16, 1)
    verdict = verdict_on(champion=None, table=holdout(WARD, weight))
    assert lines(verdict)[1] == "FAIL: no better than chance: p = 0.5000 on the holdout; must be under 0.01"


def first_card(test_rows, validation_auc, columns=("id", "fever"), trained_rows=200):
    """The line on chance, for a card whose training rows give the least p-value that they can, 0.0002."""
    challenger = contender(FEVER, WARD[:trained_rows].assign(lost=0), columns, validation_auc=validation_auc)
    table = joined(WARD, test_rows).rename(columns={"fever": "Fever"})
    return lines(judge(Gate(), challenger, None, holdout(table, test=table.id >= 200)))[-1]


def test_training_rows_help_a_small_holdout_that_bears_out_the_validation():
    """The holdout's AUC is 0.6, its interval reaches 0.826, and its p-value is 0.2248."""
    small = rows(10, 10, first_id=200, fever=(6, 4))
    helped = "pass: better than chance: p = 0.0005 on holdout and training rows; must be under 0.01"
    alone = "FAIL: no better than chance: p = 0.2248 on the holdout; must be under 0.01"
    assert first_card(small, 0.82) == helped
    assert first_card(small, 0.51) == helped
    assert first_card(small, 0.83) == alone
    assert first_card(small, 0.5) == alone
    assert first_card(small, None) == alone
    assert first_card(small, 0.8, trained_rows=100) == alone
    assert first_card(small, 0.8, columns=["lost"]) == alone


def test_training_rows_have_no_say_if_the_holdout_shows_nothing_or_enough():
    assert "p = 0.5000 on the holdout;" in first_card(rows(10, 10, first_id=200, fever=(5, 5)), 0.6)
    assert "p = 0.0073 on the holdout;" in first_card(rows(100, 100, first_id=200, fever=(70, 50)), 0.6)
