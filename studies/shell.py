"""Commands as text, which runs as it is printed."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable

# Neither cmd nor PowerShell gives these a meaning.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def is_windows() -> bool:
    return os.name == "nt"


def command_line(words: Iterable[str]) -> str:
    """For this machine's shell."""
    return " ".join(map(_for_windows, words)) if is_windows() else shlex.join(words)


def _for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Python quotes only a word that has a space, but & and , need quotes too.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]


def flag(name: str, value: object) -> list[str]:
    """A value that begins with a dash would be taken for another flag."""
    return [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]


def as_argument(path: str) -> str:
    """A file's name, which must not be taken for a flag."""
    return os.path.join(".", path) if path.startswith("-") else path
