"""The `tallycard` command. Results go to standard output; progress, warnings and errors to standard error."""

import gc
import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from tallycard.cli.arguments import build_parser
from tallycard.errors import InputError, ServiceError, TallycardWarning

log = logging.getLogger("tallycard")

_EXIT_DONE = 0
_EXIT_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_NEEDS_A_PERSON = 3  # Only with --strict.

# New objects between garbage collections. The libraries load millions that last, and collecting among them is slow.
# A round figure, far over Python's default.
_GC_THRESHOLD = 100_000


def _write_in_utf8() -> None:
    """Set both output streams to UTF-8, since cards hold signs that other encodings lack."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8")


@contextmanager
def _log_on_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.propagate = True


@contextmanager
def _own_warnings_once() -> Iterator[None]:
    shown = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if issubclass(category, TallycardWarning) and str(message) not in shown:
            shown.add(str(message))
            log.warning("Warning: %s", message)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        warnings.simplefilter("always", TallycardWarning)
        yield


@contextmanager
def terminal_output() -> Iterator[None]:
    """Show our progress, and each of our warnings once, while the block lasts. The libraries' warnings are hidden."""
    _write_in_utf8()
    with _log_on_stderr(), _own_warnings_once():
        yield


def _run_command(arguments: Namespace) -> bool:
    """Import and run the command that was chosen, and say whether a person is needed."""
    module_name, function_name = arguments.handler.split(".")
    handler = getattr(import_module(f"tallycard.cli.{module_name}"), function_name)
    return bool(handler(arguments))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's own, and return the exit code."""
    arguments = build_parser().parse_args(argv)
    needs_a_person = False
    try:
        with terminal_output():
            needs_a_person = _run_command(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        # Whatever was reading the output has seen enough. Python's own last flush must not fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _EXIT_FAILED
    except (InputError, ServiceError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return _EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_FAILED
    if needs_a_person and arguments.strict:
        return _EXIT_NEEDS_A_PERSON
    return _EXIT_DONE


def start() -> int:
    """Run `main` as the installed command, which owns its process and so may tune the garbage collector."""
    gc.set_threshold(_GC_THRESHOLD)
    code = main()
    gc.freeze()  # This spares the collection at exit.
    return code
