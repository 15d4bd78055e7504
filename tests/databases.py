"""Real databases for the tests. A server runs on loopback, and its tests are skipped if it is not installed."""

import glob
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from support import run_process, wait_for


class Database:
    """Runs a card's query over a table named `cases`."""

    TYPES = {  # noqa: RUF012
        str: "TEXT",
        type(None): "TEXT",
        float: "DOUBLE PRECISION",
        int: "BIGINT",
        bool: "BOOLEAN",
        np.float32: "REAL",
        Decimal: "NUMERIC(9, 3)",
    }

    def __init__(self, link, mark="?", address="", types=None):
        self.link = link
        self.mark = mark
        self.address = address
        self.types = self.TYPES | (types or {})

    def execute(self, *statement):
        self.link.execute(*statement)

    def results(self, query, rows):
        """Return what the query gives for each row, by the row's `id`. Rows of like types share a table."""
        tables = {}
        for row in rows:
            columns = ", ".join(f"{name} {self.types[type(value)]}" for name, value in row.items())
            tables.setdefault(f"id BIGINT, {columns}", []).append([id(row), *map(_for_driver, row.values())])
        return {row[0]: tuple(row) for columns, own in tables.items() for row in self.run(query, columns, own)}

    def run(self, query, columns, rows):
        self.link.execute("DROP TABLE IF EXISTS cases")
        self.link.execute(f"CREATE TABLE cases ({columns})")
        self.link.executemany(f"INSERT INTO cases VALUES ({', '.join([self.mark] * len(rows[0]))})", rows)
        self.link.execute(query)
        return self.link.fetchall()


class Spark(Database):
    def execute(self, statement):
        self.link.sql(statement)

    def run(self, query, columns, rows):
        import pandas as pd

        names = [column.split()[0] for column in columns.replace("(9, 3)", "").split(", ")]
        texts = pd.DataFrame([[None if value is None else str(value) for value in row] for row in rows], columns=names)
        frame = self.link.createDataFrame(texts.astype(object), ", ".join(f"{name} STRING" for name in names))
        types = self.link.createDataFrame([], columns).schema
        frame.select([frame[field.name].cast(field.dataType) for field in types]).createOrReplaceTempView("cases")
        return self.link.sql(query).collect()


def _for_driver(value):
    return float(str(value)) if isinstance(value, Decimal | np.float32) else value


@contextmanager
def _folder_and_port(owner):
    """Yield a folder, a free port, and the keywords that run a server as its own user, since it refuses root."""
    user = {"user": owner} if os.getuid() == 0 else {}
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        _, port = probe.getsockname()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, **user)
        yield folder, port, user | {"cwd": folder}


@pytest.fixture
def sqlite_database():
    return Database(sqlite3.connect(":memory:").cursor())


@pytest.fixture
def duckdb_database():
    import duckdb

    return Database(duckdb.connect())


@pytest.fixture(scope="session")
def postgres_database():
    import psycopg

    initdb = shutil.which("initdb") or next(iter(glob.glob("/usr/lib/postgresql/*/bin/initdb")), None)  # noqa: PTH207
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    with _folder_and_port("postgres") as (folder, port, as_owner):
        settings = ["--username=test", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"]
        run_process(initdb, "-D", folder, *settings, **as_owner)
        control = [Path(initdb).with_name("pg_ctl"), "-D", folder]
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        run_process(*control, "-o", options, "-l", f"{folder}/log", "start", **as_owner)
        address = f"postgres://test@127.0.0.1:{port}/postgres"
        try:
            with psycopg.connect(address, autocommit=True, prepare_threshold=None) as link:
                yield Database(link.cursor(), "%s", address)
        finally:
            run_process(*control, "-m", "immediate", "stop", **as_owner)


@pytest.fixture(scope="session")
def mariadb_database():
    import pymysql

    program = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not program:
        pytest.skip("MariaDB is not installed")

    def connection(port):
        with suppress(pymysql.OperationalError):
            return pymysql.connect(host="127.0.0.1", port=port, user="test", autocommit=True)

    with _folder_and_port("mysql") as (folder, port, as_owner):
        settings = ["--no-defaults", f"--datadir={folder}", "--innodb-log-file-size=4M"]
        run_process("mariadb-install-db", *settings, "--skip-test-db", **as_owner)
        listening = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder}/socket", "--skip-grant-tables"]
        with subprocess.Popen([program, *settings, *listening], stderr=subprocess.DEVNULL, **as_owner) as server:
            try:
                wait_for(lambda: connection(port))
                link = connection(port).cursor()
                link.execute("CREATE DATABASE ward CHARACTER SET utf8mb4")
                link.execute("USE ward")
                types = {bool: "BIT(1)", np.float32: "FLOAT"}
                yield Database(link, "%s", f"mysql://test@127.0.0.1:{port}/ward", types)
            finally:
                server.kill()


@pytest.fixture(scope="session")
def spark_database(tmp_path_factory):
    sql = pytest.importorskip("pyspark.sql", reason="pyspark is not installed")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("spark")),
    }
    session = sql.SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    yield Spark(session, types={str: "STRING", type(None): "STRING", float: "DOUBLE"})
    session.stop()
