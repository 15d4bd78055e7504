"""Lists the commands, builds their parser, and picks out the options that a user gave.

This imports nothing heavy, so that --help is instant.
"""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from tallycard.cli.options import cards, jobs, models
from tallycard.cli.options.shared import add_workspace
from tallycard.training.options import CardOptions

# The options that say how to read a file.
READ_KEYS = ("encoding", "delimiter", "decimal", "header_row", "sheet", "missing", "categorical", "all_rows")

# The options that say what is known of the labels. They are the fields of `LabelOptions`.
LABEL_KEYS = ("time", "horizon", "time_unit", "competing", "date", "date_format", "window", "as_of", "weight_kind")

# The options that are keys of a job's `card` section. A job lists candidates in place of an objective.
CARD_KEYS = tuple(option.name for option in fields(CardOptions) if option.name != "objective")


def given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    """Return those of these options that the user gave, with their values."""
    values = {key: getattr(arguments, key, None) for key in keys}
    return {key: value for key, value in values.items() if value is not None}


def rule_options(arguments: Namespace, rules: Mapping[str, Any]) -> dict[str, Any]:
    """Return the rules that the user gave as options. A list of columns adds to the one that `rules` holds."""
    changed = {}
    for key, columns in given(arguments, "exclude", "case_sensitive").items():
        changed[key] = [*rules.get(key, ()), *columns]
    return changed | given(arguments, "max_lines", "from_zero", "bad_outcome")


class Command(NamedTuple):
    """One command of `tallycard`."""

    # MODULE.FUNCTION in this package, imported only if the command is run. The function takes the parsed arguments,
    # and returns true if a person is needed.
    handler: str
    add_options: Callable[[ArgumentParser], None]
    summary: str


# In the order in which --help lists them.
COMMANDS = {
    "run": Command("jobs.run", jobs.run, "the main job: ingest, check, solve, log to MLflow and register"),
    "fit": Command("fit.fit", cards.fit, "fit one card, with no Prefect or MLflow"),
    "score": Command("score.score", cards.score, "add score and risk to a table, or score a job's new batches"),
    "show": Command("cards.show", cards.show, "print a card"),
    "report": Command("report.report", cards.report, "write a card and its performance as one HTML file"),
    "export": Command(
        "cards.export", cards.export, "write a card as SQL, Python, a workbook, PMML, Markdown, LaTeX or YAML"
    ),
    "calibrate": Command("local.calibrate", cards.calibrate, "keep a card's points, and fit its risks on local rows"),
    "compare": Command("local.compare", cards.compare, "measure two cards on the same rows"),
    "register": Command("local.register", models.register, "put a written or edited card before the gate"),
    "ingest": Command("ingest.ingest", jobs.ingest, "read, version and check a table, without training"),
    "backtest": Command("backtest.backtest", jobs.backtest, "replay a job over its own history, with no servers"),
    "study": Command("study.study", jobs.study, "run the paper's grid of tables, methods and sizes"),
    "up": Command("up.up", jobs.up, "start Prefect, the MLflow UI, and the jobs' schedules and servers"),
    "status": Command(
        "status.status", jobs.status, "show each job's champion, last run, next run and what waits for a person"
    ),
    "accept": Command("models.accept", models.ruling, "vouch for held data, and put its card before the gate"),
    "discard": Command("models.discard", models.ruling, "go on without a batch that cannot be repaired"),
    "promote": Command("models.promote", models.promote, "put a version or a run before the gate, to become champion"),
    "rollback": Command("models.rollback", models.name_and_reason, "restore the previous champion"),
    "freeze": Command("models.freeze", models.name_and_reason, "keep the champion until a person changes it"),
    "unfreeze": Command("models.unfreeze", models.name_and_reason, "let runs change the champion again"),
    "history": Command(
        "models.history", models.history, "list versions and decisions, or show where one version came from"
    ),
    "monitor": Command("monitor.monitor", jobs.monitor, "compare a new batch with the champion's training rows"),
    "restore": Command("models.restore", models.restore, "write the exact rows behind a run or a version"),
}


class _PrintVersion(Action):
    """The action of --version. Unlike argparse's own, it looks the version up only when it is asked for."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        import tallycard

        print(f"tallycard {tallycard.__version__}")
        parser.exit()


def build_parser() -> ArgumentParser:
    """Return the parser of the whole command line."""
    # No abbreviations: a script that used one would break as soon as a similar option was added.
    parser = ArgumentParser(prog="tallycard", description="Scorecards that rank cases best.", allow_abbrev=False)
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="show the release and exit")
    add_workspace(parser)
    parser.set_defaults(workspace="workspace")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=command.summary, description=command.summary, allow_abbrev=False)
        subparser.set_defaults(handler=command.handler)
        command.add_options(subparser)
    return parser
