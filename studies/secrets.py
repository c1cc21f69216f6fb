"""Keeping database passwords out of everything that is shown or stored."""

import re

_IN_ADDRESS = re.compile(r"(://[^:/@\s]*:)(.+)(?=@)")
_IN_QUERY = re.compile(r"(password=)([^&\s]+)", re.IGNORECASE)


def masked(text: str) -> str:
    return _IN_QUERY.sub(r"\1***", _IN_ADDRESS.sub(r"\1***", text))


def without_password_of(url: str, text: str) -> str:
    """A driver's message may quote the password, or a piece of one that it misread."""
    passwords = [match[2] for pattern in (_IN_ADDRESS, _IN_QUERY) if (match := pattern.search(url))]
    for piece in (piece for password in passwords for piece in (password, *re.split(r"[@/:?#]", password))):
        text = text.replace(piece, "***") if len(piece) > 2 else text
    return masked(text)
