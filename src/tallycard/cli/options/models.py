"""The options of the commands that work on a registered model and its versions."""

from argparse import ArgumentParser
from pathlib import Path

from tallycard.cli.options.shared import add_card_source, add_labelled, add_strict, add_workspace


def register(parser: ArgumentParser) -> None:
    add_card_source(parser)
    parser.add_argument("--name", required=True, help="of the registered model")
    rows = parser.add_argument_group("the rows that judge it (default: the model's last table)")
    rows.add_argument("--job", metavar="CONFIG", help="those of this job file, with its gate")
    rows.add_argument("--data", dest="file", type=Path, metavar="FILE", help="your own table")
    rows.add_argument("--dataset", metavar="NAME", help="a built-in table")
    add_strict(parser)
    add_labelled(parser)


def ruling(parser: ArgumentParser) -> None:
    """Add the options of `accept` and `discard`."""
    parser.add_argument("name", metavar="NAME", help="the registered model")
    parser.add_argument("--reason", required=True, metavar="TEXT", help="why; it is recorded")
    parser.add_argument(
        "--batch",
        action="append",
        default=[],
        metavar="BATCH",
        help="one batch (default: all that is held); may be repeated",
    )
    add_workspace(parser)


def promote(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model")
    add_strict(parser)
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument("--version", metavar="N", help="a registered version (default: the challenger)")
    chosen.add_argument("--run", metavar="ID", help="any MLflow run that holds a card, a study's included")
    parser.add_argument("--force", action="store_true", help="promote it even if it fails the gate; needs --reason")
    parser.add_argument("--reason", metavar="TEXT", help="recorded with the decision")
    add_workspace(parser)


def name_and_reason(parser: ArgumentParser) -> None:
    """Add the options of `rollback`, `freeze` and `unfreeze`."""
    parser.add_argument("name", metavar="NAME", help="the registered model")
    parser.add_argument("--reason", metavar="TEXT", help="recorded with the decision")
    add_workspace(parser)


def history(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model, or a models:/ address")
    parser.add_argument("version", nargs="?", metavar="VERSION", help="a number or an alias, to show it in full")
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="write a page of its batches and champions")
    add_workspace(parser)


def restore(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a models:/ address, an MLflow run ID, or a data hash")
    parser.add_argument("--remote", metavar="URL", help="the DVC remote to fetch it from, if it is not here")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    add_workspace(parser)
