"""Evaluations in the compact form that a storage holds."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Ints


class TrialRow(NamedTuple):
    """`cost` is the sum of the objectives. `notes` are the trial's user attributes, and `params` may be empty."""

    cost: float | None
    notes: dict[str, Any]
    params: dict[str, int]

    @property
    def values(self) -> list[float] | None:
        """One for each objective."""
        return None if self.cost is None else self.notes.get("costs", [self.cost])

    @property
    def constraints(self) -> dict[str, float]:
        return {str(place): value for place, value in enumerate(self.notes.get("constraints", ()))}


class Trials(NamedTuple):
    """A study's rows, with the names of its variables."""

    names: Sequence[str] = ()
    rows: Sequence[TrialRow] = ()

    def table(self) -> list[dict[str, Any]]:
        return [
            {
                "evaluation": row.notes["evaluation"],
                "seconds": row.notes["seconds"],
                "cost": row.cost,
                "estimate": row.notes.get("estimate"),
                **{name: row.notes[name] for name in ("costs", "constraints") if name in row.notes},
                **dict(zip(self.names, vector_of(row, self.names).tolist())),
            }
            for row in self.rows
        ]


def packed(vector: Ints) -> str:
    """Base64 of a byte for each variable, or of two if any value needs them."""
    return base64.b64encode(vector.astype("u1" if vector.max(initial=0) < 256 else "<u2").tobytes()).decode()


def vector_of(row: TrialRow, names: Sequence[str]) -> Ints:
    """Raises ValueError or KeyError if the row does not hold these variables."""
    if "packed" in row.notes:
        data = base64.b64decode(row.notes["packed"], validate=True)
        vector = np.frombuffer(data, "u1" if len(data) == len(names) else "<u2").astype(int)
    else:
        vector = np.array(row.notes.get("vector", "").split() or [row.params[name] for name in names], dtype=int)
    if len(vector) != len(names):
        raise ValueError(f"it has {len(vector)} variables, not {len(names)}")
    return vector
