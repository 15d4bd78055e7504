"""What differs between databases' SQL. This imports nothing heavy, since the command line lists the dialects."""

from typing import NamedTuple

_NUMBER_PATTERN = "'^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$'"

# SQLite casts any word to 0 and has no regular expressions, so the standard dialect knows a number by trimming:
# something besides signs, dots and "e" must be there, and nothing but an exponent may follow the digits.
_PAST_DIGITS = "LTRIM(LTRIM(LTRIM(LTRIM({text}, '+-'), '0123456789'), '.'), '0123456789')"
_HAS_DIGITS = "LTRIM({text}, '+-.eE') <> ''"
_ENDS_IN_EXPONENT = f"RTRIM(LOWER({_PAST_DIGITS}), '0123456789') IN ('e', 'e+', 'e-')"

# These three are asked of text that is a number. No double has an exponent past 308.
_EXPONENT_DIGITS = f"LTRIM({_PAST_DIGITS}, 'eE+-0')"
IS_OUT_OF_RANGE = f"CAST('0' || {_EXPONENT_DIGITS} AS REAL) >= 308"
HAS_NEGATIVE_EXPONENT = f"SUBSTR({_PAST_DIGITS}, 2, 1) = '-'"
IS_NEGATIVE = "SUBSTR({text}, 1, 1) = '-'"


class Dialect(NamedTuple):
    """Templates of SQL. In them, {column} is the column, {text} is its trimmed text, and {number} is `number`."""

    text: str  # The column as text.
    number: str  # The column as a double.
    is_number: str = "{number} IS NOT NULL"  # Whether `number` can be read.
    character: str = "CHR({})"  # The character with a code point. Empty if there is no such function.
    compared: str = "{text}"  # The text, collated so that accents and letter case count.
    literal: str = "{}"  # A quoted string that is not all ASCII.
    ascii_literal: str = "{}"
    fails_on_overflow: bool = False  # Whether a cast of 1e400 or 1e-400 can end the whole query.
    is_single: str = ""  # Whether the column is in single precision, where its text then loses digits.


DIALECTS = {
    # For SQLite, DuckDB and PostgreSQL alike.
    "standard": Dialect(
        text="CAST({column} AS VARCHAR)",
        number="CAST({text} AS DOUBLE PRECISION)",
        is_number=f"{_HAS_DIGITS} AND ({_PAST_DIGITS} = '' OR {_ENDS_IN_EXPONENT})",
        character="",
        fails_on_overflow=True,
    ),
    "postgres": Dialect(
        text="CAST({column} AS TEXT)",
        number="CAST({text} AS DOUBLE PRECISION)",
        is_number=f"{{text}} ~ {_NUMBER_PATTERN}",
        fails_on_overflow=True,
    ),
    "mysql": Dialect(
        # The text of a BIT(1) is the character 0 or 1.
        text="REPLACE(REPLACE(CONVERT({column} USING utf8mb4), X'00', '0'), X'01', '1')",
        number="({text} + 0E0)",
        is_number=f"{{text}} REGEXP {_NUMBER_PATTERN}",
        character="CONVERT(CHAR({} USING utf16) USING utf8mb4)",
        compared="{text} COLLATE utf8mb4_bin",
        literal="_utf8mb4{}",
        is_single="ABS({column} - {number}) BETWEEN 1e-300 AND 1e-5 * ABS({number})",
    ),
    # As text, a float keeps only six digits here, so the number is cast from the column itself.
    "tsql": Dialect(
        text="CAST({column} AS NVARCHAR(MAX))",
        number="TRY_CAST({column} AS FLOAT)",
        character="NCHAR({})",
        compared="{text} COLLATE Latin1_General_100_BIN2",
        literal="N{}",
    ),
    "bigquery": Dialect(text="CAST({column} AS STRING)", number="SAFE_CAST({text} AS FLOAT64)"),
    # As text, a float loses digits here too, so one that is stored as a number is taken as it is.
    "snowflake": Dialect(
        text="CAST({column} AS VARCHAR)", number="COALESCE(AS_DOUBLE(TO_VARIANT({column})), TRY_CAST({text} AS DOUBLE))"
    ),
    "oracle": Dialect(
        text="TO_NCHAR({column})",
        number="CAST({column} AS BINARY_DOUBLE DEFAULT NULL ON CONVERSION ERROR)",
        character="NCHR({})",
        literal="N{}",
        ascii_literal="N{}",  # One CASE or list may not mix the two kinds.
    ),
    # Its cast also takes Java's spellings, such as 1d and 0x1p3.
    "spark": Dialect(
        text="CAST({column} AS STRING)",
        number="TRY_CAST({text} AS DOUBLE)",
        is_number=f"{{text}} RLIKE {_NUMBER_PATTERN}",
    ),
}
# Other names that users may give a dialect.
OTHER_NAMES = {
    "postgresql": "postgres",
    "sqlserver": "tsql",
    "mssql": "tsql",
    "mariadb": "mysql",
    "sqlite": "standard",
    "duckdb": "standard",
}
