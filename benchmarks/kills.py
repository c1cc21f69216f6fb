"""Kill a writer again and again, beside a plain Optuna writer on the same journal, and count what is lost (POSIX)."""

import logging
import os
import signal
import stat
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from common import parser, table
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from studies.storage.opening import open_backend
from studies.trials import TrialRow

FORK = get_context("fork")
# A kill can tear only a write of several pages, and is more likely to if the writer does little else.
PADDING, BATCH = "x" * 3000, 24
LIFE_S = 0.03
# Each journal takes this many kills, so that reading it whole stays quick.
KILLS_A_JOURNAL = 50


def ours(path: Path, finished: Any, started: Any) -> None:
    """It stores 0, 1, 2 ..., and goes on from what it finds. A trial is finished once its write has returned."""
    with open_backend(path) as backend:
        while True:
            with backend.writing("ours"):
                first = backend.feed(study_id := backend.study_id("ours")).skip()
                started.value = True
                notes = {"evaluation": 0, "padding": PADDING}
                backend.add_trials(study_id, [TrialRow(first + place, notes, {}) for place in range(BATCH)], {})
            finished.value = first + BATCH
            time.sleep(LIFE_S / 10)


def plain(path: Path, finished: Any, stop: Any) -> None:
    study = optuna.create_study(study_name="plain", storage=JournalStorage(JournalFileBackend(str(path))))
    for value in count():
        if stop.value:
            return
        study.tell(study.ask(), value)
        finished.value = value + 1


def wait(condition: Callable[[], Any], process: Any) -> None:
    while not condition():
        assert process.is_alive(), "a writer could not open the journal"
        time.sleep(0.001)


def has_lock(path: Path) -> bool:
    """Whether our writer has it. Optuna's is a link."""
    with suppress(FileNotFoundError):
        return stat.S_ISREG(Path(f"{path}.lock").lstat().st_mode)
    return False


def one_journal(path: Path, kills: int, aimed: bool, rng: np.random.Generator) -> dict[str, int]:
    finished = {name: FORK.RawValue("q") for name in ("ours", "plain")}
    started, stop, torn, locked = FORK.RawValue("b"), FORK.RawValue("b"), 0, 0
    beside = FORK.Process(target=plain, args=(path, finished["plain"], stop), daemon=True)
    beside.start()
    wait(lambda: finished["plain"].value, beside)
    for _ in range(kills):
        started.value, writer = False, FORK.Process(target=ours, args=(path, finished["ours"], started))
        writer.start()
        wait(lambda: started.value, writer)
        time.sleep(rng.uniform(0, LIFE_S))
        size = None
        while aimed and writer.is_alive() and (size is None or path.stat().st_size == size):
            size = (size or path.stat().st_size) if has_lock(path) else None
        os.kill(writer.pid or 0, signal.SIGKILL)
        writer.join()
        assert writer.exitcode == -signal.SIGKILL
        if has_lock(path):
            with open(path, "rb") as file:
                file.seek(-1, os.SEEK_END)
                locked, torn = locked + 1, torn + (file.read() != b"\n")
    with open_backend(path) as backend, backend.writing("ours"):  # as a resume would
        pass
    stop.value = True
    beside.join()
    assert beside.exitcode == 0, "the plain writer failed"
    found = {"Kills": kills, "with the lock held": locked, "with a torn line": torn}
    storage = JournalStorage(JournalFileBackend(str(path)))
    for name, numbers in finished.items():
        values = [trial.value for trial in optuna.load_study(study_name=name, storage=storage).get_trials(False)]
        assert len(set(values)) == len(values), "a trial is stored twice"
        found |= {f"Trials, {name}": numbers.value, f"Lost, {name}": len(set(range(numbers.value)) - set(values))}
    path.unlink()
    return found


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("--kills", type=int, default=1000)
    kills, rng = command_line.parse_args().kills, np.random.default_rng(0)
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, aimed, many in (("At random moments", False, kills), ("Aimed at a write", True, kills // 5)):
            found = [
                one_journal(Path(folder, f"{done}.journal"), min(KILLS_A_JOURNAL, many - done), aimed, rng)
                for done in range(0, max(many, 1), KILLS_A_JOURNAL)
            ]
            rows[name] = {key: sum(kill[key] for kill in found) for key in found[0]}
    table({"": name, **{key: f"{value:,}" for key, value in row.items()}} for name, row in rows.items())
    assert not any(row["Lost, ours"] + row["Lost, plain"] for row in rows.values())


if __name__ == "__main__":
    main()
