"""A comparison as it is stored: its grid, and the limits and seeds through which it has grown."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from blackbox.errors import InputError
from blackbox.formats.files import without_version
from studies.stored_keys import FORMAT_VERSION, digest_of

MAX_CELLS = 100_000
_AXES = ("scenarios", "solvers", "update_every", "penetration")


class Stage(NamedTuple):
    """`limit` is each cell's budget, or its seconds where the comparison has no budget."""

    limit: int | float
    seeds: int


@dataclass(frozen=True)
class Design:
    """Either a `preset`, or the grid of the `scenarios`, which are named by their digests.

    `options` are the settings that all cells share, without the limit that grows. The last of the `stages` is the
    comparison's own. `variants` has the settings of each solver whose name does not say them all.
    `source` has the words of a command that name the scenarios.
    """

    stages: tuple[Stage, ...]
    limit_name: Literal["budget", "time_limit"] = "budget"
    seed: int = 0
    preset: str | None = None
    scenarios: tuple[str, ...] = ()
    scenario_names: tuple[str, ...] = ()
    solvers: tuple[str, ...] = ()
    update_every: tuple[int | None, ...] = ()
    penetration: tuple[float, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    source: tuple[str, ...] = ()
    has_added_seeds: bool = False  # after its results could be seen
    demand: tuple[float, ...] = ()
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def limit(self) -> float:
        return self.stages[-1].limit

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.stages[-1].seeds)

    @property
    def default_name(self) -> str:
        """The same for any limit and any number of seeds."""
        stem = self.preset or "compare-" + re.sub(r"[^a-z0-9]+", "-", self.scenario_names[0].lower()).strip("-")[:40]
        axes = [*(getattr(self, axis) for axis in _AXES), *filter(None, [self.demand, self.variants])]
        return f"{stem}-{digest_of([self._fixed(), axes])[:6]}"

    def settings_of(self, solver: str) -> dict[str, Any]:
        """Those of one solver, beyond the options that all share."""
        return self.variants[solver] | {"solver_name": solver} if solver in self.variants else {"solver": solver}

    def limits_of(self, seed: int) -> list[float]:
        """Those that a cell of this seed runs to, one after the other."""
        place = seed - self.seed if seed in self.seeds else 0
        return [stage.limit for stage in self.stages if place < stage.seeds]

    def grown(self, limit: float | None, seeds: int | None) -> "Design":
        """The design at another limit, or with other seeds. A smaller limit leaves out the stages beyond it."""
        now = self.stages[-1]
        stage = Stage(now.limit if limit is None else limit, now.seeds if seeds is None else seeds)
        earlier = tuple(earlier_stage for earlier_stage in self.stages if earlier_stage.limit < stage.limit)
        added = self.has_added_seeds or stage.seeds > now.seeds
        return replace(self, stages=(*earlier, stage), has_added_seeds=added)

    def covers(self, stored: "Design") -> bool:
        """Whether it is at least as large, and may take the stored one's place."""
        return self.stages[-1] >= stored.stages[-1]

    def require_extension_of(self, stored: "Design", source: str) -> None:
        """A comparison may gain scenarios, solvers and intervals, but nothing that it has may change."""
        ours, theirs = self._fixed(), stored._fixed()
        changed = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        changed += [axis for axis in _AXES if not set(getattr(stored, axis)) <= set(getattr(self, axis))]
        changed += ["demand"] if not set(stored.demand or [1]) <= set(self.demand or [1]) else []
        both = [name for name in stored.solvers if name in self.solvers]
        changed += [f"settings of {name}" for name in both if self.settings_of(name) != stored.settings_of(name)]
        if changed:
            raise InputError(
                f"{source}: exists with other {', '.join(changed)}; choose another --study name, or go on with it as "
                "it is with `offsetlab resume`"
            )

    def _fixed(self) -> dict[str, Any]:
        return {"preset": self.preset, "seed": self.seed, "kind of limit": self.limit_name, **self.options}

    def document(self) -> dict[str, Any]:
        lists = {name: list(value) for name, value in asdict(self).items() if isinstance(value, tuple)}
        stages = [stage._asdict() for stage in self.stages]
        return {"format_version": FORMAT_VERSION, **asdict(self), **lists, "stages": stages}

    @staticmethod
    def parse(document: Any, source: str) -> "Design":
        return TypeAdapter(Design).validate_python(without_version(document, FORMAT_VERSION, source))


def stages_of(grown_from: Sequence[tuple[float, int]] | None, last: Stage) -> tuple[Stage, ...]:
    stages = (*(Stage(*stage) for stage in grown_from or ()), last)
    limits = [stage.limit for stage in stages]
    if limits != sorted(set(limits)) or any(stage.limit <= 0 or stage.seeds < 1 for stage in stages[:-1]):
        raise InputError("--grown-from takes rising limits below the comparison's own, each with 1 seed or more")
    return stages


def require_size(seeds: int, cells_each: int) -> None:
    if not 1 <= seeds <= MAX_CELLS / cells_each:
        raise InputError(f"{seeds} seeds make {seeds * cells_each:,} cells; keep to between 1 and {MAX_CELLS:,}")
