"""Dates as people write them. One such as 3/4/2024 may have two readings."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import Literal

from blackbox.errors import InputError

DateOrder = Literal["mdy", "dmy"]
ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy")

_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)[-/. ]?(\d{1,2})[-/. ]?(\d{1,2})\.?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d\d|\d{4})")


@lru_cache(maxsize=4096)
def date_of(text: str, order: DateOrder) -> date | None:
    """`order` counts only where the day and the month are both numbers, and come before the year."""
    with suppress(ValueError, OverflowError):
        if written := _YEAR_FIRST.fullmatch(text):
            return date(*map(int, written.groups()))
        if written := _YEAR_LAST.search(text):
            first, second, year = map(int, re.findall(r"\d+", text[written.start() :])[:3])
            return date(year if year > 99 else 2000 + year, *((first, second) if order == "mdy" else (second, first)))
        if re.search(r"[A-Za-z]{3}", text):
            from dateutil.parser import parse

            # What the text leaves out comes from the default, so a whole date is the same under any.
            found = {parse(text, default=datetime(2000 + n, n, n), ignoretz=True).date() for n in (1, 3)}
            return found.pop() if len(found) == 1 else None
    return None


def possible_orders(places: dict[str, str], given: DateOrder | None) -> list[DateOrder]:
    """Those under which every date can be read. `places` has the place of each text, for the message."""
    orders = [given] if given else list(ORDERS)
    for text, place in places.items():
        if not (orders := [order for order in orders if date_of(text, order)]):
            raise InputError(
                f"{place}: {text!r:.40} is no date, or has its day and month in another order than "
                f"{'--date-order says' if given else 'the dates before it'}; write it like 2024-04-23"
            )
    return orders


def ambiguous(texts: Collection[str], orders: Collection[DateOrder]) -> str | None:
    """The first date that these orders read differently."""
    return next((text for text in texts if len({date_of(text, order) for order in orders}) > 1), None)


def ambiguity(place: str, text: str) -> InputError:
    month_first, day_first = (f"{date_of(text, order):%d %B %Y}".lstrip("0") for order in ORDERS)
    return InputError(
        f"{place}: the date {text} may be {month_first} or {day_first}; give --date-order mdy for the first, or dmy"
    )
