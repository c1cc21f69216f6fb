"""Text that is safe to show. This imports nothing heavy."""

import logging
from typing import Any

from studies.secrets import masked


def plain(value: Any) -> str:
    """A file's text must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def message(text: str) -> str:
    """An error or a warning, which may have several lines and may quote a password."""
    return "\n".join(map(plain, masked(text).split("\n")))


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return message(super().format(record))
