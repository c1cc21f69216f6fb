"""What a comparison of controllers runs: its cells, and all that their results depend on."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from blackbox.control.live import Rules, Sensing
from blackbox.demand.samples import Sample, Stream
from blackbox.record import Record
from blackbox.scenario import Plan
from strategies.controllers.names import ACTUATED, entry_of, plan_run_by
from studies.keywords import Judging, Observing, Ruling, stated

MOST_CELLS = 100_000


class Method(NamedTuple):
    """A controller as it is compared: a row of the result."""

    controller: str
    penetration: float
    update_every: int | None = None

    @property
    def label(self) -> str:
        return self.controller + (f" every {self.update_every}" if self.update_every else "")

    @property
    def as_run(self) -> "Method":
        """Rows that run the same plan share their cells."""
        plan = plan_run_by(self.controller, self.penetration)
        return Method(plan, 0) if plan else self

    def __str__(self) -> str:
        return (
            f"{self.label}, {100 * self.penetration:g}% connected" if entry_of(self.controller).is_live else self.label
        )


class Cell(NamedTuple):
    method: Method
    number: int  # of its sample

    def __str__(self) -> str:
        return f"{self.method}, sample {self.number}"


class Design(Judging, Observing, Ruling, Record):
    """`scenario` is a digest. A user's own controllers are stored by name alone."""

    scenario: str
    scenario_name: str
    controllers: tuple[str, ...] = Field(min_length=1)
    penetration: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(default=(1.0,), min_length=1)
    update_every: tuple[Annotated[int, Field(ge=1, le=1000)], ...] = ()
    plan: Plan | None = None
    source: tuple[str, ...] = ()  # the words that name the scenario in a command

    @property
    def methods(self) -> list[Method]:
        return [
            Method(name, share, interval)
            for name in self.controllers
            for interval in (self.update_every if entry_of(name).takes_interval else ()) or (None,)
            for share in self.penetration
        ]

    @property
    def cells(self) -> list[Cell]:
        """Sample by sample, so that a run which is cut short has compared them all."""
        methods = dict.fromkeys(method.as_run for method in self.methods)
        return [Cell(method, number) for number in range(self.samples) for method in methods]

    @property
    def rules(self) -> Rules:
        return Rules(**stated(dict(self), Ruling))

    def sensing(self, penetration: float) -> Sensing:
        return Sensing(penetration=penetration, **stated(dict(self), Observing))

    def sample(self, number: int) -> Sample:
        return self.seed, int(Stream.SUMO), number

    def baselines_of(self, method: Method, has_other_signals: bool) -> set[str]:
        """The plans that it needs. Signals that take no requests run the actuated one."""
        entry = entry_of(method.controller)
        plans = {entry.base} if entry.base else set()
        return plans | {ACTUATED} if entry.is_live and has_other_signals else plans

    def inputs_of(self, cell: Cell) -> dict[str, Any]:
        """Those of its settings that bear on a cell."""
        groups = (Observing, Ruling) if entry_of(cell.method.controller).is_live else ()
        return {"cell": cell, "seed": self.seed, "simulator": self.simulator, **stated(dict(self), *groups)}
