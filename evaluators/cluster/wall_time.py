"""A worker's lifetime from its job's wall time, so that it leaves in good order before the batch scheduler kills it."""

import re

# A worker leaves this share of the wall time early, within these bounds. Its own start takes some of that.
MARGIN, LEAST_MARGIN_S, MOST_MARGIN_S = 0.05, 15, 300
# The seconds in each part of a time, by the number of parts.
_USUAL_UNITS = {1: (1,), 2: (60, 1), 3: (3600, 60, 1), 4: (86400, 3600, 60, 1)}
_UNITS = {
    "slurm": _USUAL_UNITS | {1: (60,)},
    "lsf": {1: (60,), 2: (3600, 60)},
    "oar": {1: (3600,), 2: (3600, 60), 3: (3600, 60, 1)},
}


def wall_time_s(kind: str, wall_time: object) -> int | None:
    """In the batch scheduler's own notation. None if there is no limit, or none that we can read."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+)*)", str(wall_time).strip())):
        return None
    days, parts = found[1], [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if days else _UNITS.get(kind, _USUAL_UNITS).get(len(parts), ())
    return 86400 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units)) or None


def lifetime_flags(kind: str, wall_time: object) -> list[str]:
    """Dask staggers the ends, so that the workers of jobs that began together do not all leave at once."""
    if (seconds := wall_time_s(kind, wall_time)) is None or seconds < 3 * LEAST_MARGIN_S:
        return []
    margin_s = round(min(max(MARGIN * seconds, LEAST_MARGIN_S), MOST_MARGIN_S))
    stagger_s = margin_s // 4
    return ["--lifetime", f"{seconds - margin_s - stagger_s}s", "--lifetime-stagger", f"{stagger_s}s"]
