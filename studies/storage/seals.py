"""The lines of a journal, and the seal that we add to those that we write.

A journal is Optuna's: a JSON record on each line. A study has no id of its own there, but is numbered by the order of
creation, so one lost line can give a study another's data. The seal is one more key, which Optuna passes over. It
holds the line's number and a checksum.
"""

import json
import zlib

from studies.storage.records import Record

_SEAL, _END = b',"seal":"', b'"}'


class Damage(Exception):
    """The text says what is wrong with a line."""


def sealed(record: Record, line_number: int) -> bytes:
    checked = json.dumps(record, separators=(",", ":")).encode()[:-1] + b"%b%d:" % (_SEAL, line_number)
    return checked + b"%08x%b\n" % (zlib.crc32(checked), _END)


def sealed_number(line: bytes) -> int | None:
    """The number that the line was written with. It is None for one of plain Optuna, or of an earlier release."""
    if (place := line.rfind(_SEAL, -40)) < 0:
        return None
    line = line.rstrip()  # Windows may have changed the line's end
    if line[-10:] != b"%08x%b" % (zlib.crc32(line[:-10]), _END):
        raise Damage("does not match its checksum")
    return int(line[place + len(_SEAL) : -11])


def parsed(line: bytes) -> Record:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        raise Damage("is not a whole record") from None
    if not isinstance(record, dict) or not {"op_code", "worker_id"} <= record.keys():
        raise Damage("is not one of Optuna's records")
    return record
