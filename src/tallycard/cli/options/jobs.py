"""The options of the commands that run jobs, studies and servers."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path

from tallycard.cli.options.shared import add_fitting, add_reading, add_strict, add_timing, add_workspace


def _add_job_source(parser: ArgumentParser) -> None:
    """Add the job file, and the options that name a table without one."""
    parser.add_argument("config", nargs="?", metavar="CONFIG", help="a YAML job file; options override it")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--dataset", metavar="NAME", help="breast-cancer, surgery, mushroom, bank or adult")
    source.add_argument(
        "--data", dest="file", type=Path, metavar="FILE", help="your own table, or a folder or pattern of them"
    )
    parser.add_argument("--target", metavar="COL", help="the column that holds the outcome")
    parser.add_argument("--name", help="of the job and its registered model (default: the table's name)")
    add_workspace(parser)


def _add_training(parser: ArgumentParser) -> None:
    """Add the options that say how a job trains."""
    parser.add_argument(
        "--every",
        choices=["week", "month", "quarter", "year"],
        help="the length of a batch, by --date (default: month)",
    )
    parser.add_argument("--latest", type=int, metavar="N", help="use only the table's latest N rows")
    parser.add_argument("--candidates", metavar="A,B", type=lambda text: text.split(","), help="the methods to try")
    holdout = parser.add_argument_group("the holdout (default: by each row's content)").add_mutually_exclusive_group()
    holdout.add_argument("--split-id", dest="id", metavar="COL", help="by this identifier")
    holdout.add_argument(
        "--split-group", "--group", dest="group", metavar="COL", help="keep each customer or patient on one side"
    )
    holdout.add_argument("--split-date", dest="split_date", metavar="COL", help="hold out the latest rows")
    add_fitting(parser)
    add_reading(parser)


def run(parser: ArgumentParser) -> None:
    _add_job_source(parser)
    add_strict(parser)
    parser.add_argument("--force", action="store_true", help="train even if neither data nor config has changed")
    parser.add_argument("--subgroup", metavar="COL", help="have the report give the AUC for each value of this column")
    _add_training(parser)


def backtest(parser: ArgumentParser) -> None:
    _add_job_source(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the table and the page (default: NAME-backtest)")
    parser.add_argument(
        "--first-periods", type=int, default=3, metavar="N", help="how many periods train the first card (default: 3)"
    )
    parser.add_argument(
        "--holds", choices=["accept", "discard"], default="accept", help="what becomes of held rows (default: accept)"
    )
    _add_training(parser)


def ingest(parser: ArgumentParser) -> None:
    _add_job_source(parser)
    parser.add_argument("--positive", metavar="LABEL", help="the class whose risk a card would give")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the table (with --pinned, its hash)")
    parser.add_argument(
        "--pinned", type=Path, metavar="POINTER", help="build the paper's four tables and check them against data.dvc"
    )
    add_timing(parser)
    add_reading(parser)


def study(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a YAML study file, such as configs/paper.yaml")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the results (default: in the workspace)")
    parser.add_argument("--pinned", metavar="POINTER", help="read the tables from the folder that data.dvc pins")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one per core, up to 8)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument("--only", choices=["fits", "summary"], help="one half of the work, as the DVC stages do")
    parser.add_argument("--force", action="store_true", help="start again instead of resuming")
    add_workspace(parser)


def up(parser: ArgumentParser) -> None:
    parser.add_argument("configs", nargs="*", metavar="CONFIG", help="job files whose schedules to serve")
    parser.add_argument("--prefect-port", type=int, default=4200, metavar="N", help="default: 4200; 0 picks a free one")
    parser.add_argument("--mlflow-port", type=int, default=5000, metavar="N", help="default: 5000; 0 picks a free one")
    add_workspace(parser)


def status(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="one job (default: all)")
    add_strict(parser)
    add_workspace(parser)


def monitor(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="a job file, or the name of a registered model")
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="the batch (default: the job's monitor.file)"
    )
    add_strict(parser)
    parser.add_argument("--retrain", action=BooleanOptionalAction, help="run the job if there is drift")
    add_timing(parser)
    add_workspace(parser)
    add_reading(parser)
