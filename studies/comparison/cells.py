"""Running many jobs, each as a stored study, so that a second run takes up only what is left."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from blackbox.errors import OffsetlabError
from studies.job import Job
from studies.result import Result
from studies.running import Hooks, Machines, run_stored
from studies.storage.backends import Backend, StorageError
from studies.storage.opening import open_backend
from studies.storage.study import RESULT, attributes, has_result_of


def name_of(job: Job) -> str:
    """Equal for equal jobs, and for no others."""
    settings = job.settings
    parts = ["compare", "".join(filter(str.isprintable, job.scenario.name))[:60], settings.solver]
    parts += [f"every{settings.update_every}"] * (settings.update_every is not None)
    parts += [f"connected{settings.penetration}"] * (settings.penetration is not None)
    return "/".join([*parts, f"seed{settings.seed}", job.digest])


@dataclass
class Runner:
    backend: Backend
    machines: Machines
    say: Callable[[str], None]
    failures: list[dict[str, str]] = field(default_factory=list)

    def run(self, jobs: Sequence[Job]) -> list[Result | None]:
        """In the order of the jobs, with None for one that failed."""
        jobs = [replace(job, settings=job.settings.replace(gate=False)) for job in jobs]
        names, stored = [name_of(job) for job in jobs], attributes(self.backend)
        wanted = dict(zip(names, jobs))
        done = {
            name: Result.parse(stored[name][RESULT], job.scenario, name)
            for name, job in wanted.items()
            if has_result_of(stored.get(name, {}), job)
        }
        if done:
            self.say(f"{len(done)} of {len(wanted)} cells are finished already.")
        left = {name: job for name, job in wanted.items() if name not in done}
        with closing(self._outcomes(left)) as outcomes:
            for count, (name, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Result):
                    done[name] = outcome
                    self.say(f"{count} of {len(left)}: {name} ${outcome.best_cost:,.2f}")
                else:
                    said = str(outcome) if isinstance(outcome, OffsetlabError) else repr(outcome)
                    self.failures.append({"cell": name, "error": said})
                    self.say(f"{count} of {len(left)}: {name} failed")
        return [done.get(name) for name in names]

    def _outcomes(self, jobs: dict[str, Job]) -> Generator[tuple[str, Result | Exception], None, None]:
        if jobs and self.machines.client:
            from studies.comparison.spreading import Spread

            yield from Spread(self.backend, self.machines.client, self.machines.threads).run(jobs)
            return
        for name, job in jobs.items():
            try:
                yield name, run_stored(job, self.backend, name, self.machines, Hooks())
            except StorageError:
                raise
            except Exception as error:  # whatever a solver raises, the other cells are still wanted
                yield name, error


@contextmanager
def runner(storage: str | Path, machines: Machines, say: Callable[[str], None] | None) -> Iterator[Runner]:
    with open_backend(storage) as backend, machines.connected() as connected:
        yield Runner(backend, connected, say or (lambda line: None))
