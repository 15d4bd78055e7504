"""The study's file. docs/study.md describes every key."""

from itertools import product
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from tallycard.data.documents import Document
from tallycard.data.uci import PAPER_TABLES, dataset
from tallycard.errors import InputError
from tallycard.jobs.job import Card, Data, Job, Whole
from tallycard.jobs.workspace import check_name
from tallycard.objectives import AUC, BAUC
from tallycard.training.methods import BAUC_METHODS, PAPER_METHODS, check_candidates


class Cell(NamedTuple):
    """One fit."""

    dataset: str
    method: str
    max_points: int
    max_questions: int
    seed: int

    @property
    def key(self) -> str:
        return f"{self.dataset} {self.method} M={self.max_points} θ={self.max_questions} seed={self.seed}"


class Study(Document):
    name: str = "paper"
    datasets: list[str] = Field(list(PAPER_TABLES), min_length=1)
    methods: list[str] = Field(list(PAPER_METHODS), min_length=1)
    max_points: list[Whole] = Field([1, 2], min_length=1)
    max_questions: list[Whole] = Field([4, 6, 8], min_length=1)
    seeds: list[Whole] = Field([0, 1, 2, 3, 4], min_length=1)
    test_share: float = Field(0.2, ge=0.05, le=0.95)
    subsample: Whole | None = 300
    l1: float = BAUC.default_l1
    solver: str = BAUC.default_solver
    time_limit: float | None = 120
    penalty: Literal["strongest", "weakest"] = "strongest"
    binning: Literal["paper", "auto"] = "paper"

    _name = field_validator("name")(check_name)

    @model_validator(mode="after")
    def _runnable(self) -> Self:
        check_candidates(self.methods)
        if len(set(self.cells)) < len(self.cells):
            raise InputError("a list holds the same entry twice. Remove the repeat.")
        for name in self.datasets:
            dataset(name)
        for max_points, max_questions, seed in product(self.max_points, self.max_questions, self.seeds):
            self.card(Cell("", BAUC_METHODS[0], max_points, max_questions, seed)).settings(None)
        return self

    @property
    def cells(self) -> list[Cell]:
        grid = product(self.datasets, self.methods, self.max_points, self.max_questions, self.seeds)
        return [Cell(*entry) for entry in grid]

    def card(self, cell: Cell) -> Card:
        """The paper's protocol: its bins, intercept-only risk, and sampled rows for the two bAUC methods."""
        bauc = (
            {"subsample": self.subsample, "l1": self.l1, "solver": self.solver} if cell.method in BAUC_METHODS else {}
        )
        size = {"max_points": cell.max_points, "max_questions": cell.max_questions, "seed": cell.seed}
        is_default = self.binning == "auto" and cell.method == AUC.method
        protocol = {} if is_default else {"binning": "paper", "calibration": "intercept"}
        return Card.model_validate(protocol | {"time_limit": self.time_limit} | size | bauc)

    def job(self, name: str) -> Job:
        """The job that a study run is judged by if it is promoted."""
        return Job(name=name, data=Data(dataset=name))
