"""Job files. docs/jobs.md describes every key."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from tallycard.data.documents import Document, Text, checked_document
from tallycard.data.readers.options import ReadOptions
from tallycard.data.uci import DEMO, dataset
from tallycard.errors import InputError
from tallycard.jobs.notify import Notify
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import check_name
from tallycard.objectives import BAUC, LOG_LOSS
from tallycard.rules import Rules
from tallycard.training.methods import DEFAULT_CANDIDATES, check_candidates
from tallycard.training.options import CardOptions
from tallycard.training.settings import Settings
from tallycard.utils.limits import MIN_ROWS
from tallycard.utils.yaml_files import read_yaml

Whole = Annotated[int, Field(strict=True)]
_PATH_KEYS = (("data", "file"), ("data", "schema_file"), ("monitor", "file"))


class Data(Document):
    dataset: str | None = None
    file: Path | None = None
    query: str | None = None
    database: str | None = None
    latest: Whole | None = Field(default=None, ge=MIN_ROWS)
    target: Text | None = None
    positive: Text | None = None
    weight: Text | None = None
    schema_file: Path | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: Whole | None = None
    sheet: Text | None = None
    missing: list[Text] = Field(default_factory=list)
    categorical: list[Text] = Field(default_factory=list)
    all_rows: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.dataset, self.file, self.query)) != 1:
            raise InputError("give either a dataset, a file or a query (--dataset NAME, or --data FILE --target COL).")
        if self.dataset is None and self.target is None:
            raise InputError("a table needs a target: the column that holds the outcome (--target COL).")
        if (self.query is None) != (self.database is None):
            raise InputError("a query goes with a database, such as `database: ${LOANS_URL}`. Give both.")
        if re.search(r"(?i)://[^/@:]*:(?!\$\{)[^@]+@|(password|pwd|token)=(?!\$\{)", self.database or ""):
            raise InputError("runs record `database`, so it may hold no password. Write `database: ${LOANS_URL}`.")
        if self.dataset is not None:
            dataset(self.dataset)
            if self.target or self.schema_file or self.read_options != ReadOptions(missing=[], categorical=[]):
                raise InputError("a dataset has its own target, schema and format. Those keys go with a file.")
        _ = self.read_options
        return self

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include={option.name for option in fields(ReadOptions)}))

    @property
    def source(self) -> str:
        return self.dataset or (self.file.name if self.file else "SQL query")


class Split(Document):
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
        return self.id or self.group or self.date


_STRICT: dict[Any, Any] = {int: Whole, int | None: Whole | None}
_CARD_KEYS: dict[str, Any] = {
    option.name: (_STRICT.get(option.type, option.type), option.default)
    for option in fields(CardOptions)
    if option.name != "objective"  # A job lists candidates instead.
}


class Card(create_model("CardKeys", __base__=Document, **_CARD_KEYS)):  # type: ignore[misc]
    def settings(self, rules: Any) -> Settings:
        """Each candidate then sets its own objective. Until then it is one that takes the solver and the penalties."""
        return Settings(**self.model_dump(), objective=(LOG_LOSS if self.l0 else BAUC).name, rules=rules)


class Gate(Document):
    min_auc: float = Field(default=0.5, ge=0, le=1)
    min_gain: float | None = Field(default=None, ge=-1, le=1)
    confident_gain: bool | None = None
    recalibrate: bool = True
    max_calibration_error: float | None = Field(default=None, ge=0, le=1)
    require_optimal: bool = False
    approval: Literal["automatic", "manual"] = "automatic"

    @property
    def needs_evidence(self) -> bool:
        """The default, unless the job says what gain it wants."""
        return self.min_gain is None and self.confident_gain is None

    def for_new_risks(self) -> "Gate":
        """The same points can gain no AUC, and by default are not asked to."""
        return self.model_copy(update={"min_gain": -1}) if self.needs_evidence else self

    def for_a_person(self) -> "Gate":
        """A person's choice is its own approval, and is not one of many tries."""
        return self.model_copy(update={"approval": "automatic", "min_gain": self.min_gain or 0})


class Checks(Document):
    """Limits past which new data is held."""

    enabled: bool = True
    max_rows_lost: float = Field(default=0.3, ge=0, le=1)
    max_copies: float = Field(default=0.25, ge=0, le=1)
    max_changed_labels: float = Field(default=0.1, ge=0, le=1)
    max_changed_values: float = Field(default=0.25, ge=0, le=1)
    max_odds_change: float = Field(default=6, gt=1)
    max_scale_change: float = Field(default=5, gt=1)
    max_share_change: float = Field(default=0.35, ge=0, le=1)
    max_unseen_rate: float = Field(default=0.25, ge=0, le=1)
    skip: list[Text] = Field(default_factory=list)


class Monitor(Document):
    file: Path | None = None
    max_psi: float = Field(default=0.25, gt=0)
    max_auc_drop: float = Field(default=0.05, ge=0)
    max_unseen_rate: float = Field(default=0.05, ge=0)
    max_missing_rise: float = Field(default=0.1, ge=0)
    max_calibration_error: float = Field(default=0.1, ge=0)
    retrain: bool = False
    schedule: Schedule | None = None


class Job(Document):
    name: Text
    data: Data
    split: Split = Split()
    card: Card = Card()
    rules: dict[str, Any] = Field(default_factory=dict)
    candidates: list[str] | None = None
    explore: bool = True
    subgroup: Text | None = None
    checks: Checks = Checks()
    gate: Gate = Gate()
    notify: Annotated[Notify | None, BeforeValidator(Notify.spelled_out)] = Field(
        default=None, exclude=True, repr=False
    )
    schedule: Schedule | None = None
    monitor: Monitor = Monitor()

    _name = field_validator("name")(check_name)

    @field_validator("rules")
    @classmethod
    def _codes_as_numbers(cls, rules: dict[str, Any]) -> dict[str, Any]:
        """A job that has been through JSON has text for the keys of its named codes."""
        with suppress(ValueError, AttributeError, KeyError, TypeError):  # Rules says what is wrong.
            special = {
                column: {
                    json.loads(c) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", str(c)) and isinstance(c, str) else c: name
                    for c, name in codes.items()
                }
                if isinstance(codes, dict)
                else codes
                for column, codes in Rules(special=rules["special"]).special.items()
            }
            return rules | {"special": special}
        return rules

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        self.card.settings(self.rules)
        check_candidates(DEFAULT_CANDIDATES if self.candidates is None else self.candidates)
        if self.card.l0 and LOG_LOSS.method not in (self.candidates or ()):
            raise InputError(f"l0 is for the candidate {LOG_LOSS.method}. Add it to the candidates.")
        return self

    def record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True) | {"card": self.card.model_dump(mode="json")}

    def fingerprint(self, data_hash: str, schema: Document) -> str:
        """Equal for two runs that would train the same card and judge it the same way."""
        paths = {"file", "schema_file", "query", "database"}
        settings = self.model_dump(
            mode="json", exclude={"schedule": True, "monitor": True, "data": paths}, exclude_defaults=True
        )
        text = json.dumps([data_hash, settings, schema.model_dump(exclude_defaults=True)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def load_job(config: str | Path | None, overrides: dict[str, Any] | None = None) -> Job:
    """A job file, or the demo, with command-line overrides. Paths in a file are relative to that file."""
    overrides = overrides or {}
    job = {key: value for key, value in (read_yaml(Path(config)) if config else {}).items() if value is not None}
    for section, key in _PATH_KEYS:
        if config and isinstance(job.get(section), dict) and isinstance(job[section].get(key), str):
            job[section][key] = str(Path(config).resolve().parent / Path(job[section][key]).expanduser())
    given = overrides.get("data", {})
    if "dataset" in given or ("file" in given and isinstance(job.get("data"), dict) and "dataset" in job["data"]):
        job.pop("data", None)
    if "file" in given and isinstance(job.get("data"), dict):
        job["data"] = {key: value for key, value in job["data"].items() if key not in ("query", "database")}
    if not config and not {"dataset", "file", "query", "target"} & set(given):
        job["data"] = {"dataset": DEMO}
    job = _merged(job, overrides)
    data = job["data"] if isinstance(job.get("data"), dict) else {}
    stem = Path(Path(str(data.get("file", ""))).name.removesuffix(".gz").removesuffix(".zip")).stem
    job.setdefault("name", str(data.get("dataset") or re.sub(r"[^\w-]+", "-", stem).strip("-")[:100] or "table"))
    return checked_document(Job, job, config or "The options")
