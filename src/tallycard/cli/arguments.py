"""Every command and option. This imports nothing heavy, so that --help is instant."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from tallycard.reporting.exports.dialects import DIALECTS
from tallycard.training.options import CardOptions

Parser = argparse.ArgumentParser
READ_KEYS = ("encoding", "delimiter", "decimal", "header_row", "sheet", "missing", "categorical", "all_rows")
CARD_KEYS = tuple(option.name for option in fields(CardOptions) if option.name != "objective")


def given(arguments: argparse.Namespace, *keys: str) -> dict[str, Any]:
    """Those of these options that the user gave."""
    return {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}


def rule_options(arguments: argparse.Namespace, rules: Mapping[str, Any]) -> dict[str, Any]:
    """The rules that options give. Lists of columns add to those that `rules` holds."""
    lists = {key: [*rules.get(key, ()), *more] for key, more in given(arguments, "exclude", "case_sensitive").items()}
    return lists | given(arguments, "max_lines", "from_zero", "bad_outcome")


def _workspace(parser: Parser) -> None:
    parser.add_argument(
        "--workspace", metavar="DIR", default=argparse.SUPPRESS, help="holds all state (default: workspace)"
    )


def _strict(parser: Parser) -> None:
    parser.add_argument("--strict", action="store_true", help="exit with 3 if a person is needed")


def _card_source(parser: Parser) -> None:
    parser.add_argument("card", metavar="CARD", help="a card file, models:/NAME@champion or models:/NAME/VERSION")
    _workspace(parser)


def _scale(text: str) -> list[float]:
    try:
        points, odds, doubling = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("give three numbers, such as 600,50,20") from None
    return [points, odds, doubling]


def _shown_card(parser: Parser) -> None:
    _card_source(parser)
    add = parser.add_argument_group("the points").add_argument
    add("--from-zero", action="store_true", help="shift them so that the lowest total is 0")
    add("--scale", type=_scale, metavar="S,O,D", help="S points at good-to-bad odds of O, and D more for each doubling")
    add("--bad", metavar="LABEL", help="the outcome that is the bad one (default: the positive one)")


def _weight(parser: Parser) -> None:
    parser.add_argument("--weight", metavar="COL", help="the column that says how many cases each row stands for")


def _labelled(parser: Parser) -> None:
    parser.add_argument("--target", metavar="COL", help="the column that holds the outcome (default: the card's)")
    _weight(parser)
    _reading(parser)


def _reading(parser: Parser) -> None:
    add = parser.add_argument_group("reading the file (detected unless given)").add_argument
    add("--encoding", help="such as utf-8 or cp1250")
    add("--delimiter", help="one character, or tab")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark: . or ,")
    add("--header-row", type=int, metavar="N", help="the row that holds the column names")
    add("--sheet", help="the sheet of a workbook, the file inside a zip, or the SQLite table")
    add("--missing", action="append", metavar="TEXT", help="another spelling of missing; may be repeated")
    add("--categorical", action="append", metavar="COL", help="read a column as categories; may be repeated")
    add("--all-rows", action="store_true", default=None, help="keep the rows that look like totals, units or notes")


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _fitting(parser: Parser) -> None:
    parser.add_argument("--positive", metavar="LABEL", help="the class whose risk the card gives")
    parser.add_argument("--bad", dest="bad_outcome", metavar="LABEL", help="the bad outcome, for reasons and scales")
    _weight(parser)
    add = parser.add_argument_group("the card").add_argument
    for option in fields(CardOptions):
        kind, about = (*get_args(option.type), option.type)[0], option.metadata
        add(
            f"--{option.name.replace('_', '-')}",
            type=_number_or_word if option.type == float | str else kind,
            choices=about.get("choices"),
            metavar=about.get("metavar", "N" if kind is int else None),
            help=about["meaning"] + ("" if option.default is None else f" (default: {option.default})"),
        )
    add("--max-lines", type=int, metavar="N", help="the most answers that carry points")
    add("--exclude", action="append", metavar="COL", help="never ask about this column; may be repeated")
    add("--case-sensitive", action="append", metavar="COL", help="keep AA, Aa and aa apart; may be repeated")
    add("--from-zero", action="store_true", default=None, help="shift the points so that the lowest total is 0")


def _job_source(parser: Parser) -> None:
    parser.add_argument("config", nargs="?", metavar="CONFIG", help="a YAML job file; options override it")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--dataset", metavar="NAME", help="breast-cancer, surgery, mushroom, bank or adult")
    source.add_argument(
        "--data", dest="file", type=Path, metavar="FILE", help="your own table, or a folder or pattern of them"
    )
    parser.add_argument("--target", metavar="COL", help="the column that holds the outcome")
    parser.add_argument("--name", help="of the job and its registered model (default: the table's name)")
    _workspace(parser)


def _run(parser: Parser) -> None:
    _job_source(parser)
    _strict(parser)
    parser.add_argument("--latest", type=int, metavar="N", help="use only the table's latest N rows")
    parser.add_argument("--candidates", metavar="A,B", type=lambda text: text.split(","), help="the methods to try")
    parser.add_argument("--force", action="store_true", help="train even if neither data nor config has changed")
    parser.add_argument("--subgroup", metavar="COL", help="have the report give the AUC for each value of this column")
    holdout = parser.add_argument_group("the holdout (default: by each row's content)").add_mutually_exclusive_group()
    holdout.add_argument("--split-id", dest="id", metavar="COL", help="by this identifier")
    holdout.add_argument("--split-group", dest="group", metavar="COL", help="keep each customer or patient on one side")
    holdout.add_argument("--split-date", dest="date", metavar="COL", help="hold out the latest rows")
    _fitting(parser)
    _reading(parser)


def _ingest(parser: Parser) -> None:
    _job_source(parser)
    parser.add_argument("--positive", metavar="LABEL", help="the class whose risk a card would give")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the table (with --pinned, its hash)")
    parser.add_argument(
        "--pinned", type=Path, metavar="POINTER", help="build the paper's four tables and check them against data.dvc"
    )
    _reading(parser)


def _fit(parser: Parser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--target", required=True, metavar="COL", help="the column that holds the outcome")
    parser.add_argument("--out", type=Path, metavar="FILE", help="where to save the card: .json, or .yaml to edit it")
    parser.add_argument("--cv", action=argparse.BooleanOptionalAction, help="cross-validate (default: if it is quick)")
    parser.add_argument("--rules", type=Path, metavar="FILE", help="a YAML file of rules")
    parser.add_argument(
        "--write-program", type=Path, metavar="FILE", help="also write the paper's program: .mps or .lp"
    )
    _fitting(parser)
    _reading(parser)


def _score(parser: Parser) -> None:
    _shown_card(parser)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--explain", action="store_true", help="add each question's points and the main reasons")
    parser.add_argument("--reasons", type=Path, metavar="FILE", help="a YAML file of your own wording and codes")
    _reading(parser)


def _report(parser: Parser) -> None:
    _shown_card(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="labelled rows, at best ones it was not trained on")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the HTML file to write")
    add = parser.add_argument
    add("--tables", type=Path, metavar="FILE", help="also write every table to this workbook")
    add("--subgroup", action="append", metavar="COL", help="give the figures for each of its values; may be repeated")
    add("--cutoff", metavar="N", help="the total, or a risk such as 20%%, from which a case is selected")
    add("--train", type=Path, metavar="FILE", help="the card's training rows, to fit the full models on")
    add("--exclude", action="append", metavar="COL", help="leave out this column; may be repeated")
    _labelled(parser)


def _calibrate(parser: Parser) -> None:
    _card_source(parser)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="labelled local rows")
    add("--out", type=Path, required=True, metavar="FILE", help="where to save the card: .json or .yaml")
    add(
        "--calibration", choices=["logistic", "intercept"], default="logistic", help="slope and intercept, or intercept"
    )
    _labelled(parser)


def _compare(parser: Parser) -> None:
    parser.add_argument("card", metavar="A", help="a card file or a models:/ address")
    parser.add_argument("other", metavar="B", help="another")
    parser.add_argument("file", type=Path, metavar="FILE", help="labelled rows that neither was trained on")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write each row's totals and risk groups as CSV")
    _workspace(parser)
    _labelled(parser)


def _register(parser: Parser) -> None:
    _card_source(parser)
    parser.add_argument("--name", required=True, help="of the registered model")
    add = parser.add_argument_group("the rows that judge it (default: the model's last table)").add_argument
    add("--job", metavar="CONFIG", help="those of this job file, with its gate")
    add("--data", dest="file", type=Path, metavar="FILE", help="your own table")
    add("--dataset", metavar="NAME", help="a built-in table")
    _strict(parser)
    _labelled(parser)


def _export(parser: Parser) -> None:
    _shown_card(parser)
    formats = ["sql", "python", "xlsx", "pmml", "markdown", "latex", "yaml"]
    parser.add_argument("--format", required=True, choices=formats)
    parser.add_argument("--dialect", metavar="NAME", help=f"of the SQL: {', '.join(DIALECTS)}")
    parser.add_argument(
        "--table", default="cases", metavar="NAME", help="the table that the SQL reads (default: cases)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")


def _study(parser: Parser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a YAML study file, such as configs/paper.yaml")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the results (default: in the workspace)")
    parser.add_argument("--pinned", metavar="POINTER", help="read the tables from the folder that data.dvc pins")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one per core, up to 8)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument("--only", choices=["fits", "summary"], help="one half of the work, as the DVC stages do")
    parser.add_argument("--force", action="store_true", help="start again instead of resuming")
    _workspace(parser)


def _promote(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model")
    _strict(parser)
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument("--version", metavar="N", help="a registered version (default: the challenger)")
    chosen.add_argument("--run", metavar="ID", help="any MLflow run that holds a card, a study's included")
    parser.add_argument("--force", action="store_true", help="promote it even if it fails the gate; needs --reason")
    parser.add_argument("--reason", metavar="TEXT", help="recorded with the decision")
    _workspace(parser)


def _rollback(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model")
    parser.add_argument("--reason", metavar="TEXT", help="recorded with the decision")
    _workspace(parser)


def _accept(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model")
    parser.add_argument("--reason", required=True, metavar="TEXT", help="why the data is right; it is recorded")
    _workspace(parser)


def _status(parser: Parser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="one job (default: all)")
    _strict(parser)
    _workspace(parser)


def _history(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help="the registered model, or a models:/ address")
    parser.add_argument("version", nargs="?", metavar="VERSION", help="a number or an alias, to show it in full")
    _workspace(parser)


def _monitor(parser: Parser) -> None:
    parser.add_argument("job", metavar="JOB", help="a job file, or the name of a registered model")
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="the batch (default: the job's monitor.file)"
    )
    _strict(parser)
    parser.add_argument("--retrain", action=argparse.BooleanOptionalAction, help="run the job if there is drift")
    _workspace(parser)
    _reading(parser)


def _up(parser: Parser) -> None:
    parser.add_argument("configs", nargs="*", metavar="CONFIG", help="job files whose schedules to serve")
    parser.add_argument("--prefect-port", type=int, default=4200, metavar="N", help="default: 4200; 0 picks a free one")
    parser.add_argument("--mlflow-port", type=int, default=5000, metavar="N", help="default: 5000; 0 picks a free one")
    _workspace(parser)


def _restore(parser: Parser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a models:/ address, an MLflow run ID, or a data hash")
    parser.add_argument("--remote", metavar="URL", help="the DVC remote to fetch it from, if it is not here")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    _workspace(parser)


# name: (handler, summary, options)
COMMANDS: dict[str, tuple[str, str, Callable[[Parser], None]]] = {
    "run": ("jobs.run", "the main job: ingest, check, solve, log to MLflow and register", _run),
    "fit": ("fit.fit", "fit one card, with no Prefect or MLflow", _fit),
    "score": ("score.score", "write a table again as CSV, with score and risk added", _score),
    "show": ("cards.show", "print a card", _shown_card),
    "report": ("report.report", "write a card and its performance as one HTML file", _report),
    "export": ("cards.export", "write a card as SQL, Python, a workbook, PMML, Markdown, LaTeX or YAML", _export),
    "calibrate": ("local.calibrate", "keep a card's points, and fit its risks on local rows", _calibrate),
    "compare": ("local.compare", "measure two cards on the same rows", _compare),
    "register": ("local.register", "put a written or edited card before the gate", _register),
    "ingest": ("ingest.ingest", "read, version and check a table, without training", _ingest),
    "study": ("study.study", "run the paper's grid of tables, methods and sizes", _study),
    "up": ("up.up", "start Prefect, the MLflow UI and the jobs' schedules", _up),
    "status": ("status.status", "show each job's champion, last run, next run and what waits for a person", _status),
    "accept": ("models.accept", "vouch for held data, and put its card before the gate", _accept),
    "promote": ("models.promote", "put a version or a run before the gate, to become champion", _promote),
    "rollback": ("models.rollback", "restore the previous champion", _rollback),
    "history": ("models.history", "list versions and decisions, or show where one version came from", _history),
    "monitor": ("monitor.monitor", "compare a new batch with the champion's training rows", _monitor),
    "restore": ("models.restore", "write the exact rows behind a run or a version", _restore),
}


class _Version(argparse.Action):
    def __call__(self, parser: Parser, *_: Any, **__: Any) -> None:
        import tallycard

        print(f"tallycard {tallycard.__version__}")
        parser.exit()


def build_parser() -> Parser:
    # No abbreviations: a script that used one would break as soon as a similar option was added.
    parser = Parser(prog="tallycard", description="Scorecards that rank cases best.", allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release and exit")
    _workspace(parser)
    parser.set_defaults(workspace="workspace")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (handler, summary, add_options) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(handler=handler)
        add_options(command)
    return parser
