"""The manual's examples, run as they are printed."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, STORED, aliases, run_process

from tallycard import Rules, Scorecard
from tallycard.jobs.job import load_job

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def fenced(page):
    """The language and the body of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / "docs" / page).read_text(), re.M | re.S)


def blocks(page, language):
    return [body for kind, body in fenced(page) if kind == language]


def commands(*bodies):
    return [shlex.split(line) for line in "".join(bodies).replace("\\\n", "").splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_each_picture_is_there_and_is_used():
    shown = re.findall(r"images/([\w.-]+)", "".join(page.read_text() for page in PAGES))
    assert set(shown) == {picture.name for picture in ROOT.glob("docs/images/*")}


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs/README.md").read_text())
    assert {*listed, "README.md"} == {page.name for page in PAGES}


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
    for _, *words in commands(*blocks("late-outcomes.md", "")):
        cli(*words)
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


def test_the_tutorial_prints_what_it_shows(flows, monkeypatch):
    """Its `sh` blocks are typed, its `yaml` block is saved, and a `text` block quotes the commands before it."""
    Path("docs").symlink_to(ROOT / "docs")
    printed, champions = "", []
    for language, body in fenced("tutorial.md"):
        if language == "yaml":
            Path("loans.yaml").write_text(body)
        elif language == "csv":
            assert Path("months/2025-01.csv").read_text().startswith(body)
        elif language == "text":
            for excerpt in body.split("...\n"):
                assert " ".join(excerpt.split()) in " ".join(printed.split())
        elif language == "sh":
            printed = ""
            for program, *words in commands(body):
                if program == "cd":
                    Path("workspace").rename(Path(*words, "workspace"))
                    monkeypatch.chdir(*words)
                elif program == "tallycard":
                    printed += flows(*words).out
                    if words[0] in ("run", "promote", "discard", "rollback"):
                        champions.append(aliases("loans").get("champion"))
                else:
                    run_process(sys.executable if program == "python" else program, *words)
    assert champions == [None, 1, 1, 2, 2, 2, 1]
    assert "2025-04.csv" in Path("life.html").read_text()


def test_a_published_score_goes_to_the_registry_and_is_challenged_there(flows):
    shutil.copytree(ROOT / "configs", Path("configs"))
    exec(blocks("published-scores.md", "python")[0], {})
    for _, *words in commands(*blocks("published-scores.md", "")):
        printed = flows(*words).out
        if words[0] == "export":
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
