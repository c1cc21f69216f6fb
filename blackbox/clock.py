"""Times of day, as seconds since midnight and as people write them."""

import re

from blackbox.errors import InputError

QUARTER_S, HOUR_S, DAY_S = 900, 3600, 86_400

_TIME = re.compile(r"(\d{1,2})(?:[:.h]?(\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m?\.?)?", re.IGNORECASE)


def seconds_of(text: str) -> int | None:
    """From such as 07:30, 7:30:00, 0730 or 7:30 PM. The end of the day is 24:00."""
    if not (written := _TIME.fullmatch(text.strip())):
        return None
    hours, minutes, seconds = (int(part or 0) for part in written.groups()[:3])
    if half := written[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    time_s = hours * HOUR_S + minutes * 60 + seconds
    return time_s if max(minutes, seconds) < 60 and time_s <= DAY_S else None


def time_of_day(text: str, what: str) -> int:
    """As `seconds_of`, for an option."""
    if (time_s := seconds_of(str(text))) is None:
        raise InputError(f"{what} is {text!r:.40}; give a time of day from 00:00 to 24:00, as HH:MM")
    return time_s


def clock(time_s: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(time_s / 60), 60))


def span(from_s: float, to_s: float) -> str:
    return f"{clock(from_s)} to {clock(to_s)}"
