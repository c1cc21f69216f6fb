"""Runs NOMAD for another process, by lines of JSON.

NOMAD ends a process on bad input or a second run, and takes over Ctrl-C, so it never runs in the user's.
"""

import json
import os
import sys
from typing import Any


def serve() -> None:
    pipe = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # NOMAD prints notices whatever its settings
    import PyNomad

    def ask(message: Any) -> Any:
        try:
            print(json.dumps(message), file=pipe, flush=True)
            return json.loads(sys.stdin.readline())
        except (OSError, ValueError):  # the caller is gone
            os._exit(0)

    def evaluate(block: Any) -> list[int]:
        """The answer has a row of outputs for each point, or null for one that failed."""
        points = [block.get_x(index) for index in range(block.size())]
        rows = ask([[point.get_coord(i) for i in range(point.size())] for point in points])
        for point, row in zip(points, rows):
            point.setBBO(" ".join(map(repr, row or [0.0])).encode())
        return [int(row is not None) for row in rows]

    while True:
        start, low, high, parameters = ask(None)
        PyNomad.setSeed(0)  # without this, a repeated seed is ignored
        PyNomad.optimize(evaluate, start, low, high, parameters)


if __name__ == "__main__":
    serve()
