"""Running many jobs, each as a stored study, so that a second run takes up only what is left."""

import math
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from blackbox.errors import OffsetlabError
from strategies.solvers.registry import SOLVERS
from studies.comparison.design import Design
from studies.comparison.stored import StoredComparison
from studies.comparison.turns import Turns
from studies.fingerprints import model_fingerprint
from studies.job import Job
from studies.machines import Machines
from studies.result import Result
from studies.running import LEGS, SHARED, Hooks, run_stored
from studies.storage.backends import Attributes, StorageError
from studies.storage.catalogue import reading, source_of
from studies.storage.study import trials_up_to
from studies.stored_keys import EARLIER_RESULT, PROGRESS, RESULT, SCORED_BY
from studies.supplied import Supplied


def name_of(job: Job, code: str = "") -> str:
    """Equal for equal jobs, and for no others. `code` is the fingerprint of any code of the user's that it runs."""
    settings = job.settings
    parts = ["compare", "".join(filter(str.isprintable, job.scenario.name))[:60], settings.label]
    parts += [f"demand{settings.demand:g}"] if settings.demand != 1 else []
    parts += [f"every{settings.update_every}"] if settings.update_every is not None else []
    parts += [f"connected{settings.penetration}"] if settings.penetration is not None else []
    return "/".join([*parts, f"seed{settings.seed}", job.digest + code])


@dataclass
class Runner:
    """A cell is named by its job at its first limit, and keeps that name as it grows.

    `off_course` gets the cells that did not run straight through the design's stages.
    """

    design: Design
    stored: StoredComparison
    machines: Machines
    say: Callable[[str], None]
    supplied: Supplied
    failures: list[dict[str, str]] = field(default_factory=list)
    off_course: list[str] = field(default_factory=list)

    def run(self, jobs: Sequence[Job], grows: bool = True) -> list[Result | None]:
        """In the order of the jobs, with None for one that failed. Unless it `grows`, a cell skips earlier stages."""
        courses = [self._course(job, grows) for job in jobs]
        names = [self._name(course) for course in courses]
        wanted = {name: course[-1] for name, course in zip(names, courses)}
        self.stored.add_scenarios(job.scenario for job in jobs)
        done = {name: result for name, job in wanted.items() if (result := self._stored_result(name, job))}
        self.stored.add_cells(wanted, are_finished=len(done) == len(wanted))
        if done:
            self.say(f"{len(done)} of {len(wanted)} cells are finished already.")
        self._catch_up({name: course for name, course in zip(names, courses) if name not in done})
        left = {name: job for name, job in wanted.items() if name not in done}
        outcomes = self._run_all(left)
        for name, job in left.items():
            if isinstance(outcome := outcomes.get(name), Exception):
                said = str(outcome) if isinstance(outcome, OffsetlabError) else repr(outcome)
                is_explained = isinstance(outcome, OffsetlabError) and job.settings.solver in SOLVERS
                trace = "" if is_explained else "".join(traceback.format_exception(outcome))
                self.failures.append({"cell": name, "error": said, "traceback": trace})
            elif outcome and _is_within(outcome.evaluations, job):
                done[name] = outcome
            elif result := self._stored_result(name, job):
                done[name] = result
            else:
                overtaken = "another process took it beyond this budget; run again"
                self.failures.append({"cell": name, "error": overtaken, "traceback": ""})
        for name, course in dict(zip(names, courses)).items():
            if name in done and not _has_followed(done[name], course):
                self.off_course.append(name)
        return [done.get(name) for name in names]

    def _course(self, job: Job, grows: bool) -> list[Job]:
        """The job at each limit that it runs to."""
        last = replace(job, settings=job.settings.replace(gate=False), is_cell=True)
        earlier = self.design.limits_of(job.settings.seed)[:-1] if grows else []
        settings = [last.settings.replace(**{self.design.limit_name: limit}) for limit in earlier]
        return [*(replace(last, settings=cell) for cell in settings), last]

    def _name(self, course: list[Job]) -> str:
        """A study that has gone beyond the limit cannot say what it would have found within it, so a new one runs."""
        name, job = name_of(course[0], self.supplied.fingerprint(course[0].settings)), course[-1]
        while _is_beyond(attributes := self.stored.backend.attributes(name), job) and not _result(attributes, job):
            name += "/again"
        return name

    def _catch_up(self, courses: dict[str, list[Job]]) -> None:
        """Take new and unfinished cells through the earlier stages, so that all are compared on equal terms."""
        backend, limit_name = self.stored.backend, self.design.limit_name
        for stage in self.design.stages[:-1]:
            behind = {
                name: job
                for name, course in courses.items()
                for job in course[:-1]
                if getattr(job.settings, limit_name) == stage.limit
                and not (_result(attributes := backend.attributes(name), job) or _is_beyond(attributes, job))
            }
            if behind:
                self.say(f"{len(behind)} cells first run to the earlier limit of {stage.limit:,g}.")
                self._run_all(behind)

    def _stored_result(self, name: str, job: Job) -> Result | None:
        backend = self.stored.backend
        if (document := _result(backend.attributes(name), job)) is None:
            return None
        with reading(source := source_of(backend, name)):
            result = Result.parse(document, job.scenario, source)
            trials = trials_up_to(backend, name, job, result.evaluations)
        return replace(result, study=name, storage=backend.label, stored_trials=trials)

    def _run_all(self, jobs: dict[str, Job]) -> dict[str, Result | Exception]:
        found: dict[str, Result | Exception] = {}
        with closing(self._outcomes(jobs)) as outcomes:
            for name, outcome in outcomes:
                found[name] = outcome
                ending = f"{outcome.evaluations:,} plans" if isinstance(outcome, Result) else "failed"
                self.say(f"{len(found)} of {len(jobs)}: {name} {ending}")
        return found

    def _outcomes(self, jobs: dict[str, Job]) -> Generator[tuple[str, Result | Exception], None, None]:
        backend, names = self.stored.backend, list(jobs)
        if self.machines.client:  # the largest go first, so that no worker is left with one at the end
            names.sort(key=lambda name: -len(jobs[name].space))
        turns = Turns(backend, names, lambda name, attributes: _is_beyond(attributes, jobs[name]))
        if jobs and self.machines.client:
            from studies.comparison.dispatch import Spread

            yield from Spread(backend, self.machines.client, self.machines.threads, turns, self.supplied).run(jobs)
            return
        while name := turns.take():
            try:
                yield name, run_stored(jobs[name], backend, name, self.machines, Hooks(self.supplied))
            except StorageError:
                raise
            except Exception as error:  # whatever a solver raises, the other cells are still wanted
                yield name, error


def _result(attributes: Attributes, job: Job) -> Attributes | None:
    """The result that today's model gave at the job's own limits."""
    keys = (key for key in attributes if key == RESULT or key.startswith(EARLIER_RESULT))
    results = filter(None, map(attributes.get, keys))
    wanted = job.settings.document(), model_fingerprint(job.settings)
    found = (result for result in results if (result["settings"], result["fingerprint"]) == wanted)
    return next((result for result in found if _is_within(result["evaluations"], job)), None)


def _is_within(evaluations: int, job: Job) -> bool:
    """A closed loop scores its own run after the budget."""
    return evaluations <= job.settings.limits.budget or job.settings.penetration is not None


def _is_beyond(attributes: Attributes, job: Job) -> bool:
    """Whether the study has been run with more than the job's limits."""
    if attributes.get(SCORED_BY, {}).get("model") != model_fingerprint(job.settings):
        return False  # it will begin anew
    progress, budget, seconds = attributes.get(PROGRESS, {}), job.settings.budget, job.settings.limits.seconds
    legs = progress.get("state", {}).get(LEGS, ())
    had_more = any((spent or math.inf) > (budget or math.inf) or (s or math.inf) > seconds for spent, s in legs)
    return had_more or not _is_within(progress.get("evaluations", 0), job)


def _has_followed(result: Result, course: list[Job]) -> bool:
    limits = [[job.settings.budget, job.settings.time_limit] for job in course]
    return result.details[LEGS] == limits and SHARED not in result.details
