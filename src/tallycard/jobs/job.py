"""Reads job files. Each section is a class, and docs/jobs.md leads to every key."""

import hashlib
import json
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from tallycard.card.spelling import fold
from tallycard.data.documents import Document, Text, checked_document
from tallycard.data.label_options import LabelOptions
from tallycard.data.readers.options import ReadOptions
from tallycard.data.uci import DEMO, dataset
from tallycard.errors import InputError
from tallycard.jobs.champion_uses import Score, Serve
from tallycard.jobs.notify import Notify
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import check_name
from tallycard.objectives import BAUC, LOG_LOSS
from tallycard.rules import Rules
from tallycard.training.methods import DEFAULT_CANDIDATES, check_candidates
from tallycard.training.options import CardOptions
from tallycard.training.settings import Settings
from tallycard.utils.limits import MIN_ROWS
from tallycard.utils.secrets import has_password
from tallycard.utils.yaml_files import read_yaml

# A whole number that may not be written as 2.0, "2" or true.
Whole = Annotated[int, Field(strict=True)]

# The things that a job runs: it trains and judges a card, looks for drift, and scores new rows.
Flow = Literal["retrain", "monitor", "score"]
FLOWS: tuple[Flow, ...] = get_args(Flow)

Period = Literal["week", "month", "quarter", "year"]

# The section and the key of each path in a job file.
_PATH_KEYS = (("data", "file"), ("data", "schema_file"), ("monitor", "file"), ("score", "file"), ("score", "out"))

# The keys that say where the rows are. A run's fingerprint has the rows themselves, and leaves these out.
_LOCATION_KEYS = {"file", "schema_file", "query", "database", "remote"}

# A number as JSON writes it when it is a key.
_NUMBER_KEY = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")

# The least that an AUC can gain, so every card passes it.
ANY_GAIN = -1

# As many characters as `check_name` allows.
_LONGEST_NAME = 100


class Data(Document):
    """Where the rows come from, and how to read them."""

    dataset: str | None = None
    file: Path | None = None
    query: str | None = None
    database: str | None = None
    latest: Whole | None = Field(default=None, ge=MIN_ROWS)  # Train and judge on only this many of the last rows.
    target: Text | None = None
    positive: Text | None = None
    weight: Text | None = None
    weight_kind: str | None = None
    time: Text | None = None
    horizon: Text | None = None
    time_unit: Text | None = None
    competing: Text | list[Text] | None = None
    date: Text | None = None
    date_format: str | None = None
    every: Period | None = None  # The length of a batch, by the job's date.
    window: Text | None = None
    as_of: Text | None = None
    rename: dict[Text, Text] = Field(default_factory=dict)
    schema_file: Path | None = None
    remote: str | None = None  # The DVC remote to which tables are sent, and from which earlier ones are fetched.
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: Whole | None = None
    sheet: Text | None = None
    missing: list[Text] = Field(default_factory=list)
    categorical: list[Text] = Field(default_factory=list)
    all_rows: bool = False

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self._check_source()
        if self.dataset is not None:
            dataset(self.dataset)  # Refuses a name that is not known.
        options = self.read_options  # Refuses options that cannot be.
        has_file_keys = (
            self.target or self.rename or self.schema_file or options != ReadOptions(missing=[], categorical=[])
        )
        has_timing_keys = replace(self.label_options, weight_kind=None) != LabelOptions()
        if self.dataset is not None and (has_file_keys or has_timing_keys):
            raise InputError("a dataset has its own target, schema and format. Those keys go with a file.")
        return self

    def _check_source(self) -> None:
        if sum(source is not None for source in (self.dataset, self.file, self.query)) != 1:
            raise InputError("give either a dataset, a file or a query (--dataset NAME, or --data FILE --target COL).")
        if self.dataset is None and self.target is None:
            raise InputError("a table needs a target: the column that holds the outcome (--target COL).")
        if (self.query is None) != (self.database is None):
            raise InputError("a query goes with a database, such as `database: ${LOANS_URL}`. Give both.")
        if self.database and has_password(self.database):
            raise InputError("runs record `database`, so it may hold no password. Write `database: ${LOANS_URL}`.")
        if self.remote and has_password(self.remote):
            raise InputError("runs record `remote`, so it may hold no password. Write `remote: ${DVC_URL}`.")

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include={option.name for option in fields(ReadOptions)}))

    @property
    def label_options(self) -> LabelOptions:
        return LabelOptions(**self.model_dump(include={option.name for option in fields(LabelOptions)}))

    @property
    def source(self) -> str:
        """A short name for the source, for cards and logs."""
        if self.dataset:
            return self.dataset
        return self.file.name if self.file else "SQL query"


class Split(Document):
    """How rows are held out: by a hash of their content, unless one column is named.

    With `id` or `group`, a hash of that column's value picks the side. With `date`, the rows from `test_from` on are
    held out, or else the latest `test_share` of them.
    """

    test_share: float = Field(default=0.2, gt=0, lt=1)
    id: Text | None = None
    group: Text | None = None
    date: Text | None = None
    date_format: str | None = None
    test_from: Text | None = None
    seed: Whole = Field(default=0, ge=0, lt=2**32)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(column is not None for column in (self.id, self.group, self.date)) > 1:
            raise InputError("give only one of id, group and date.")
        if self.date is None and (self.test_from or self.date_format):
            raise InputError("test_from and date_format need a date column.")
        return self

    @property
    def column(self) -> str | None:
        """The column that picks each row's side, if there is one."""
        return self.id or self.group or self.date


# The `card` section has a key for each setting of a fit, with its type and its default.
_STRICT: dict[Any, Any] = {int: Whole, int | None: Whole | None}
_CARD_KEYS: dict[str, Any] = {
    option.name: (_STRICT.get(option.type, option.type), option.default)
    for option in fields(CardOptions)
    if option.name != "objective"  # A job lists candidates instead.
}


class Card(create_model("CardKeys", __base__=Document, **_CARD_KEYS)):  # type: ignore[misc]
    """The job's `card` section: the settings of the fit. The card itself is a `Scorecard`."""

    def settings(self, rules: Any) -> Settings:
        """Return the settings that the candidates share. Each candidate then sets its own objective."""
        stand_in = LOG_LOSS if self.l0 else BAUC  # An objective that takes any solver and these penalties.
        return Settings(**self.model_dump(), objective=stand_in.name, rules=rules)


class Gate(Document):
    """What a challenger needs to become the champion.

    By default its gain in AUC over the champion must be clear (see `gate._is_clear`). Setting `min_gain` or
    `confident_gain`, even to false, replaces that rule: the gain must then reach `min_gain`, which is 0 if not given.
    With `confident_gain` true, the low end of the gain's 95% interval must reach it.
    """

    min_auc: float = Field(default=0.5, ge=0, le=1)
    min_gain: float | None = Field(default=None, ge=-1, le=1)
    confident_gain: bool | None = None
    recalibrate: bool = True
    max_calibration_error: float | None = Field(default=None, ge=0, le=1)
    require_optimal: bool = False
    approval: Literal["automatic", "manual"] = "automatic"

    @property
    def needs_clear_gain(self) -> bool:
        """Whether a gain must be too large to be luck. That is the rule unless the job says what gain it wants."""
        return self.min_gain is None and self.confident_gain is None

    @property
    def least_gain(self) -> float:
        """The gain that is asked for where it need not be clear."""
        return self.min_gain or 0

    def for_new_risks(self) -> "Gate":
        """Return the gate for a recalibration. The same points can gain no AUC, and by default are not asked to.

        `ANY_GAIN` also skips the tie-break by Brier score. A job's own rule for the gain
        stays, so under a `min_gain` above 0 no recalibration passes.
        """
        if self.needs_clear_gain:
            return self.model_copy(update={"min_gain": ANY_GAIN})
        return self

    def for_a_persons_card(self) -> "Gate":
        """Return the gate for a card that a person brings. It is not one of many tries, so it needs no clear gain."""
        return self.model_copy(update={"min_gain": self.least_gain})

    def for_a_promotion(self) -> "Gate":
        """Return the gate for `tallycard promote`, which is its own approval."""
        return self.for_a_persons_card().model_copy(update={"approval": "automatic"})


class Checks(Document):
    """The limits past which new data is held. The defaults were set on the feeds of docs/benchmarks.md."""

    enabled: bool = True
    max_rows_lost: float = Field(default=0.3, ge=0, le=1)
    max_copies: float = Field(default=0.25, ge=0, le=1)
    max_changed_labels: float = Field(default=0.1, ge=0, le=1)
    max_changed_values: float = Field(default=0.25, ge=0, le=1)
    max_odds_change: float = Field(default=6, gt=1)
    max_scale_change: float = Field(default=5, gt=1)
    max_share_change: float = Field(default=0.35, ge=0, le=1)
    max_unseen_rate: float = Field(default=0.25, ge=0, le=1)
    min_batch_share: float = Field(default=0.2, ge=0, le=1)
    max_tie_loss: float = Field(default=0.67, ge=0, le=1)
    max_tie_gain: float = Field(default=0.15, ge=0, le=1)
    skip: list[Text] = Field(default_factory=list)


class Monitor(Document):
    """The batch that `monitor` looks at, and the limits past which it raises an alert."""

    file: Path | None = None
    max_psi: float = Field(default=0.25, gt=0)
    max_auc_drop: float = Field(default=0.05, ge=0)
    max_unseen_rate: float = Field(default=0.05, ge=0)
    max_missing_rise: float = Field(default=0.1, ge=0)
    max_calibration_error: float = Field(default=0.1, ge=0)
    retrain: bool = False
    schedule: Schedule | None = None


class Job(Document):
    """A whole job file."""

    name: Text
    data: Data
    split: Split = Split()
    card: Card = Card()
    rules: dict[str, Any] = Field(default_factory=dict)
    candidates: list[str] | None = None
    explore: bool = True  # Also work out the chosen card's alternatives and curves, and the report's rival models.
    subgroup: Text | None = None
    checks: Checks = Checks()
    gate: Gate = Gate()
    notify: Annotated[Notify | None, BeforeValidator(Notify.spelled_out)] = Field(
        default=None, exclude=True, repr=False
    )
    schedule: Schedule | None = None
    monitor: Monitor = Monitor()
    score: Score | None = None
    serve: Serve | None = None

    _name = field_validator("name")(check_name)

    @field_validator("rules")
    @classmethod
    def _codes_as_numbers(cls, rules: dict[str, Any]) -> dict[str, Any]:
        """Turn named special codes back into numbers. In a job that has been through JSON, they are text."""
        try:
            special = Rules(special=rules["special"]).special
            return rules | {"special": {column: _with_number_keys(codes) for column, codes in special.items()}}
        except (ValueError, AttributeError, KeyError, TypeError):  # There are none, or `Rules` says what is wrong.
            return rules

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        self.card.settings(self.rules)  # Refuses settings and rules that cannot be.
        self.label_options.horizon_over()  # These two refuse keys that do not go together.
        self.label_options.window_over()
        if self.data.every and self.date is None:
            raise InputError("every needs date: the day on which each row began (--date COL).")
        candidates = DEFAULT_CANDIDATES if self.candidates is None else self.candidates
        check_candidates(candidates)
        if self.card.l0 and LOG_LOSS.method not in candidates:
            raise InputError(f"l0 is for the candidate {LOG_LOSS.method}. Add it to the candidates.")
        return self

    @property
    def label_options(self) -> LabelOptions:
        """What the job says of its labels. A window with no date of its own takes that of the split."""
        options = self.data.label_options
        if options.window is None and options.date is not None:  # The date then only tells the batches apart.
            return replace(options, date=None, date_format=None)
        if options.window is None or not self._has_one_date:
            return options
        return replace(options, date=self.split.date, date_format=options.date_format or self.split.date_format)

    @property
    def date(self) -> str | None:
        """The column that says when each row began, if the job names one."""
        return self.data.date or self.split.date

    @property
    def date_format(self) -> str | None:
        return self.data.date_format or (self.split.date_format if self._has_one_date else None)

    @property
    def dated_split(self) -> Split:
        """The split, with the `date_format` of `data` if it shares that date and has no format of its own."""
        if not self._has_one_date or self.split.date_format:
            return self.split
        return self.split.model_copy(update={"date_format": self.data.date_format})

    @property
    def _has_one_date(self) -> bool:
        """Whether the split is by date, and `data` names the same column or none."""
        return self.split.date is not None and fold(self.data.date or self.split.date) == fold(self.split.date)

    def scoring(self) -> Score:
        """Return the `score` section, and refuse a job that has none."""
        if self.score is None:
            raise InputError(f"The job {self.name!r} has no score section. Add `score: {{file: new, out: scored}}`.")
        if self.data.file and self.data.file.resolve() == self.score.out.resolve():
            raise InputError("score.out is the folder that the job trains on. Give it a folder of its own.")
        return self.score

    @property
    def schedules(self) -> dict[Flow, Schedule | None]:
        """The schedule of each flow that the job has."""
        schedules: dict[Flow, Schedule | None] = {"retrain": self.schedule}
        if self.monitor.file:
            schedules["monitor"] = self.monitor.schedule
        if self.score:
            schedules["score"] = self.score.schedule
        return schedules

    def record(self) -> dict[str, Any]:
        """Return the job as plain data from which it can be made again, without the addresses of `notify`."""
        record = self.model_dump(mode="json", exclude_none=True)
        record["card"] = self.card.model_dump(mode="json")  # Here None can be a choice, as in `time_limit`.
        return record

    def fingerprint(self, data_hash: str, schema: Document, rulings: int = 0) -> str:
        """Return a hash that is equal for two runs that would train the same card and judge it the same way.

        Versions store it, so it must never change. Defaults are left out so that a new key does not change it.
        `rulings` counts what a person has ruled on single batches.
        """
        left_out: dict[str, Any] = dict.fromkeys(("schedule", "monitor", "score", "serve"), True)
        left_out["data"] = _LOCATION_KEYS
        settings = self.model_dump(mode="json", exclude=left_out, exclude_defaults=True)
        if rulings:
            settings["rulings"] = rulings
        text = json.dumps([data_hash, settings, schema.model_dump(exclude_defaults=True)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def _with_number_keys(codes: Any) -> Any:
    if not isinstance(codes, dict):
        return codes
    return {_as_number(code): name for code, name in codes.items()}


def _as_number(code: Any) -> Any:
    is_number_as_text = isinstance(code, str) and _NUMBER_KEY.fullmatch(code)
    return json.loads(code) if is_number_as_text else code


def load_job(config: str | Path | None, overrides: dict[str, Any] | None = None) -> Job:
    """Return the job of a file, or the demo, with the command line's overrides. A file's paths are relative to it."""
    overrides = overrides or {}
    given_data = overrides.get("data", {})
    if config:
        job = _without_replaced_source(_read_job_file(Path(config)), given_data)
    elif given_data.keys() & {"dataset", "file", "query", "target"}:
        job = {}
    else:
        job = {"data": {"dataset": DEMO}}
    job = _merged(job, overrides)
    job.setdefault("name", _default_name(_section(job, "data")))
    return checked_document(Job, job, config or "The options")


def _section(job: dict[str, Any], name: str) -> dict[str, Any]:
    """Return a section of a job that is not checked yet, or an empty one if it is absent or malformed."""
    section = job.get(name)
    return section if isinstance(section, dict) else {}


def _read_job_file(path: Path) -> dict[str, Any]:
    """Return the file's keys without the empty ones, and with its paths made absolute."""
    job = {key: value for key, value in read_yaml(path).items() if value is not None}
    for section_name, key in _PATH_KEYS:
        section = _section(job, section_name)
        if isinstance(section.get(key), str):
            section[key] = str(path.resolve().parent / Path(section[key]).expanduser())
    remote = _section(job, "data").get("remote")
    if isinstance(remote, str) and not re.search(r"[:$]", remote):  # It is a folder, and not a URL or a variable.
        job["data"]["remote"] = str(path.resolve().parent / Path(remote).expanduser())
    return job


def _without_replaced_source(job: dict[str, Any], given_data: dict[str, Any]) -> dict[str, Any]:
    """Return the job without the data keys that do not go with a source given on the command line."""
    data = _section(job, "data")
    if "dataset" in given_data or ("file" in given_data and "dataset" in data):
        return job | {"data": {}}
    if "file" in given_data:
        return job | {"data": {key: value for key, value in data.items() if key not in ("query", "database")}}
    return job


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the base with the changes, merging sections key by key."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            merged[key] = _merged(_section(base, key), value)
        else:
            merged[key] = value
    return merged


def _default_name(data: dict[str, Any]) -> str:
    """Return the dataset's name, or the file's stem in the characters that a name may have."""
    if data.get("dataset"):
        return str(data["dataset"])
    file_name = Path(str(data.get("file", ""))).name
    stem = Path(file_name.removesuffix(".gz").removesuffix(".zip")).stem
    name = re.sub(r"[^\w-]+", "-", stem).strip("-")
    return name[:_LONGEST_NAME] or "table"
