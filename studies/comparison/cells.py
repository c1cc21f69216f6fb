"""Running many jobs, each as a stored study, so that a second run takes up only what is left."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from blackbox.errors import OffsetlabError
from strategies import registry
from strategies.search import Progress
from studies.job import Job
from studies.result import Result
from studies.running import Hooks, Machines, run_stored, solve
from studies.storage.backends import Backend, StorageError, open_backend
from studies.storage.study import RESULT, attributes, writing


def name_of(job: Job) -> str:
    """Equal for equal jobs, and for no others."""
    settings = job.settings
    parts = ["compare", "".join(filter(str.isprintable, job.scenario.name))[:60], settings.solver]
    parts += [f"every{settings.update_every}"] * (settings.update_every is not None)
    parts += [f"connected{settings.penetration}"] * (settings.penetration is not None)
    return "/".join([*parts, f"seed{settings.seed}", job.digest])


def _solve_on_worker(document: dict[str, Any], threads: int | None) -> tuple[Progress, Result]:
    """The client stores the outcome, so workers need no way to the storage."""
    from evaluators.cluster import require_version

    require_version(document["release"])
    job = Job.parse(document, "the task")
    strategy = registry.strategy_named(job.settings.solver)
    return solve(job, job.search(job.recipe(threads).build()), strategy)


@dataclass
class Runner:
    backend: Backend
    machines: Machines
    say: Callable[[str], None]
    failures: list[dict[str, str]] = field(default_factory=list)

    def run(self, jobs: Sequence[Job]) -> list[Result | None]:
        """In the order of the jobs, with None for one that failed."""
        names, stored = [name_of(job) for job in jobs], attributes(self.backend)
        wanted = dict(zip(names, jobs))
        done = {
            name: Result.parse(stored[name][RESULT], job.scenario, name)
            for name, job in wanted.items()
            if stored.get(name, {}).get(RESULT)
        }
        if done:
            self.say(f"{len(done)} of {len(wanted)} cells are finished already.")
        left = {name: job for name, job in wanted.items() if name not in done}
        for count, (name, finish) in enumerate(self._spread(left) if self.machines.client else self._in_turn(left), 1):
            try:
                done[name] = finish()
            except StorageError:
                raise
            except Exception as error:  # whatever a solver raises, the other cells are still wanted
                said = str(error) if isinstance(error, OffsetlabError) else repr(error)
                self.failures.append({"cell": name, "error": said})
            self.say(
                f"{count} of {len(left)}: {name} " + (f"${done[name].best_cost:,.2f}" if name in done else "failed")
            )
        return [done.get(name) for name in names]

    def _in_turn(self, jobs: dict[str, Job]) -> Iterator[tuple[str, Callable[[], Result]]]:
        for name, job in jobs.items():
            yield name, partial(run_stored, job, self.backend, name, self.machines, Hooks())

    def _spread(self, jobs: dict[str, Job]) -> Iterator[tuple[str, Callable[[], Result]]]:
        from distributed import as_completed

        from evaluators.cluster import explained, ready_workers

        def store(name: str, future: Any) -> Result:
            with explained():
                progress, result = future.result()
            result = replace(result, study=name, storage=self.backend.label)
            with writing(self.backend, name, jobs[name]) as study:
                study.save(study.followed_by(progress), result.document())
            return result

        client, threads = self.machines.client, self.machines.threads
        ready_workers(client)
        # The largest go first, so that no worker is left with one at the end.
        names = {
            client.submit(partial(_solve_on_worker, job.document(), threads), pure=False, priority=len(job.space)): name
            for name, job in jobs.items()
        }
        try:
            for future in as_completed(names, loop=client.loop):
                yield names[future], partial(store, names[future], future)
        finally:
            if client.status == "running":
                client.cancel(list(names))


@contextmanager
def runner(storage: str | Path, machines: Machines, say: Callable[[str], None] | None) -> Iterator[Runner]:
    with open_backend(storage) as backend, machines.connected() as connected:
        yield Runner(backend, connected, say or (lambda line: None))
