"""The options that settle how a file is read."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from trilevel.planner.options import ReadOptions
from trilevel.planner.read.values import words
from trilevel.planner.read.values.calendars import CALENDARS
from trilevel.planner.read.values.dates import ORDERS
from trilevel.support.checks import InputError, one_of


@dataclass(frozen=True)
class Condition:
    heading: str
    sign: str  # =, !=, < or >
    text: str  # a number, or values with commas between

    def __str__(self) -> str:
        return repr(f"{self.heading}{self.sign}{self.text}")

    def found_in(self, cells: list[str]) -> dict[str, set[str]]:
        """The cells that each of its values names. `INV*` names all that start so."""
        spellings = defaultdict(set)
        for cell in cells:
            spellings[cell.casefold()].add(cell)
        values = [value.strip().casefold() for value in self.text.split(",")]
        if self.text.casefold() in spellings:  # a value may hold a comma itself
            values = [self.text.casefold(), *(value for value in values if value in spellings)]
        found = {value: spellings[value] for value in values}
        for value in values:
            if not found[value] and len(value) > 1 and value.endswith("*"):
                found[value] = {cell for cell in cells if cell.casefold().startswith(value[:-1])}
        return found


@dataclass(frozen=True)
class Reading(ReadOptions):
    """The options of a reading, checked."""

    def __post_init__(self) -> None:
        choices = {"period": CALENDARS, "gaps": ["zero"], "decimal": ".,", "date_order": ORDERS}
        choices["hidden"] = ["keep", "skip"]
        for name, value in vars(self).items():
            if value is not None and name in choices:
                one_of(name, value, list(choices[name]))
            elif not isinstance(value, str | None) and name not in ("until", "where", "map"):
                raise InputError(f"{name} must be text, not {value!r}")
        _ = self.conditions, self.mapped, self.last_day

    @cached_property
    def last_day(self) -> date | None:
        return None if self.until is None else day("until", self.until)

    @cached_property
    def conditions(self) -> list[Condition]:
        found = []
        for text in _several(self.where):
            parts = re.fullmatch(r"\s*(.+?)\s*(!=|=|[<>](?=\s*-?\d+(?:\.\d+)?$))\s*(.*?)\s*", text)
            if not parts or parts[1][-1] in "<>":
                raise InputError(f"--where must be like 'COLUMN=A,B' or 'COLUMN!=A', not {text!r}")
            found.append(Condition(*parts.groups()))
        return found

    @cached_property
    def mapped(self) -> list[tuple[str, str]]:
        """Each role that --map names, with its heading."""
        pairs: list[Any] = list(self.map.items()) if isinstance(self.map, dict) else []
        for text in [] if pairs else _several(self.map):
            if "=" not in text:
                raise InputError(f"--map must be like ROLE=HEADING, not {text!r}")
            pairs.append(text.split("=", 1))
        return [(role.strip().replace("-", "_"), str(heading).strip()) for role, heading in pairs]

    def mapped_in(self, file: str) -> list[tuple[str, str]]:
        """A role such as items.stock holds for that file alone; a plain one, for all."""
        pairs = ((role.rpartition("."), heading) for role, heading in self.mapped)
        return [(role, heading) for (scope, _, role), heading in pairs if scope in ("", file)]

    def require_columns(self, headings: list[str]) -> None:
        """Refuse a --where or --map that names none of `headings`, those of all the files read."""
        known = {words.key(heading) for heading in headings}
        named = [("--where", condition.heading) for condition in self.conditions]
        for option, heading in named + [
            ("--map", heading) for role, heading in self.mapped if not role.endswith(".ignore")
        ]:
            if words.key(heading) not in known and not re.fullmatch(r"#\d+", heading):
                shown = ", ".join(map(repr, list(filter(None, headings))[:20]))
                raise InputError(f"{option} names {heading!r}, but the columns are {shown}")


def day(name: str, value: Any) -> date:
    try:
        return date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{name} must be a date like 2024-06-30, not {value!r}") from None


def _several(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [str(entry) for entry in value]
    return [str(value)] if value else []
