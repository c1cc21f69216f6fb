"""One door for every kind of scenario."""

from pathlib import Path

import numpy as np

from blackbox.errors import InputError
from blackbox.features import Feature, Provider, require
from blackbox.formats.builtin import NAMES, builtin
from blackbox.formats.counts.counts import Counted, Counts, Paths, load_counts
from blackbox.formats.counts.quality import HOUR
from blackbox.formats.counts.volumes import WHOLE_DAY, Between, is_stray, with_counts
from blackbox.formats.scenario_toml import read_toml
from blackbox.formats.utdf.choosing import Signals, Streets, choose, is_all
from blackbox.formats.utdf.nodes import Corridor, Nodes
from blackbox.formats.utdf.reader import read_scenario
from blackbox.formats.utdf.rows import is_utdf
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.utdf.volumes import enter_missing_flows
from blackbox.formats.workbook import read_table
from blackbox.scenario import Scenario, with_control


def load_scenario(
    source: str | Path,
    *,
    signals: Signals = None,
    street: Streets = None,
    counts: Counts | Paths | None = None,
    between: Between = None,
    in_turn: bool = False,
) -> Scenario:
    """A built-in name, a TOML file, a SUMO configuration, or a part of a UTDF file.

    Args:
        signals: any connected set of a UTDF file's ids, or "all".
        street: one name or several, in place of `signals`.
        counts: files of turning counts, or what `load_counts` has read. They replace the volumes.
        between: the period of the counts, such as ("07:00", "09:00") (default: their busiest hour).
        in_turn: a run goes through that period, which is by default all of the counts, as `plan_day` needs it.
            Otherwise each sample has the flows of one of its quarter-hours.
    """
    if counts is None and (between or in_turn):
        raise InputError(f"{source}: --from and --to choose a period of counts; give --counts, or leave them out")
    counts = counts if counts is None or isinstance(counts, Counts) else load_counts(counts)
    between = between or (WHOLE_DAY if in_turn else None)
    if isinstance(source, str) and source.lower() in NAMES:
        scenario = builtin(source.lower())
    elif not Path(source).suffix and not Path(source).exists():
        raise InputError(
            f"{source}: is neither a file nor a built-in scenario; those are intersection-1 to -6, "
            "corridor-1 to -6, arterial and grid"
        )
    elif is_sumo(source):
        from blackbox.formats.sumo.reader import read_sumo

        scenario = read_sumo(Path(source))
    else:
        file = read_table(source)
        if is_utdf(file.text) or Path(source).suffix.lower() in (".csv", ".xlsx"):
            if counts is None:
                return read_scenario(Utdf(source, file), signals, street)
            return with_counts(*_counted_utdf(Utdf(source, file), signals, street, counts), between, in_turn)
        scenario = with_control(read_toml(file.text, source), "file")
    if signals or street:
        raise InputError(f"{source}: --signals and --street pick from a UTDF file; leave them out here, or use --lock")
    return scenario if counts is None else counted_scenario(scenario, counts, between, in_turn)


def counted_scenario(scenario: Scenario, counts: Counts, between: Between, in_turn: bool) -> Scenario:
    require("--counts", {Feature.COUNTS}, Provider("scenario", scenario.name, scenario.offers))
    others = [signal.id for signal in scenario.neighbours.signals] if scenario.neighbours else []
    return with_counts(scenario, counts.of([node.id for node in scenario.nodes], others), between, in_turn)


def _counted_utdf(utdf: Utdf, signals: Signals, street: Streets, counts: Counts) -> tuple[Scenario, Counted]:
    """The file need have no volumes of its own."""
    nodes = Nodes(utdf)
    counted = counts.of(choose(nodes, signals, street), nodes.up, is_listed=bool(signals) and not is_all(signals))
    flows_vph = {
        (node, name): HOUR * float(np.nanmean(vehicles))
        for node, grid in counted.grids.items()
        for name, vehicles in grid.vehicles.items()
        if not is_stray(vehicles)
    }
    enter_missing_flows(utdf, flows_vph)
    return read_scenario(utdf, signals, street), counted


def is_sumo(source: str | Path) -> bool:
    return Path(source).name.lower().removesuffix(".gz").endswith((".sumocfg", ".sumo.cfg", ".xml"))


def list_corridors(path: str | Path) -> list[Corridor]:
    """The corridors of a UTDF file, longest first."""
    return Nodes(Utdf(path)).corridors()
