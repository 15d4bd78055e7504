"""The study's file, and the grid of fits that it describes. docs/study.md describes every key."""

from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from tallycard.data.documents import Document
from tallycard.data.uci import PAPER_TABLES, dataset
from tallycard.errors import InputError
from tallycard.jobs.job import Card, Data, Job, Whole
from tallycard.jobs.workspace import Workspace, check_name
from tallycard.objectives import AUC, BAUC
from tallycard.training.methods import BAUC_METHODS, PAPER_METHODS, check_candidates


class Cell(NamedTuple):
    """One fit in the grid."""

    dataset: str
    method: str
    max_points: int  # The paper's M.
    max_questions: int  # The paper's θ.
    seed: int  # Chooses the split, and any sample of the training rows.

    @property
    def key(self) -> str:
        """The name of the cell's run in MLflow."""
        return f"{self.dataset} {self.method} M={self.max_points} θ={self.max_questions} seed={self.seed}"


class Study(Document):
    """A study's file. The defaults are the paper's grid."""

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
        """Refuse at once whatever would fail only after other fits had run."""
        check_candidates(self.methods)
        if len(set(self.cells)) < len(self.cells):
            raise InputError("a list holds the same entry twice. Remove the repeat.")
        for name in self.datasets:
            dataset(name)
        # A bAUC method takes every setting that the study has, so its settings are the ones to check.
        method = BAUC_METHODS[0]
        for max_points, max_questions, seed in product(self.max_points, self.max_questions, self.seeds):
            cell = Cell(dataset="", method=method, max_points=max_points, max_questions=max_questions, seed=seed)
            self.card(cell).settings(None)
        return self

    @property
    def cells(self) -> list[Cell]:
        """Every fit in the grid, in the order of results.csv."""
        grid = product(self.datasets, self.methods, self.max_points, self.max_questions, self.seeds)
        return [Cell(*entry) for entry in grid]

    def card(self, cell: Cell) -> Card:
        """Return the settings of one fit.

        They follow the paper: its bins, an intercept-only risk, and sampled rows for the two bAUC methods. With
        `binning: auto`, the AUC method keeps its own bins and risks, and so gives the default card.
        """
        settings: dict[str, Any] = {
            "max_points": cell.max_points,
            "max_questions": cell.max_questions,
            "seed": cell.seed,
            "time_limit": self.time_limit,
        }
        is_default_card = self.binning == "auto" and cell.method == AUC.method
        if not is_default_card:
            settings |= {"binning": "paper", "calibration": "intercept"}
        if cell.method in BAUC_METHODS:
            settings |= {"subsample": self.subsample, "l1": self.l1, "solver": self.solver}
        return Card.model_validate(settings)

    def job(self, name: str) -> Job:
        """Return the job by which a fit on the table `name` is judged, if it is promoted."""
        return Job(name=name, data=Data(dataset=name))

    def results_folder(self, workspace: Workspace, out: str | Path | None) -> Path:
        """Return where the results go: to `out`, or else into the workspace."""
        return Path(out) if out else workspace.root / "studies" / self.name
