"""Writing the files that a user asked for: as one set, and never at the cost of a file that was there."""

import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import explained_writing, is_stream, staged
from blackbox.interrupts import deferred
from blackbox.log import log

# The content of each file. None means that the set has no such file, so an older one must go.
Outputs = Mapping[Path, str | bytes | None]


def write_outputs(
    outputs: Outputs, *, force: bool = False, superseded: Collection[Path] = (), inputs: Collection[Path] = ()
) -> None:
    """Nothing is replaced until everything has been written, and no new file ever stands beside an older one.

    An older file that would change is kept under a numbered name, unless it is `superseded` or `force` is given.
    `inputs` are always kept.
    """
    contents = {path: text.encode() if isinstance(text, str) else text for path, text in outputs.items()}
    existing = [path for path in contents if path.is_file() and not is_stream(path)]
    guarded = [path for path in existing if path in inputs or not (force or path in superseded)]
    older = {path: data for path in guarded if (data := _read(path)) != contents[path] or path in inputs}
    names = numbered_names(contents)
    with ExitStack() as stack:
        copies = [stack.enter_context(staged(names[path], data, mode_of=path)) for path, data in older.items()]
        new = {path: stack.enter_context(staged(path, data)) for path, data in contents.items() if data is not None}
        streams = [new.pop(path) for path in list(new) if is_stream(path)]
        with deferred():
            for put_in_place in copies:
                put_in_place()
            # Even a kill now leaves only part of one set. A single file is replaced in one step.
            for path in existing if len(contents) > 1 else ():
                with explained_writing(path):
                    os.unlink(path if contents[path] is None else os.path.realpath(path))
            for put_in_place in new.values():
                put_in_place()
        for pour in streams:  # a pipe may wait for its reader, so Ctrl-C must work again
            pour()
    for path in older:
        log.warning("The older %s is kept as %s", path, names[path].name)


def numbered_names(paths: Collection[Path]) -> dict[Path, Path]:
    """The names that older files would be kept under. Those of one set share their number."""
    existing = [path for path in paths if path.is_file()]
    choices = ({path: path.with_stem(f"{path.stem}.{number}") for path in existing} for number in count(1))
    return next(names for names in choices if not any(map(os.path.lexists, names.values())))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: exists, and cannot be kept ({error.strerror}); move it, or give --force") from None
