"""Where a study's work runs: on threads, or on dask workers."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from blackbox.errors import InputError
from evaluators.protocol import Evaluator
from evaluators.recipe import Recipe
from studies.keywords import Hardware

MAX_WORKERS = 1024


@dataclass(frozen=True)
class Machines(Hardware):
    def __post_init__(self) -> None:
        if sum(given is not None for given in (self.workers, self.scheduler, self.client)) > 1:
            raise InputError("give only one of --workers, --scheduler and a client")
        if self.cluster is not None and self.workers is None:
            raise InputError("--cluster starts workers of its own; say how many with --workers")
        for name, count in (("threads", self.threads), ("workers", self.workers)):
            if count is not None and not 1 <= count <= MAX_WORKERS:
                raise InputError(f"{name} is {count}; give 1 to {MAX_WORKERS}")

    @contextmanager
    def connected(self) -> Iterator["Machines"]:
        """The same with a client, if dask is wanted, and with the threads for each of its tasks."""
        with ExitStack() as stack:
            client = self.client
            if self.workers or self.scheduler:
                from evaluators.cluster.connecting import connect

                client = stack.enter_context(connect(self.workers, self.scheduler, self.cluster))
            yield Machines(self.threads or (1 if client else None), client=client)

    @contextmanager
    def evaluator(self, recipe: Recipe) -> Iterator[Evaluator]:
        with self.connected() as machines:
            recipe = recipe._replace(threads=machines.threads)
            if machines.client is None:
                yield recipe.build()
                return
            from evaluators.cluster.evaluator import ClusterEvaluator

            with closing(ClusterEvaluator(machines.client, recipe)) as evaluator:
                yield evaluator
