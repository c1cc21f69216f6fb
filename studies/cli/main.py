"""The entry point: exit statuses, and errors without tracebacks."""

import ctypes
import gc
import importlib
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress

from studies.cli import parser, text

# Where each command is, if not in `commands`. Each imports only what it needs.
_MODULES = {
    **dict.fromkeys(("optimize", "compare", "control", "day", "resume", "run"), "study_commands"),
    "fit": "fit_command",
    **dict.fromkeys(("list", "repair"), "storage_commands"),
}
_M_ARENA_MAX = -8


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Libraries in C print too, so the file descriptor itself is turned."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser.build().parse_args(argv)
    from blackbox.errors import InputError, OffsetlabError

    try:
        with _stdout_to_stderr() if arguments.json else nullcontext():
            module = importlib.import_module(f"studies.cli.{_MODULES.get(arguments.command, 'commands')}")
            document, status = getattr(module, f"{arguments.command}_command")(arguments)
        if arguments.json:
            print(json.dumps(document))
        sys.stdout.flush()
    except OffsetlabError as error:
        _fail(str(error))
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        _fail("out of memory; use fewer samples, signals or threads")
        return 1
    except BrokenPipeError:  # whoever read the output has had enough
        return 1
    except OSError as error:
        place = error.filename or "the output or a temporary file"
        remedy = "check the free space and the rights there, and in the folder for temporary files (TMPDIR)"
        _fail(f"{place}: cannot be used ({error.strerror or error}); {remedy}")
        return 1
    return status


def _fail(message: str) -> None:
    with suppress(OSError):
        print(f"offsetlab: {text.message(message)}", file=sys.stderr)


def _share_one_heap() -> None:
    """glibc gives each thread a heap, and keeps what each has freed. On a city those add up to gigabytes."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def run() -> None:
    _share_one_heap()
    gc.set_threshold(20_000)  # imports make many objects and no garbage
    log = logging.getLogger("offsetlab")
    log.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(text.Formatter())
    log.setLevel(logging.INFO)
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job starts with Ctrl-C ignored
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):  # a street's name need not fit the terminal's encoding
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        status = main()
    except KeyboardInterrupt:
        _fail("interrupted")
        status = 130
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # or Python would try again as it leaves, and print a traceback
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # so that leaving does not go through them all
    sys.exit(status)
