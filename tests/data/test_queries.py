"""Query feeds against real databases, and the passwords in their addresses."""

import socket
import traceback

import pytest

from tallycard.data.queries import read_query
from tallycard.data.readers.options import ReadOptions
from tallycard.errors import InputError, ServiceError
from tallycard.utils.secrets import has_password, without_password

PASSWORDS = ["first@second", "@first@second", "first/second@third", "first second@third", "first:9@second?third=1"]


def read(address, query):
    return read_query(address, query, ReadOptions(), ())


def test_every_type_of_postgresql_is_read(postgres_database):
    table = read(
        postgres_database.address,
        """SELECT md5(n::text)::uuid AS id, ('10.0.0.' || n)::inet AS host, jsonb_build_object('a', n) AS details,
        ARRAY[n, 2] AS visits, int4range(0, n) AS span, '\\x0102'::bytea AS raw, make_time(n, 0, 0) AS clock,
        n * interval '26 hours' AS stay, n / 2.0 AS half, n > 1 AS flag FROM generate_series(1, 3) n""",
    )
    first = table.iloc[0]
    assert first["id"] == "c4ca4238-a0b9-2382-0dcc-509a6f75849b"
    assert first["host":"clock"].tolist() == ["10.0.0.1", '{"a": 1}', "[1, 2]", "[0, 1)", "0102", "01:00:00"]
    assert (first["stay"].total_seconds(), first["half"]) == (26 * 3600, 0.5)
    assert table["flag"].nunique() == 2


def test_a_bit_of_mariadb_is_a_number(mariadb_database):
    mariadb_database.results("SELECT 1", [{"flag": True}, {"flag": False}])
    assert read(mariadb_database.address, "SELECT flag FROM cases")["flag"].tolist() == [1, 0]


def test_a_password_may_hold_an_unescaped_at_sign(postgres_database):
    address = postgres_database.address.replace("test@", "test:first@second@") + "?application_name=ann@corp"
    assert read(address, "SELECT 7 AS n")["n"].tolist() == [7]


@pytest.mark.parametrize("scheme", ["postgresql", "mysql", "no-such-database"])
@pytest.mark.parametrize("password", PASSWORDS)
def test_no_part_of_a_password_is_in_an_error(scheme, password):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"{scheme}://ann:{password}@127.0.0.1:{closed.getsockname()[1]}/ward"
        with pytest.raises((InputError, ServiceError)) as raised:
            read(address, "SELECT 1")
    told = "".join(traceback.format_exception(raised.value))
    assert not any(word in told for word in ("first", "second", "third"))


@pytest.mark.parametrize("password", PASSWORDS)
def test_a_password_is_found_however_it_is_written(password):
    address = f"postgresql://ann@corp:{password}@db:5432/ward"
    assert has_password(address)
    assert without_password(f"{address} failed") == "postgresql://ann@corp:***@db:5432/ward failed"


@pytest.mark.parametrize(
    ("address", "has_one"),
    [
        ("postgresql://ann:${SECRET}@db/ward?password=${OTHER}", False),
        ("postgresql://db:5432/ward?user=ann@corp", False),
        ("postgresql://ann:${SECRET}rest@db/ward", True),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3Dfirst", True),
    ],
)
def test_only_a_secret_that_is_spelled_out_counts(address, has_one):
    assert has_password(address) == has_one
