"""The options of the commands that make, use and measure a single card."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path

from tallycard.cli.options.shared import (
    add_card_source,
    add_fitting,
    add_group,
    add_labelled,
    add_reading,
    add_shown_card,
    add_strict,
    add_workspace,
)
from tallycard.reporting.exports.dialects import DIALECTS


def fit(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--target", required=True, metavar="COL", help="the column that holds the outcome")
    parser.add_argument("--out", type=Path, metavar="FILE", help="where to save the card: .json, or .yaml to edit it")
    parser.add_argument("--cv", action=BooleanOptionalAction, help="cross-validate (default: if it is quick)")
    parser.add_argument("--rules", type=Path, metavar="FILE", help="a YAML file of rules")
    parser.add_argument(
        "--write-program", type=Path, metavar="FILE", help="also write the paper's program: .mps or .lp"
    )
    add_group(parser)
    add_fitting(parser)
    add_reading(parser)


def score(parser: ArgumentParser) -> None:
    add_shown_card(parser)
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="without it, CARD is a job file with a score section"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--explain", action="store_true", help="add each question's points and the main reasons")
    parser.add_argument("--max-reasons", type=int, metavar="N", help="explain with up to this many (default: 3)")
    parser.add_argument("--reasons", type=Path, metavar="FILE", help="a YAML file of your own wording and codes")
    add_reading(parser)
    add_strict(parser)


def show(parser: ArgumentParser) -> None:
    add_shown_card(parser)


def report(parser: ArgumentParser) -> None:
    add_shown_card(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="labelled rows, at best ones it was not trained on")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the HTML file to write")
    parser.add_argument("--tables", type=Path, metavar="FILE", help="also write every table to this workbook")
    parser.add_argument(
        "--subgroup", action="append", metavar="COL", help="give the figures for each of its values; may be repeated"
    )
    parser.add_argument(
        "--cutoff", metavar="N", help="the total, or a risk such as 20%%, from which a case is selected"
    )
    parser.add_argument(
        "--train",
        type=Path,
        metavar="FILE",
        help="the card's training rows, to compare with, and to fit the full models on",
    )
    parser.add_argument("--exclude", action="append", metavar="COL", help="leave out this column; may be repeated")
    parser.add_argument("--population", metavar="TEXT", help="your own words on who these cases are")
    parser.add_argument("--use", metavar="TEXT", help="your own words on what the card is to be used for")
    add_labelled(parser)


def export(parser: ArgumentParser) -> None:
    add_shown_card(parser)
    formats = ["sql", "python", "xlsx", "pmml", "markdown", "latex", "yaml"]
    parser.add_argument("--format", required=True, choices=formats)
    parser.add_argument("--dialect", metavar="NAME", help=f"of the SQL: {', '.join(DIALECTS)}")
    parser.add_argument(
        "--table", default="cases", metavar="NAME", help="the table that the SQL reads (default: cases)"
    )
    parser.add_argument(
        "--prefix", default="", metavar="TEXT", help="start the SQL's results with this, if the table has its own score"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")


def calibrate(parser: ArgumentParser) -> None:
    add_card_source(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="labelled local rows")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="where to save the card: .json or .yaml"
    )
    parser.add_argument(
        "--calibration", choices=["logistic", "intercept"], default="logistic", help="slope and intercept, or intercept"
    )
    add_labelled(parser)


def compare(parser: ArgumentParser) -> None:
    parser.add_argument("card", metavar="A", help="a card file or a models:/ address")
    parser.add_argument("other", metavar="B", help="another")
    parser.add_argument("file", type=Path, metavar="FILE", help="labelled rows that neither was trained on")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write each row's totals and risk groups as CSV")
    add_workspace(parser)
    add_labelled(parser)
