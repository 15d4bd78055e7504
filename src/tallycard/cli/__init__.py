"""The `tallycard` command. Results go to standard output; progress, warnings and errors to standard error."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from tallycard.cli.arguments import build_parser
from tallycard.errors import InputError, ServiceError, TallycardWarning

log = logging.getLogger("tallycard")


@contextmanager
def terminal_output() -> Iterator[None]:
    """Shows our progress and each of our warnings once, and none of the libraries'."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8")
    handler, shown = logging.StreamHandler(sys.stderr), set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if issubclass(category, TallycardWarning) and str(message) not in shown:
            shown.add(str(message))
            log.warning("Warning: %s", message)

    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            warnings.simplefilter("always", TallycardWarning)
            yield
    finally:
        log.removeHandler(handler)
        log.propagate = True


def start() -> int:
    """The installed command. The libraries load millions of lasting objects, and collecting among them is slow."""
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()
    return code


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    (module, function), needs_a_person = arguments.handler.split("."), False
    try:
        with terminal_output():
            needs_a_person = getattr(import_module(f"tallycard.cli.{module}"), function)(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # Whatever was reading the output has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except (InputError, ServiceError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 3 if needs_a_person and arguments.strict else 0
