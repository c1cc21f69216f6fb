"""The kernel's tables while they are being filled."""

from collections import defaultdict
from typing import Any

import numpy as np

from evaluators.native.kernel.layout import Table


class Rows:
    """By the name of a table in `Street`. A field that a row leaves out is 0."""

    def __init__(self) -> None:
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def add(self, table: str, **fields: Any) -> int:
        """Returns the row's index."""
        self._rows[table].append(fields)
        return len(self._rows[table]) - 1

    def add_all(self, table: str, rows: list[dict[str, Any]]) -> dict[str, int]:
        """Returns the fields with which another record points to these rows."""
        first, name = len(self._rows[table]), table.removesuffix("s")
        self._rows[table] += rows
        return {f"first_{name}": first, f"end_{name}": first + len(rows)}

    def table(self, name: str, record: np.dtype[Any]) -> Table:
        fields = record.names or ()
        return np.array([tuple(row.get(field, 0) for field in fields) for row in self._rows[name]], dtype=record)
