"""Reads a job's table from a database query. No error holds any part of the database's password."""

import datetime
import logging
import numbers
from collections.abc import Sequence
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tallycard.data.readers.cells import cell_text, with_mark
from tallycard.data.readers.header import column_names
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import Source
from tallycard.errors import InputError, ServiceError
from tallycard.utils.secrets import from_environment, with_escaped_password, without_secrets_of

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

log = logging.getLogger(__name__)

# For an address that names no driver: SQLAlchemy's name for each usual one, and its module. The first installed counts.
_DRIVERS = {
    "postgresql": {"psycopg2": "psycopg2", "psycopg": "psycopg"},
    "mysql": {"mysqldb": "MySQLdb", "pymysql": "pymysql"},
    "mariadb": {"mysqldb": "MySQLdb", "pymysql": "pymysql"},
}
# Any other value, such as a UUID, an array or a range, is read as its text.
_PLAIN_TYPES = (str, numbers.Number, datetime.date, datetime.timedelta, type(None))


def read_query(database: str, query: str, options: ReadOptions, categorical: Sequence[str]) -> pd.DataFrame:
    """Return the rows of a query as a typed table, counted from 1. The transaction is never committed."""
    raw = _fetch_rows(database, query, "data").infer_objects()
    raw.index += 1
    log.info("Read %s rows from the query.", f"{len(raw):,}")
    source = Source(chunks=iter([raw]), numbers=NumberReader(given_mark=options.decimal), options=options)
    return source.for_training(raw, categorical)


def query_as_text(database: str, query: str, options: ReadOptions) -> Source:
    """Return the rows of a query as a CSV file would hold them, so that they can be written out as they were."""
    mark = options.decimal or "."

    def text(value: Any) -> str:
        return with_mark(cell_text(value), mark) if isinstance(value, float | Decimal) else cell_text(value)

    raw = _fetch_rows(database, query, "score").map(text).astype("str")
    raw.index += 1
    return Source(chunks=iter([raw]), numbers=NumberReader(given_mark=mark), options=options)


def _engine(address: str, key: str) -> "Engine":
    """Return SQLAlchemy's engine for an address, without connecting. No error quotes the address."""
    import sqlalchemy

    try:
        url = _with_driver(sqlalchemy.make_url(with_escaped_password(address)))
        # SQLite would make an empty database of a file that is not there.
        names_sqlite_file = url.get_backend_name() == "sqlite" and not url.query
        if names_sqlite_file and not Path(url.database or "").is_file():
            raise InputError(f"There is no SQLite file {url.database}. Check {key}.")
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except InputError:  # It is a ValueError too.
        raise
    except ImportError as error:
        raise InputError(f"{key} needs the driver {error.name}. Install it with pip.") from None
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError(f"{key} is no SQLAlchemy address. Write postgresql://USER:PASSWORD@HOST/DB.") from None


def _with_driver(url: "URL") -> "URL":
    """Return the address with a driver that is installed, if it names none."""
    backend, plus, driver = url.drivername.partition("+")
    if backend == "postgres":  # Hosting services write that, and SQLAlchemy does not know it.
        backend = "postgresql"
    if not plus:
        driver = next((name for name, module in _DRIVERS.get(backend, {}).items() if find_spec(module)), "")
    return url.set(drivername=f"{backend}+{driver}" if driver else backend)


def _fetch_rows(database: str, query: str, section: str) -> pd.DataFrame:
    """Return the driver's values. Errors name the job file's `section`."""
    import sqlalchemy

    address = from_environment(database, f"{section}.database")
    engine = _engine(address, f"{section}.database")
    try:
        connection = engine.connect()
    except Exception as error:  # Drivers raise errors of their own for an option or a host that they cannot use.
        cause = _cause(error, address)
        raise ServiceError(f"The database cannot be reached: {cause}. Check it, and {section}.database.") from None

    statement = sqlalchemy.text(query.replace(":", r"\:"))  # Otherwise :name would be a parameter.
    try:
        with connection:
            result = connection.execute(statement)
            names = column_names(list(result.keys()))
            rows = [[_plain(value) for value in row] for row in result]
    except sqlalchemy.exc.SQLAlchemyError as error:
        raise InputError(f"{section}.query failed: {_cause(error, address)}. Correct the query.") from None
    return pd.DataFrame(rows, columns=names, dtype=object)


def _plain(value: Any) -> Any:
    """Return a driver's value as a number, a date, a duration or text."""
    if isinstance(value, _PLAIN_TYPES):
        return value
    if isinstance(value, bytes | memoryview):
        return value[0] if len(value) == 1 else value.hex()  # MySQL's BIT(1) comes as one byte.
    return cell_text(value)


def _cause(error: Exception, address: str) -> str:
    """Return the first line of the driver's own message, without the password."""
    drivers_error = getattr(error, "orig", None) or error
    first_line, _, _ = str(drivers_error).strip().partition("\n")
    return without_secrets_of(address, first_line)
