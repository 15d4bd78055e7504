import io
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tallycard import InputError
from tallycard.data.download import fetch
from tallycard.data.uci import dataset


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


ARCHIVE = zipped({"inner.zip": zipped({"table.csv": b"a,b\n1,2\n"})})


@pytest.fixture
def uci(monkeypatch):
    """A loopback server that gives the listed answers in turn."""
    script = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = script.pop(0)
            if answer == "stall":
                time.sleep(1)
                return
            body = answer if isinstance(answer, bytes) else ARCHIVE
            self.send_response(503 if answer == "busy" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:40] if answer == "cut" else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("TALLYCARD_UCI_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield script
        server.shutdown()


@pytest.mark.parametrize("fault", ["busy", "cut", "stall", b"<html>Sign in</html>"])
def test_a_fault_is_retried_and_the_whole_archive_is_cached(uci, tmp_path, fault):
    uci += [fault, ARCHIVE]
    for _ in range(2):
        assert fetch("1/a.zip", ["table.csv"], tmp_path, timeout=0.5, pause=0) == {"table.csv": b"a,b\n1,2\n"}
    assert uci == []


def test_downloads_that_are_always_cut_off_leave_no_file(uci, tmp_path):
    uci += ["cut"] * 3
    with pytest.raises(InputError, match=r"out of reach.*3 times.*TALLYCARD_MIRROR"):
        fetch("1/a.zip", ["table.csv"], tmp_path, pause=0)
    assert list(tmp_path.iterdir()) == []


def test_bank_comes_out_of_its_nested_zip(uci, shared, tmp_path):
    uci.append(zipped({"bank.zip": zipped({"bank-full.csv": (shared / "uci/bank-full.csv").read_bytes()})}))
    table = dataset("bank").load(tmp_path)
    assert table.shape == (45_211, 16)
    assert "duration" not in table
    assert (table["subscribed"] == "yes").mean() == pytest.approx(0.117, abs=0.001)


def test_a_cut_off_mirror_file_is_refused(shared, tmp_path, monkeypatch):
    (tmp_path / "bank-full.csv").write_bytes((shared / "uci/bank-full.csv").read_bytes()[:50_000])
    monkeypatch.setenv("TALLYCARD_MIRROR", str(tmp_path))
    with pytest.raises(InputError, match="cut off"):
        dataset("bank").load(tmp_path)


def test_uci_out_of_reach_is_bad_input(uci, cli):
    uci += ["busy"] * 3
    assert "TALLYCARD_MIRROR" in cli("ingest", "--dataset", "adult", code=2).err
