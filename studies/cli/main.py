"""The entry point: exit statuses, and errors without tracebacks."""

import gc
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout

from studies.cli import parser, text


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
    from studies.cli import commands

    try:
        with _stdout_to_stderr() if arguments.json else nullcontext():
            document, status = getattr(commands, f"{arguments.command}_command")(arguments)
    except OffsetlabError as error:
        print(f"offsetlab: {text.message(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("offsetlab: out of memory; use fewer samples, signals or threads", file=sys.stderr)
        return 1
    if arguments.json:
        print(json.dumps(document))
    return status


def run() -> None:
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
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("offsetlab: interrupted", file=sys.stderr)
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        status = 1
    gc.freeze()  # so that leaving does not go through them all
    sys.exit(status)
