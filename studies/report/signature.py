"""A last line that tells a page as we wrote it from one that a person has edited."""

import hashlib
from pathlib import Path


def signed(page: str) -> bytes:
    return page.encode() + _last_line(page.encode())


def is_untouched(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return content.endswith(_last_line(content[: -len(_last_line(b""))]))


def _last_line(content: bytes) -> bytes:
    return f"\n<!-- sha256 {hashlib.sha256(content).hexdigest()} -->\n".encode()
