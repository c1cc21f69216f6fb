"""Where a command writes: checked before the work, and never at the cost of a file that was there."""

import filecmp
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import make_folder, write_file
from studies.cli import terminal
from studies.storage.locks import LockFile


def require_writable(folder: str | Path, names: Iterable[str] = ()) -> None:
    try:
        tempfile.TemporaryFile(dir=make_folder(folder)).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another --out") from None
    for path in (Path(folder, name) for name in names):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, but a result needs that name; choose another --out")


@contextmanager
def alone_in(folder: str | None) -> Iterator[None]:
    """Two commands that wrote to one folder would leave the report of one beside the plan of the other."""
    if not folder:
        yield
        return
    lock = LockFile(Path(folder, ".offsetlab.lock"), Path(folder))
    if not lock.acquire(patience_s=0):
        raise InputError(
            f"{folder}: another command is writing its results there; wait for it, or choose another --out"
        )
    with lock.kept():
        yield


@contextmanager
def keeping(paths: Iterable[Path], force: bool = False, inputs: Iterable[str | None] = ()) -> Iterator[dict[str, str]]:
    """Files that the block changes are kept under numbered names. With `force`, only the inputs are.

    Yields the inputs' new names. The copies are made first, so that a kill loses nothing.
    """
    given = [one for one in inputs if one and Path(one).exists()]
    copies = {path: _copy(path) for path in paths if path.is_file() and (not force or any(map(path.samefile, given)))}
    moved = {one: str(copy) for one in given for path, copy in copies.items() if path.samefile(one)}
    try:
        yield moved
    finally:
        for path, copy in copies.items():
            if str(copy) not in moved.values() and path.is_file() and filecmp.cmp(path, copy, shallow=False):
                copy.unlink()
            else:
                terminal.say(f"The older {path} is kept as {copy.name}")


def _copy(path: Path) -> Path:
    copy = next(own for number in count(1) if not (own := path.with_stem(f"{path.stem}.{number}")).exists())
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: exists, and cannot be kept ({error.strerror}); move it, or give --force") from None
    write_file(copy, content)
    return copy
