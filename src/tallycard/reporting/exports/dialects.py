"""What differs between databases. This imports nothing heavy, since the command line lists them."""

from typing import NamedTuple

_NUMBER = "'^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$'"
_PAST_DIGITS = "LTRIM(LTRIM(LTRIM(LTRIM({text}, '+-'), '0123456789'), '.'), '0123456789')"


class Dialect(NamedTuple):
    """In each template, {column} is the column and {text} is its trimmed text."""

    text: str
    number: str
    is_number: str = "{number} IS NOT NULL"
    character: str = "CHR({})"  # By its code point. Empty if there is no such function.
    compared: str = "{text}"  # So that accents and letter case count.
    literal: str = "{}"


DIALECTS = {
    # For SQLite, DuckDB and PostgreSQL alike. SQLite would cast any word to 0, and has no regular expressions.
    "standard": Dialect(
        "CAST({column} AS VARCHAR)",
        "CAST({text} AS DOUBLE PRECISION)",
        f"LTRIM({{text}}, '+-.eE') <> '' AND ({_PAST_DIGITS} = '' "
        f"OR RTRIM(LOWER({_PAST_DIGITS}), '0123456789') IN ('e', 'e+', 'e-'))",
        character="",
    ),
    "postgres": Dialect("CAST({column} AS TEXT)", "CAST({text} AS DOUBLE PRECISION)", f"{{text}} ~ {_NUMBER}"),
    "mysql": Dialect(
        "CONVERT({column} USING utf8mb4)",
        "({text} + 0E0)",
        f"{{text}} REGEXP {_NUMBER}",
        character="CONVERT(CHAR({} USING utf16) USING utf8mb4)",
        compared="{text} COLLATE utf8mb4_bin",
        literal="_utf8mb4{}",
    ),
    # As text, a float keeps only six digits here.
    "tsql": Dialect(
        "CAST({column} AS NVARCHAR(MAX))",
        "TRY_CAST({column} AS FLOAT)",
        character="NCHAR({})",
        compared="{text} COLLATE Latin1_General_100_BIN2",
        literal="N{}",
    ),
    "bigquery": Dialect("CAST({column} AS STRING)", "SAFE_CAST({text} AS FLOAT64)"),
    # As text, a float loses digits here too, so one that is stored as a number is taken as it is.
    "snowflake": Dialect(
        "CAST({column} AS VARCHAR)", "COALESCE(AS_DOUBLE(TO_VARIANT({column})), TRY_CAST({text} AS DOUBLE))"
    ),
    "oracle": Dialect(
        "TO_NCHAR({column})",
        "CAST({column} AS BINARY_DOUBLE DEFAULT NULL ON CONVERSION ERROR)",
        character="NCHR({})",
        literal="N{}",
    ),
    "spark": Dialect("CAST({column} AS STRING)", "TRY_CAST({text} AS DOUBLE)"),
}
OTHER_NAMES = {
    "postgresql": "postgres",
    "sqlserver": "tsql",
    "mssql": "tsql",
    "sqlite": "standard",
    "duckdb": "standard",
}
