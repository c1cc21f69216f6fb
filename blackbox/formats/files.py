"""Reading text as people save it, and writing it so that a crash leaves the old file."""

import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from blackbox.errors import InputError, OffsetlabError
from blackbox.log import log
from blackbox.units import MAX_FILE_BYTES

# For a file without a byte order mark. Windows saves the second, and the third reads any bytes.
ENCODINGS = ["utf-8", "windows-1252", "latin-1"]


class TextFile(NamedTuple):
    text: str
    encoding: str
    mark: bytes

    def to_bytes(self) -> bytes:
        return self.mark + self.text.encode(self.encoding, errors="replace")


def read_text(path: str | Path) -> TextFile:
    from bs4 import UnicodeDammit

    read = UnicodeDammit(data := read_bytes(path), user_encodings=ENCODINGS)
    text, encoding = read.unicode_markup or "", read.original_encoding or ENCODINGS[0]
    if not text.strip():
        raise InputError(f"{path}: is empty; save it again")
    if "\0" in text:
        raise InputError(
            f"{path}: is not a text file, or is damaged; save it as UTF-8 text (from Synchro, as UTDF CSV)"
        )
    if encoding in ENCODINGS[1:]:
        log.warning(
            "%s: is not UTF-8, so it is read as Western European text. If names look wrong, save it as UTF-8.", path
        )
    return TextFile(text, encoding, mark=data.removesuffix(read.markup))


def read_bytes(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB; export a smaller area")
    return data


def write_file(path: str | Path, content: str | bytes) -> None:
    """For a file of our own. What a user asked for goes through `write_outputs`, which keeps the older one."""
    with staged(Path(path), content) as put_in_place:
        put_in_place()


@contextmanager
def staged(path: Path, content: str | bytes, mode_of: Path | None = None) -> Iterator[Callable[[], None]]:
    """Write the content beside its file. Yields a function that puts it in the file's place, in one step.

    A link stays a link, and the file keeps its mode, or takes that of `mode_of`. A pipe or a device gets the content
    only from that function.
    """
    data = content.encode() if isinstance(content, str) else content
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if is_stream(path):
        yield partial(_pour, path, data)
        return
    target, older = Path(os.path.realpath(path)), mode_of or path
    scratch = make_folder(target.parent) / f".{uuid.uuid4().hex}.tmp"

    def put_in_place() -> None:
        with explained_writing(path):
            os.replace(scratch, target)

    try:
        with explained_writing(path), open(scratch, "wb") as file:
            if older.exists():
                with suppress(PermissionError):  # a file system without modes
                    shutil.copymode(older, scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield put_in_place
    finally:
        with suppress(OSError):
            scratch.unlink()


def is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device. /dev/stdout is one even where the shell has turned it to a file."""
    return path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd")))


def _pour(path: Path, data: bytes) -> None:
    with explained_writing(path), open(path, "ab") as stream:
        stream.write(data)


@contextmanager
def explained_writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OffsetlabError(f"{path}: cannot be written ({error.strerror}); free space or choose another") from None


def make_folder(path: str | Path) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror}); choose another") from None
    return Path(path)


def without_version(data: Any, current: int, source: str) -> dict[str, Any]:
    """A stored document's content. One that states no version was written by hand, in the first."""
    if not isinstance(data, dict):
        raise InputError(f"{source}: must hold named values at its top level; see docs/formats.md")
    content = dict(data)
    version = next((content.pop(key) for key in data if key.lower() == "format_version"), 1)
    if isinstance(version, int) and abs(version) > 10**9:  # it may be too long to print
        version = 10**9
    if str(version).removesuffix(".0") not in map(str, range(1, current + 1)):
        raise InputError(
            f"{source}: has format_version {version!r}, but this release reads {current}; upgrade offsetlab"
        )
    return content


def line_of_huge_number(text: str) -> str:
    """The place for a message. Python refuses a whole number of thousands of digits, and does not say where."""
    found = re.search(r"\d[\d_]{1000}", text)
    return f", line {text.count(chr(10), 0, found.start()) + 1}" if found else ""
