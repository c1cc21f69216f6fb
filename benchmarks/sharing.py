"""Four processes search one study while they are killed again and again. Nothing that was stored may go (POSIX)."""

import itertools
import logging
import time
import uuid
from multiprocessing import get_context
from typing import Any

import numpy as np
import optuna
from common import parser, table
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

import studies.running
from blackbox import Plan
from strategies import Search
from studies import list_studies, optimize

FORK, PROCESSES = get_context("fork"), 4
LIFE_S, LAST_PLANS = 0.3, 50


def distance(plan: Plan, seed: int) -> float:
    """It costs nothing, so the processes do little but store."""
    return 1 + sum(abs((timings[0].offset_s or 0) - 7 * int(signal)) for signal, timings in plan.timings.items())


def walk(search: Search) -> None:
    while True:
        search.evaluate(search.space.sample(search.rng, 2))


def work(storage: str, study: str, budget: int, stored: Any) -> None:
    """`stored` gets the highest number that any process has been told is stored."""

    def note(search: Search) -> None:
        stored.value = max(stored.value, search.evaluations)

    options: dict[str, Any] = {"solver": walk, "objective": distance, "vary": "offsets", "budget": budget}
    optimize("corridor-1", storage=storage, study=study, progress=note, threads=1, **options)


def plain_trials(storage: str, study: str) -> dict[int, tuple[float | None, str]]:
    """As plain Optuna reads them, by the evaluation's number."""
    url = storage.replace("postgresql:", "postgresql+psycopg:")
    opened: Any = url if "://" in storage else JournalStorage(JournalFileBackend(storage))
    trials = optuna.load_study(study_name=study, storage=opened).get_trials(deepcopy=False)
    found = {
        trial.user_attrs["evaluation"]: (trial.value, trial.user_attrs.get("packed") or str(trial.params))
        for trial in trials
    }
    assert len(found) == len(trials), "two trials have one number"
    return found


def measure(storage: str, kills: int) -> dict[str, Any]:
    rng, study = np.random.default_rng(0), f"shared-{uuid.uuid4().hex[:6]}"
    told = [FORK.RawValue("q") for _ in range(PROCESSES)]

    def start(place: int, budget: int = 10**9) -> Any:
        (process := FORK.Process(target=work, args=(storage, study, budget, told[place]), daemon=True)).start()
        return process

    processes, seen, lost = [start(place) for place in range(PROCESSES)], {}, 0
    for kill, place in zip(range(1, kills + 1), itertools.cycle(range(PROCESSES))):
        before = told[place].value
        while told[place].value == before:
            assert all(process.is_alive() for process in processes), "a process has failed"
            time.sleep(0.01)
        time.sleep(rng.uniform(0, LIFE_S))
        processes[place].kill()
        processes[place].join()
        if kill % max(kills // 4, 1) == 0:
            promised, now = max(trial.value for trial in told), plain_trials(storage, study)
            lost += len(seen.items() - now.items()) + len(set(range(1, promised + 1)) - now.keys())
            seen = now
        processes[place] = start(place)
    for process in processes:
        process.kill()
        process.join()
    budget = len(plain_trials(storage, study)) + LAST_PLANS
    for process in [start(place, budget) for place in range(PROCESSES)]:
        process.join()
        assert process.exitcode == 0
    now, (summary,) = (
        plain_trials(storage, study),
        [summary for summary in list_studies(storage) if summary.study == study],
    )
    assert summary.finished and summary.evaluations == len(now) == budget
    kind = "PostgreSQL" if storage.startswith("postgres") else "Journal"
    return {"": kind, "Kills": kills, "Trials": f"{len(now):,}", "Lost": lost + len(seen.items() - now.items())}


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("storages", nargs="+", help="a journal's path, or a PostgreSQL URL")
    command_line.add_argument("--kills", type=int, default=100)
    arguments = command_line.parse_args()
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    studies.running.SAVE_EVERY_S = 0  # so that most kills meet a write
    work("memory", "warm-up", 2, FORK.RawValue("q"))  # the processes inherit what this has imported and compiled
    table(rows := [measure(storage, arguments.kills) for storage in arguments.storages])
    assert not any(row["Lost"] for row in rows)


if __name__ == "__main__":
    main()
