"""The two sections of a job file that put its champion to work: `score` and `serve`."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from tallycard.card.results import REASONS
from tallycard.data.documents import Document
from tallycard.errors import InputError
from tallycard.jobs.schedule import Schedule
from tallycard.utils.secrets import has_password


class Score(Document):
    """The new rows that the champion scores, where the results go, and when."""

    file: Path | None = None
    query: str | None = None
    database: str | None = None
    out: Path  # A folder, which gets one file for each batch.
    explain: bool = False
    max_reasons: int | None = Field(default=None, ge=1, strict=True)
    schedule: Schedule | None = None

    @model_validator(mode="after")
    def _checked(self) -> Self:
        if (self.file is None) == (self.query is None):
            raise InputError("give either a file, which may be a folder or a pattern, or a query.")
        if (self.query is None) != (self.database is None):
            raise InputError("a query goes with a database, such as `database: ${LOANS_URL}`. Give both.")
        if self.database and has_password(self.database):
            raise InputError("runs record `database`, so it may hold no password. Write `database: ${LOANS_URL}`.")
        if self.out.suffix.lower() == ".csv" or self.out.is_file():
            raise InputError("out is a folder, which gets one file for each batch. Write `out: scored`.")
        if self.file and self.file.resolve() == self.out.resolve():
            raise InputError("the results would be scored in their turn. Give out a folder of its own.")
        return self

    @property
    def reasons(self) -> int | None:
        """How many reasons each row gets, or None if rows are not explained."""
        return self.max_reasons or (REASONS if self.explain else None)


class Serve(Document):
    """Where `tallycard up` answers requests with the champion."""

    port: int = Field(ge=0, le=65535, strict=True)  # 0 takes any that is free.
    max_request_mb: float = Field(default=10, gt=0)
