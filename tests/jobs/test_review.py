from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CORRUPTIONS, patients

from tallycard import ScorecardClassifier
from tallycard.binning.columns import typed
from tallycard.data.schema import Schema
from tallycard.data.target import Outcome
from tallycard.jobs.data_checks import findings
from tallycard.jobs.decisions import Standing
from tallycard.jobs.gate import Contender, Holdout, judge
from tallycard.jobs.job import Checks, Gate, Job
from tallycard.jobs.review import Past, review
from tallycard.jobs.splitting import TrainedRows, content_keys
from tallycard.jobs.tables import CheckedTable, split_table

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
FIRST, MONTH = patients(2500), patients(400, seed=1)


def job(**sections):
    return Job(**{"name": "a", "data": {"file": "a.csv", "target": "ill"}} | sections)


def checked(*parts):
    frame = pd.concat(parts, ignore_index=True).apply(typed)
    return CheckedTable(frame, Schema.infer(frame, "ill", frame.columns, ()), Outcome("ill", "yes", "no"))


def trained(sides, **settings):
    card = ScorecardClassifier(**settings).fit(sides.features[~sides.test], sides.cases.y[~sides.test]).card_
    return Contender(sides.outcome.stamp(card), sides.trained, 0.6, 1, 0.8, sides.test.sum())


@pytest.fixture(scope="module")
def champion():
    return trained(split_table(checked(FIRST), job()))


@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_each_corruption_is_named_in_one_month_in_all_rows_and_behind_a_sound_month(champion, kind):
    corrupt, evidence = CORRUPTIONS[kind]
    bad = checked(FIRST, corrupt(MONTH))
    for table, held in [
        (bad, None),
        (checked(FIRST, patients(400, seed=2), corrupt(MONTH)), None),
        (checked(corrupt(pd.concat([FIRST, MONTH]))), None),
        (checked(FIRST, corrupt(MONTH), patients(4000, seed=2)), bad),
    ]:
        assert evidence in " ".join(findings(checked(FIRST), table, champion.card, Checks(), held))


@pytest.mark.parametrize("columns", [list(FIRST), ["smoker", "ward", "ill"]], ids=["all columns", "few columns"])
def test_sound_feeds_pass_and_doubled_rows_do_not(champion, columns):
    first, month = FIRST[columns], MONTH[columns]
    corrected = first.assign(
        ill=first.ill.mask(first.index % 25 == 0, "no"), ward=first.ward.mask(first.index % 20 == 1, "east")
    )
    shuffled = pd.concat([first[400:], month]).sample(frac=1, random_state=0)
    for parts in ([first, month], [first[400:], month], [shuffled], [corrected, month], [patients(2500, 7)[columns]]):
        assert findings(checked(first), checked(*parts), champion.card, Checks()) == []
    for parts in ([first, month, month], [first, first[-400:]], [first[::2]]):
        assert findings(checked(first), checked(*parts), champion.card, Checks())


def test_a_rewritten_column_is_found_in_shared_rows_and_limits_are_the_jobs(champion):
    tables = checked(FIRST), checked(FIRST.assign(dose=FIRST.dose * 2.2), MONTH)
    assert "'dose' has changed in 2," in findings(*tables, champion.card, Checks())[0]
    assert findings(*tables, champion.card, Checks(max_changed_values=1)) == []
    assert findings(*tables, champion.card, Checks(skip=["Dose"])) == []
    batches = (
        checked(FIRST.assign(month=FIRST.index // 400)),
        checked(FIRST.assign(month=FIRST.index // 400), MONTH.assign(month=7)),
    )
    assert findings(*batches, champion.card, Checks()) == []


def test_quiet_months_change_nothing_and_a_set_gain_keeps_its_meaning(champion):
    actions, first = {None: [], 0: []}, checked(FIRST)
    for seed in range(1, 21):
        table = checked(FIRST, patients(800, seed))
        sides = split_table(table, job())
        seen = review(job(), table, sides, "", Past(champion, first, first))
        assert (seen.decline, seen.recalibration(job(), champion, sides)) == (None, None)
        for gain, found in actions.items():
            found.append(seen.decide(job(gate={"min_gain": gain}), trained(sides), champion).action)
    assert actions[None].count("promoted") <= 1 < actions[0].count("promoted")


def test_the_trusted_table_follows_acceptance_and_rollback():
    history = [("promoted", 1, "a"), ("rejected", 2, "b"), ("held", 3, "c"), ("held", 3, "c")]
    assert Standing.after(history) == Standing(2, 3, {"c"})
    assert Standing.after([*history, ("rejected", 4, "d")]) == Standing(4, None, {"c"})
    assert Standing.after([*history, ("forced", 3, "c")]) == Standing(3, None, set())
    assert Standing.after([*history, ("accepted", 3, "c"), ("promoted", 3, "c"), ("restored", 1, "a")]).trusted == 1


def test_copies_stay_on_one_side_and_a_released_champions_copies_are_left_out():
    table = checked(*[patients(300)] * 4)
    sides = split_table(table, job())
    assert sides.test.reshape(4, 300).std(axis=0).max() == 0
    as_released = TrainedRows(sides.trained.columns, content_keys(sides.features, sides.cases.y)[300:400])
    assert as_released.among(sides.table, sides.cases.y).tolist() == ([True] * 100 + [False] * 200) * 4
    few = split_table(checked(patients(4000)[["smoker", "ward", "ill"]]), job())
    assert pd.Series(few.test).groupby([few.table.ward, few.cases.y]).mean().between(0.08, 0.32).all()


def test_grouped_noise_is_rarely_crowned():
    crowned, grouped = [], job(split={"group": "patient"})
    for seed in range(60):
        people = patients(100, seed, signal=0).assign(patient=range(100))
        visits = pd.concat([people] * 12, ignore_index=True).assign(noise=np.random.default_rng(seed).normal(size=1200))
        sides = split_table(checked(visits), grouped)
        crowned.append(judge(Gate(), trained(sides, binning="paper"), None, Holdout.of(sides, "")).passed)
    assert sum(crowned) <= 2


def test_the_latest_rows_go_by_date_if_there_is_one():
    table = checked(patients(300).assign(day=pd.date_range("2024-01-01", periods=300)[::-1].astype(str)))
    data = {"file": "a.csv", "target": "ill", "latest": 100}
    assert split_table(table, job(data=data)).table.index.tolist() == list(range(200, 300))
    assert split_table(table, job(data=data, split={"date": "day"})).table.index.tolist() == list(range(100))


def test_risks_are_not_updated_when_the_job_wants_a_gain(champion):
    later = patients(1600, seed=1).query("ill == 'no' or index % 3 == 0")
    table, first = checked(FIRST, later), checked(FIRST)
    sides = split_table(table, job())
    seen = review(job(), table, sides, "", Past(champion, first, first))
    card = seen.recalibration(job(), champion, sides).contender.card
    assert replace(card, intercept=champion.card.intercept, about=champion.card.about) == champion.card
    assert card.intercept - champion.card.intercept == pytest.approx(-np.log(3), abs=0.25)
    assert seen.recalibration(job(gate={"min_gain": 0.01}), champion, sides) is None
