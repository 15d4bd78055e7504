"""The report's page, in a real browser and through the command."""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from support import AWKWARD, awkward_card, edge_cases, patients

from tallycard import Scorecard, report
from tallycard.reporting.report import build_report

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH, and CHROMIUM is not set")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def card(cli):
    patients(1500).to_csv("train.csv", index=False)
    patients(800, seed=1).to_csv("new.csv", index=False)
    cli("fit", "train.csv", "--target", "ill", "--out", "card.json")
    return Scorecard.load("card.json")


@pytest.mark.parametrize("width", [1280, 360])
def test_clicking_answers_gives_the_cards_total_and_risk(cli, card, browser, width):
    cli("report", "card.json", "new.csv", "--out", "report.html", "--subgroup", "ward")
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests = []
    errors = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    page.goto(Path("report.html").resolve().as_uri())
    rows = patients(800, seed=1)
    assert page.inner_text("#risk") == ""
    for row in (rows[:1], rows[1:2]):
        for number, question in enumerate(card.questions):
            chosen, _ = question.match(row)
            page.locator("fieldset").nth(number).locator("label").nth(chosen.item()).click()
        assert page.inner_text("#total") == str(card.score(row).item())
        assert page.inner_text("#risk") == f"{card.risk(row).item():.1%}"
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert f"{roc_auc_score(rows.ill, card.score(rows)):.3f}" in page.inner_text(".figures")
    assert all(words in page.inner_text("main") for words in ("By ward", "annex", "Not proved optimal", "train.csv"))
    assert page.locator("figure svg").count() == 5
    assert len(requests) == 1
    assert errors == []


@pytest.mark.parametrize("copies", [1, 2, 5])
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_card_prints_on_one_page(card, browser, copies, paper):
    page = browser.new_page()
    page.set_content(build_report(replace(card, questions=card.questions * copies), None).to_html())
    page.add_style_tag(content="section:not(#card) { display: none }")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
def test_users_text_stays_text(browser):
    card = awkward_card()
    page = browser.new_page()
    rows = edge_cases(card)
    page.set_content(report(card, rows, np.arange(len(rows)) % 2 == 0, subgroup=rows.columns[2]).to_html())
    assert page.locator("script").count() == 1
    assert page.title() == "Risk that <script>alert(3)</script> is =yes"
    assert set(AWKWARD) <= set(page.locator(".answer").all_inner_texts())


def test_a_report_owns_up_to_training_rows_and_to_absent_labels(cli, card):
    cli("report", "card.json", "train.csv", "--out", "report.html")
    assert "was trained on this file" in Path("report.html").read_text()
    patients().drop(columns="ill").to_csv("unlabelled.csv", index=False)
    assert "No performance figures" in cli("report", "card.json", "unlabelled.csv", "--out", "report.html").err
    assert "Not measured" in Path("report.html").read_text()
