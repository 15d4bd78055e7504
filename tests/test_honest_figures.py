"""A card is not flattered by rows that it has seen, and what it promises for new cases is true of it."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import patients

from tallycard import InputError, ScorecardClassifier, TallycardWarning, compare, register, report
from tallycard.data.seen_rows import seen_rows

ROWS = patients(500).assign(ward=lambda rows: rows.ward.mask(rows.index % 9 == 0), age=lambda rows: rows.age + 0.1)


def fitted(rows=ROWS, **settings):
    return ScorecardClassifier(**settings).fit(rows.drop(columns="ill"), rows.ill).card_


@pytest.mark.parametrize("name", ["copy.csv", "copy.xlsx", "copy.parquet"])
def test_a_training_table_is_known_under_any_name_order_and_format(cli, name):
    fitted().save("card.json")
    copy = ROWS.sample(frac=1, random_state=0).iloc[:, ::-1].assign(other=1).astype({"age": "float32"})
    getattr(copy, {"csv": "to_csv", "xlsx": "to_excel", "parquet": "to_parquet"}[name.split(".")[1]])(name, index=False)
    assert "trained on this file" in cli("report", "card.json", name, "--out", "page.html").err
    assert "Card B was trained on 500 of these rows" in cli("compare", "card.json", "card.json", name).err


def test_other_rows_under_the_same_name_are_not_taken_for_the_training_table(cli):
    ROWS.to_csv("rows.csv", index=False)
    cli("fit", "rows.csv", "--target", "ill", "--no-cv", "--out", "card.json")
    patients(500, seed=1).to_csv("rows.csv", index=False)
    assert "trained on" not in cli("compare", "card.json", "card.json", "rows.csv").err


def test_training_rows_are_found_at_either_end_of_a_longer_table():
    card = fitted()
    more = patients(100, seed=1)
    for table, first in ((pd.concat([ROWS, more]), 0), (pd.concat([more, ROWS]), 100)):
        seen = seen_rows(card, table, (table.ill == "yes").to_numpy())
        assert np.flatnonzero(seen).tolist() == list(range(first, first + 500))
    with pytest.warns(TallycardWarning, match="trained on 500 of these rows"):
        report(card, table, table.ill)
    with pytest.warns(TallycardWarning, match="trained on 500 of these rows"):
        compare(card, card, table, table.ill)


@pytest.mark.slow
def test_rows_that_a_card_was_trained_on_never_crown_it(cli):
    card = fitted()
    ROWS.to_csv("same.csv", index=False)
    decision = register(card, "clinic", data={"file": "same.csv"})
    assert (decision.action, "trained on every holdout row" in decision.reasons[0]) == ("rejected", True)
    assert "trained on every holdout row" in cli("promote", "clinic", "--strict", code=3).out
    patients(500, seed=1).to_csv("other.csv", index=False)
    decision = register(card, "ward", data={"file": "other.csv"})
    assert (decision.action, "nobody knows whether the card has seen" in decision.reasons[-1]) == ("promoted", True)


def noisy(rows, seed):
    frame = patients(rows, seed)
    noise = np.random.default_rng(seed + 1000).normal(size=(rows, 8)).round(2)
    return frame.join(pd.DataFrame(noise, columns=list("abcdefgh")))


def promised(cli, *words):
    printed = cli("fit", "rows.csv", "--target", "ill", *words).out
    return [float(figure) for figure in re.search(r"Cross-validated AUC: (\S+) .* (\S+) to (\S+)\)", printed).groups()]


def test_the_folds_of_a_proved_card_are_proved_too(cli):
    noisy(150, seed=0).to_csv("rows.csv", index=False)
    assert promised(cli, "--solver", "exact", "--max-questions", 3, "--cv")[0] != promised(cli, "--max-questions", 3)[0]


@pytest.mark.parametrize("words", [["--group", "patient"], []], ids=["a named group", "copies"])
def test_a_patient_who_comes_five_times_counts_once(cli, words):
    people = noisy(200, seed=0).assign(patient=lambda rows: rows.index * 7919 % 1000)
    visits = pd.concat([people] * 5)
    visits = visits.assign(visit=np.repeat(range(5), 200)) if words else visits.drop(columns="patient")
    visits.to_csv("rows.csv", index=False)
    estimate, low, high = promised(cli, *words, "--out", "card.json")
    new = noisy(5000, seed=1).assign(visit=0)
    new.to_csv("new.csv", index=False)
    cli("score", "card.json", "new.csv", "--out", "scored.csv")
    assert low < roc_auc_score(new.ill == "yes", pd.read_csv("scored.csv").score) < high
    assert high - low > 0.1

    cli("report", "card.json", "rows.csv", *words, "--out", "page.html", "--tables", "tables.xlsx")
    auc = pd.read_excel("tables.xlsx", "summary").iloc[0]
    assert (auc.value > estimate, auc.high - auc.low > 0.07) == (True, True)


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_with_thirty_events_the_interval_holds_nine_times_in_ten():
    new = patients(5000, seed=99, signal=0.6)
    held = []
    for seed in range(30):
        rows = patients(90, seed, signal=0.6)
        model = ScorecardClassifier().fit(rows.drop(columns="ill"), rows.ill)
        _, low, high = model.cross_validated_auc(rows.drop(columns="ill"), rows.ill)
        held.append(low <= roc_auc_score(new.ill == "yes", model.card_.risk(new)) <= high)
    assert np.mean(held) >= 0.9


AGAINST_THE_ROWS = {"require": ["age"], "monotone": {"age": "decreasing"}}


@pytest.mark.parametrize("settings", [{}, {"solver": "exact"}, {"objective": "bauc"}])
@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_a_required_direction_that_the_rows_contradict_is_an_error(settings):
    with pytest.raises(InputError, match="The rules give 'age' points that run against these rows"):
        fitted(patients(1500)[["age", "noise", "ill"]], rules=AGAINST_THE_ROWS, **settings)


def test_where_other_questions_carry_the_card_it_is_a_warning():
    with pytest.warns(TallycardWarning, match="The rules give 'age' points that run against these rows"):
        assert fitted(patients(1500), rules=AGAINST_THE_ROWS).direction == 1
