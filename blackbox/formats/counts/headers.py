"""The headers of count tables: which column has the time, the signal, or a movement."""

import re
from typing import NamedTuple

from blackbox.scenario import HEADINGS, TURNS, opposite

_POINTS = {"north": "NB", "south": "SB", "east": "EB", "west": "WB"}
_POINTS |= {"northeast": "NE", "northwest": "NW", "southeast": "SE", "southwest": "SW"}
_BOUND = re.compile(rf"({'|'.join(sorted(_POINTS, key=len, reverse=True))})bound$")
_FROM = re.compile(rf"from(?:the)?({'|'.join(_POINTS)})$")
_TURNS = {turn.lower(): turn for turn in TURNS} | {"left": "L", "lt": "L", "right": "R", "rt": "R"}
_TURNS |= {"thru": "T", "through": "T", "th": "T", "straight": "T", "uturn": "U", "uturns": "U", "ut": "U"}
_TURNS |= {"leftturn": "L", "rightturn": "R", "hardleft": "L2", "hardright": "R2"}
_NAMES = {
    "time": "time starttime start timestamp datetime interval intervalstart binstart begin from timeperiod period",
    "date": "date day countdate startdate",
    "signal": "signal signalid intid intersection intersectionid node nodeid id site sitecode location locationid",
    "movement": "movement movements turningmovement",
    "approach": "approach direction",
    "turn": "turn",
    "count": "count counts volume vehicles vol",
}


class Header(NamedTuple):
    """`named` has the places of such columns as "time", and `movements` those that hold one movement's counts.

    A vendor's table has a row of approaches over a row of turns, and leaves its zeros blank.
    """

    named: dict[str, int]
    movements: dict[int, str]
    others: dict[int, str]
    is_vendors: bool = False
    turns_without_approach: int = 0


def plain(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def role_of(cell: str) -> str | None:
    return next((role for role, names in _NAMES.items() if plain(cell) in names.split()), None)


def heading_of(text: str) -> str | None:
    """From such as NB, Northbound, "Main St Northbound" or "From South"."""
    words = plain(text)
    if bound := _BOUND.search(words):
        return _POINTS[bound[1]]
    if origin := _FROM.search(words):
        return opposite(_POINTS[origin[1]])
    return words.upper() if words.upper() in HEADINGS else None


def movement_of(text: str) -> str | None:
    """From such as NBL, "NB Left" or "Northbound left"."""
    words = plain(text)
    for name, turn in _TURNS.items():
        if words.endswith(name) and (heading := heading_of(words.removesuffix(name))):
            return heading + turn
    return None


def header_of(row: list[str], above: list[list[str]]) -> Header | None:
    """`above` has the two rows before it."""
    named = {role: place for place, cell in reversed(list(enumerate(row))) if (role := role_of(cell))}
    if "time" in named and "count" in named and ("movement" in named or {"approach", "turn"} <= set(named)):
        return Header(named, {}, {place: cell for place, cell in enumerate(row) if place not in named.values()})
    movements = {place: name for place, cell in enumerate(row) if (name := movement_of(cell))}
    if movements and ("time" in named or "date" in named):
        others = {place: cell for place, cell in enumerate(row) if place not in (*movements, *named.values())}
        return Header({"time": named.get("date", 0)} | named, movements, others)
    approaches = next((cells for cells in above[::-1] if any(map(heading_of, cells))), None)
    if approaches is None or not any(plain(cell) in _TURNS for cell in row):
        return None
    approach, others = "", {}
    for place, cell in enumerate(row):
        approach = (approaches[place] if place < len(approaches) else "") or approach
        if (heading := heading_of(approach)) and plain(cell) in _TURNS:
            movements[place] = heading + _TURNS[plain(cell)]
        elif cell and place not in named.values():
            others[place] = cell if heading else approach
    if not movements:
        return None
    before_first = sum(plain(cell) in _TURNS for place, cell in enumerate(row) if others.get(place) == "")
    return Header({"time": 0} | named, movements, others, True, before_first)
