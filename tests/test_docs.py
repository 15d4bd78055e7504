"""The manual's examples, run as they are printed."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, STORED, aliases

from tallycard import Rules, Scorecard
from tallycard.jobs.job import load_job

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return [body for kind, body in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S) if kind == language]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in blocks("python.md", "python"):
        exec(example, {})
    assert {path.name for path in tmp_path.iterdir()} == {"card.json", "program.lp"}


def test_the_example_files_load(tmp_path):
    assert Scorecard.from_dict(json.loads(blocks("cards.md", "json")[0])).lines == 3
    (tmp_path / "card.yaml").write_text(blocks("own-cards.md", "yaml")[0])
    assert Scorecard.load(tmp_path / "card.yaml").title == "Ward check"
    assert Rules.of(yaml.safe_load(blocks("rules.md", "yaml")[0])["rules"]).max_lines == 10
    (tmp_path / "job.yaml").write_text(blocks("jobs.md", "yaml")[0])
    assert load_job(tmp_path / "job.yaml").name == "clinic"


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_the_page_on_late_outcomes_runs(cli):
    making_the_book, in_python = blocks("late-outcomes.md", "python")
    names = {}
    exec(making_the_book, names)
    for line in "".join(blocks("late-outcomes.md", "")).splitlines():
        cli(*shlex.split(line)[1:])
    exec(in_python, names)
    loans = names["loans"]
    default_rate = 2.0**loans.arrears / (60 * loans.income)
    any_rate = default_rate + 1 / 3000
    truth = (default_rate / any_rate * (1 - np.exp(-365 * any_rate))).mean()
    assert names["bad"].mean() < 0.9 * truth
    cards = [Scorecard.load("window.json"), Scorecard.load("card.json"), names["model"].card_]
    assert [card.risk(loans).mean() for card in cards] == pytest.approx([truth] * 3, rel=0.05)
    Path("job.yaml").write_text(blocks("late-outcomes.md", "yaml")[0])
    cli("ingest", "job.yaml")


def test_the_operations_page_goes_through_promotion_and_rollback(flows):
    shutil.copytree(ROOT / "configs", Path("configs"))
    champions = []
    for line in "".join(blocks("operations.md", "")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "tallycard" and words[0] != "up":
            flows(*words)
            champions += [aliases("weekly")["champion"]] if words[0] in ("promote", "rollback") else []
    assert champions == [1, 2, 1]


def test_a_published_score_goes_to_the_registry_and_is_challenged_there(flows):
    shutil.copytree(ROOT / "configs", Path("configs"))
    exec(blocks("own-cards.md", "python")[0], {})
    for line in "".join(blocks("own-cards.md", "")).splitlines():
        printed = flows(*shlex.split(line)[1:]).out
        if "export" in line:
            Path("ours.yaml").write_text(Path("ours.yaml").read_text().replace(": 1\n", ": 2\n", 1))
    assert "AUC gain over the champion" in printed
    assert aliases("ward") == {"champion": 2}
    assert "Status: edited" in flows("show", "models:/ward@champion").out
    flows("rollback", "ward")
    assert "No drift" in flows("monitor", "ward", "ward.csv").out
    printed = flows("run", "--data", "later.csv", "--target", "died", "--name", "ward", "--candidates", "auc").out
    assert "Changes from version 1" in printed
    assert "Add --data FILE" in flows("register", "configs/qsofa.yaml", "--name", "other", code=2).err
    assert "the gate uses ward.csv" in flows("register", "local.yaml", "--name", "other").err
    assert "predicts that" in flows("register", STORED / "card-format-2.json", "--name", "ward", code=2).err
