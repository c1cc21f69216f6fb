"""One door for every kind of scenario."""

from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.builtin import NAMES, builtin
from blackbox.formats.scenario_toml import read_toml
from blackbox.formats.utdf.choosing import Signals, Streets
from blackbox.formats.utdf.nodes import Corridor, Nodes
from blackbox.formats.utdf.reader import read_scenario
from blackbox.formats.utdf.rows import is_utdf
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.workbook import read_table
from blackbox.scenario import Scenario, with_control


def load_scenario(source: str | Path, *, signals: Signals = None, street: Streets = None) -> Scenario:
    """A built-in name, a TOML file, a SUMO configuration, or a part of a UTDF file.

    `signals` is any connected set of the file's ids, or "all". `street` is one name or several.
    """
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
            return read_scenario(Utdf(source, file), signals, street)
        scenario = with_control(read_toml(file.text, source), "file")
    if signals or street:
        raise InputError(f"{source}: --signals and --street pick from a UTDF file; leave them out here, or use --lock")
    return scenario


def is_sumo(source: str | Path) -> bool:
    return Path(source).name.lower().removesuffix(".gz").endswith((".sumocfg", ".sumo.cfg", ".xml"))


def list_corridors(path: str | Path) -> list[Corridor]:
    """The corridors of a UTDF file, longest first."""
    return Nodes(Utdf(path)).corridors()
