"""The base of every stored value: immutable, strict about keys, and explicit about units."""

import difflib
from collections.abc import Callable, Generator, Sized
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from blackbox.errors import raise_faults
from blackbox.units import FOOT_M, KMH_MPS, MAX_CYCLE_S, MPH_MPS, tenths

# A signal's time, in whole tenths.
Seconds = Annotated[float, Field(ge=0, le=MAX_CYCLE_S), AfterValidator(lambda value: tenths(value) / 10)]
LARGEST_WHOLE_NUMBER = 2**63
_OTHER_UNITS = {"ft": ("m", FOOT_M), "mph": ("mps", MPH_MPS), "kmh": ("mps", KMH_MPS)}

# By the type of pydantic's fault, or by its first word.
_WANTED = {
    "greater_than": "more than {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "literal": "{expected}",
    "finite": "a finite number",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "string_too_short": "some text",
    "string_too_long": "at most {max_length} characters",
    **dict.fromkeys(("tuple", "list"), "a list in square brackets"),
    **dict.fromkeys(("dict", "model"), "a table of named values"),
}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_in_si_units(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        converted = {}
        for written, value in data.items():
            key = str(written).lower()
            stem, _, unit = key.rpartition("_")
            if unit in _OTHER_UNITS and f"{stem}_{_OTHER_UNITS[unit][0]}" in cls.model_fields:
                if slip := _slip(value):
                    raise ValueError(f"{written} {slip}")
                if not isinstance(value, int | float):
                    raise ValueError(f"{written} must be a number, not {value!r}")
                key, value = f"{stem}_{_OTHER_UNITS[unit][0]}", value * _OTHER_UNITS[unit][1]
            if key not in cls.model_fields:
                close = difflib.get_close_matches(key, cls.model_fields, n=1)
                remedy = f"did you mean {close[0]!r}?" if close else f"use {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {written!r}; {remedy}")
            if key in converted:
                raise ValueError(f"{key} is given twice, once as {written!r}; keep one")
            if key in _plain_fields(cls) and (slip := _slip(value)):
                raise ValueError(f"{key} {slip}")
            is_choice = get_origin(cls.model_fields[key].annotation) is Literal
            converted[key] = value.strip().lower() if is_choice and isinstance(value, str) else value
        return converted

    @field_validator("approaches", "movements", "phases", "splits_s", mode="wrap", check_fields=False)
    @classmethod
    def _each_key_once(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        """Keys such as t and T, or 2 and 02, are the same one."""
        table = validate(given)
        if isinstance(given, dict) and len(table) < len(given):
            raise ValueError(f"one of {', '.join(map(str, given))} is given twice, in two spellings; keep one")
        return table

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """The fields with their values. pydantic would list cached properties too."""
        return ((name, getattr(self, name)) for name in type(self).model_fields)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return parse(type(self), dict(self) | changes, type(self).__name__.lower())


@cache
def _plain_fields(kind: type[Record]) -> frozenset[str]:
    """Those that hold numbers or text, or lists and tables of them."""

    def is_plain(annotation: Any) -> bool:
        is_other = annotation is Any or (isinstance(annotation, type) and issubclass(annotation, bool | Record))
        return not is_other and all(map(is_plain, get_args(annotation)))

    return frozenset(name for name, field in kind.model_fields.items() if is_plain(field.annotation))


def _slip(value: Any, depth: int = 0) -> str:
    """What pydantic would take for a number, or could not print."""
    if isinstance(value, bool):
        return f"has {str(value).lower()}; give a number or text"
    if isinstance(value, int) and abs(value) > LARGEST_WHOLE_NUMBER:
        return "has a number that is far too large; correct it"
    if isinstance(value, dict | list) and depth < 5:  # tuples come from our own code
        parts = value.values() if isinstance(value, dict) else value
        return next((slip for part in parts if (slip := _slip(part, depth + 1))), "")
    return ""


R = TypeVar("R", bound=Record)


def parse(kind: type[R], data: Any, source: str) -> R:
    """Build a record, or raise one InputError that lists each fault with its place."""
    faults = []
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        found = error.errors()
        for fault in found:
            depth = len(fault["loc"])
            if any(len(other["loc"]) > depth and other["loc"][:depth] == fault["loc"] for other in found):
                continue  # a list counts as too short when its only item is faulty
            place = _place(data, fault["loc"])
            if fault["type"] == "value_error":
                lines = str(fault["ctx"]["error"]).split("\n")
            else:
                lines = [_in_words(fault["type"], fault["input"], fault.get("ctx", {}))]
            faults += [f"{place}: {line}" if place else line for line in lines]
    raise_faults(source, faults)
    raise AssertionError("a validation error lists at least one fault")


def _in_words(kind: str, value: Any, context: dict[str, Any]) -> str:
    """One of pydantic's faults, for someone who has never heard of it."""
    if kind == "missing":
        return "is missing; add it"
    if kind in ("too_short", "too_long"):
        most = kind == "too_long"
        bound = f"at most {context['max_length']}" if most else f"at least {context['min_length']}"
        return f"has {len(value) if isinstance(value, Sized) else 'too many'} entries; give {bound}"
    shown = {key: f"{bound:.10g}" if isinstance(bound, int | float) else bound for key, bound in context.items()}
    if kind == "string_pattern_mismatch":  # our patterns only list names
        return f"is {value!r:.60}; give one of {context['pattern'].strip('^($)').replace('|', ', ')}"
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0], "another value")
    found = {dict: "a table", list: "a list", type(None): "empty"}.get(type(value)) or _shown(value)
    return f"is {found}; give {wanted.format(**shown)}"


def _shown(value: Any) -> str:
    return "a huge number" if isinstance(value, int) and abs(value) > LARGEST_WHOLE_NUMBER else repr(value)[:60]


def _place(data: Any, location: tuple[int | str, ...]) -> str:
    """A dotted path that names list items by their id where they have one."""
    path = ""
    for step in location:
        if isinstance(step, int) and isinstance(data, list | tuple) and step < len(data):
            data = data[step]
            path += f"[id {data['id']}]" if isinstance(data, dict) and "id" in data else f"[{step + 1}]"
        else:
            data = data.get(step) if isinstance(data, dict) else None
            path += "" if step == "[key]" else f".{step}"
    return path.lstrip(".")
