"""Reading an items file: a row for each item, with its own costs, lead time and stock."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from trilevel.planner.notes import listed
from trilevel.planner.read.cells.grid import naming
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.facts.lots import names_a_place, rows_that_count
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles.item_columns import (
    FIGURES,
    LABELS,
    ROLES,
    TEXTS,
    item_roles,
    label_roles,
)
from trilevel.planner.read.roles.lists import Sold, read_listing
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_blank, is_number
from trilevel.planner.read.values.units import Codes, time_unit, without_unit
from trilevel.support.checks import InputError

COUNTS = ("stock", "inbound")  # which add up over the places where an item is kept
DAYS_IN = {"day": 1, "dai": 1, "week": 7, "month": 365.25 / 12, "year": 365.25, "annual": 365.25}

Key = tuple[str, str | None]  # the item, and its location if the file has a column for it


@dataclass
class Items:
    terms: dict[Key, dict[str, Any]] = field(default_factory=dict)  # the cells that are filled in
    problems: dict[Key, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    days_of: dict[str, float] = field(default_factory=dict)  # the time that a cost is quoted for
    lead_time_heading: str = ""
    settled: list[str] = field(default_factory=list)  # values of --map that pin this reading down


def read_items(source: Any, how: Reading, sold: Sold, suppliers: Codes | None = None) -> Items:
    with naming(source, "items") as name:
        file = read_listing(source, "items", how, ROLES, sold)
        described = label_roles(file, how, suppliers)
        columns, inbound = item_roles(file, how, sold)
        table, terms = file.table, {r: c for r, c in columns.items() if r in FIGURES | TEXTS}
        stated = [*terms.values(), *(c for role, c in described.items() if role == "supplier")]
        table = table.keep(table.cells[:, stated].filled().any(1))
        names = table[columns["item"]]
        labels = table.cells[:, [columns["item"], *table.meaning(words.PLACE)]]
        units = ~names.filled() & ~table.cells.where(is_number).any(1)
        table = table.keep(~units & ~labels.where(words.names_total).any(1))
        table = file.table = table.without(~table[columns["item"]].filled(), "it names no item")
        counted = [columns[role] for role in terms if role in FIGURES] + inbound
        counted += [described["size"]] if "size" in described else []
        cells = table.cells[:, counted].map(
            lambda cell: without_unit(cell)[0] if "@" not in str(cell) else ""
        )
        numbers = file.numbers(cells, how.decimal).values.reshape(len(table), len(counted))
        if "stock" in columns:
            held = [numbers[:, counted.index(c)] for c in [columns["stock"], *inbound]]
            kept = rows_that_count(file, columns, held, sold.today)
            table, numbers = table.keep(kept), numbers[kept]
    items = Items(headings=table.headings, settled=file.settled("items", columns | described))
    items.settled += [f"items.on_order={table.headings[c]}" for c in inbound[1:]]
    seen: dict[Key, list[list[Any]]] = {}
    for row, number, figures in zip(table.cells.tolist(), table.rows, numbers, strict=True):
        location = text_of(row[columns["location"]]) if "location" in columns else None
        key = sold.codes.spelt(row[columns["item"]]), location
        try:
            if any(
                row[c] != "" and not h and c != columns["item"]
                for c, h in enumerate(table.headings)
            ):
                raise InputError("a cell under no heading; quote any that has a comma")
            counts = dict(zip(counted, figures, strict=True))
            own = _terms(row, table.headings, terms, counts, inbound)
            for role, column in described.items():
                if not is_blank(row[column]):
                    own[role] = counts[column] if role == "size" else text_of(row[column])
            if suppliers and "supplier" in own:
                own["supplier"] = suppliers.spelt(own["supplier"])
            if key in seen:
                _require_another_place(
                    row, seen[key], table.headings, set(columns.values()) | set(inbound)
                )
                own = _added_up(items.terms[key], own, by_supplier=bool(suppliers))
            items.terms[key] = own
        except InputError as error:
            items.terms.setdefault(key, {})
            items.problems.setdefault(key, f"{name} row {number}: {error}")
        seen.setdefault(key, []).append(row)
    for own in items.terms.values():
        _in_whole_units(own)
    if several := [key[0] for key, rows in seen.items() if rows[1:] and key not in items.problems]:
        table.notes.append(f"Stock is summed over the rows of {listed(several, 3)}.")
    for role in {"holding", "shortage"} & set(terms):
        if unit := re.search("|".join(DAYS_IN), table.headings[terms[role]].casefold()):
            items.days_of[role] = DAYS_IN[unit[0]]
    if "lead_time" in terms:
        items.lead_time_heading = table.headings[terms["lead_time"]]
    read = file.summary(
        name, len(items.terms), "item", terms | described, [*columns.values(), *inbound]
    )
    items.notes = [read, *table.notes]
    return items


def _terms(
    row: list[Any],
    headings: list[str],
    columns: dict[str, int],
    figures: dict[int, float],
    inbound: list[int],
) -> dict[str, Any]:
    own: dict[str, Any] = {}
    for role, column in [*columns.items(), *(("on_order", c) for c in inbound[1:])]:
        if is_blank(cell := row[column]):
            continue
        if isinstance(cell, date):
            raise InputError(f"{role} became a date; write it like '1 to 2'")
        figure = float(figures.get(column, math.nan))
        if words.is_error(cell) or (role in FIGURES and math.isnan(figure)):
            raise InputError(f"{role} {text_of(cell)!r} is not a number")
        if role == "on_order" and not math.isnan(figure):
            own["inbound"] = own.get("inbound", 0) + figure
        else:
            own[role] = (
                figure if role in FIGURES else with_unit(role, text_of(cell), headings[column])
            )
    if "reserved" in own:
        own["stock"] = own.get("stock", 0) - abs(own.pop("reserved"))  # some write it negative
    size = own.pop("per_pack", 0) or 1
    return own | {role: own[role] * size for role in (*COUNTS, "min_order") if role in own}


def _require_another_place(
    row: list[Any], earlier: list[list[Any]], headings: list[str], used: set[int]
) -> None:
    """Two rows of one item add up if they are of different stores, bins or lots."""
    for other in earlier[-50:]:
        differ = [headings[c] for c in range(len(row)) if c not in used and row[c] != other[c]]
        dated = [h for c, h in enumerate(headings) if h in differ and is_date(row[c])]
        placed = [h for h in differ if names_a_place(h)]
        priced = [h for h in differ if words.is_label(h)]
        if not placed and (dated or len(priced) == len(differ)):
            raise InputError("the item is listed twice; see --by and --where")


def _added_up(one: dict[str, Any], other: dict[str, Any], by_supplier: bool) -> dict[str, Any]:
    may_differ = {*COUNTS, "unit_cost", *LABELS} - ({"supplier"} if by_supplier else set())
    for role in (one.keys() & other.keys()) - may_differ:
        if one[role] != other[role]:
            raise InputError(f"the item is listed twice, with another {role}; see --by and --where")
    counts = {role: one[role] + other[role] for role in COUNTS if role in one and role in other}
    return one | other | counts


def _in_whole_units(own: dict[str, Any]) -> None:
    for role, rounded in (("stock", math.floor), ("min_order", math.ceil)):
        if role in own:
            own[role] = rounded(round(own[role], 6))
    if own.get("batch") == 0:  # many systems write 0 for none
        del own["batch"]
    if "inbound" in own:  # with no date, it is taken for the last order placed
        units = round(own.pop("inbound"))
        own["on_order"] = (
            f"{own.get('on_order', '')} {units}@1" if units else own.get("on_order", "0")
        )


def with_unit(role: str, text: str, heading: str) -> Any:
    """A cell, with any unit that only its heading gives."""
    if role == "discontinued" and not words.is_truth(text):
        marked = text.casefold() == "x" and not statuses.is_active(heading)
        return marked or statuses.is_retired(text)
    if role == "discontinued":
        return words.truth(text) != statuses.is_active(heading)
    if role == "lost_sales":
        return words.truth(text) if words.is_truth(text) else text
    if role in ("lead_time", "review"):
        if text[-1].isdigit():
            return f"{text} {time_unit(heading) or ''}".strip()
        if (count := re.fullmatch(r"([\d.,\s–-]+)\D+", text)) and time_unit(text):
            return f"{count[1].strip()} {time_unit(text)}"
    return text
