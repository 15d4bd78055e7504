import logging
import threading

from tallycard.utils import progress


def test_long_work_says_that_it_is_going_on(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_NOTES", 0.001)
    notes = []
    noted = threading.Event()
    monkeypatch.setattr(progress.log, "info", lambda text, *values: (notes.append(text % values), noted.set()))
    with progress.noting_progress("reading a.csv"):
        assert noted.wait(timeout=30)
    assert notes[0].strip().startswith("still reading a.csv (")


def test_quick_work_says_nothing_and_leaves_no_thread(caplog):
    threads = set(threading.enumerate())
    with caplog.at_level(logging.INFO, "tallycard"), progress.noting_progress("reading a.csv"):
        pass
    assert not caplog.records
    assert set(threading.enumerate()) <= threads
