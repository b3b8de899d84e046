"""Reading a history of demand from a file."""

import unicodedata
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trilevel.checks import InputError, Ints
from trilevel.files import columns, layout
from trilevel.files.dates import Days, is_date, read_dates
from trilevel.files.grid import naming, read_grid, text_of, where
from trilevel.files.numbers import read_numbers
from trilevel.files.periods import CALENDARS, Calendar, calendar_of
from trilevel.files.reading import Reading
from trilevel.files.sales import Entries, Sales, tabulate


def read_demand(path: str | Path, column: str | None = None, **options: Any) -> pd.DataFrame:
    """Periods by items, with the values as written. `attrs["notes"]` says how it was read.

    `options` are the fields of `Reading`; docs/files.md describes them.
    """
    sales = read_sales(path, Reading(column, **options))
    for item, problem in sales.problems.items():
        raise InputError(f"{path}: item {item!r}: {problem}")
    sales.table.attrs["notes"] = sales.notes
    return sales.table


def read_sales(path: str | Path, how: Reading) -> Sales:
    """As `read_demand`, but an item with bad figures is listed under `problems`."""
    with naming(path):
        grid = read_grid(path, how.sheet, how.encoding)
        table = layout.sales_table(grid)
        if how.column and not how.quantity_column:
            with suppress(InputError):  # if it is no heading, it may be in the column of items
                table.find(how.column, "--column")
                how = replace(how, column=None, quantity_column=how.column)
        role = columns.roles(table, how)
        labels = [c for c in (role.date, role.item) if c is not None]
        table, totals = layout.without_totals(table, role.date, labels, role.quantities)
        lines, items, names = _items(table, role)
        periods, days, calendar, order = _periods(table, role, items, how)
        cells = table.cells[:, role.quantities].ravel()
        if how.column is not None:
            own = items == _find_item(names, how.column)
            names, cells, lines = [names[items[own][0]]], cells[own], lines[own]
            items = np.zeros(len(cells), np.int64)
        rows, others = table.rows[lines], np.delete(table.cells[:500], labels, 1)
        numbers = read_numbers(cells, rows, items, how.decimal, grid, others)
        entries = Entries(numbers.values, periods[lines], items, rows, names)
        if how.column is not None and how.period:  # it sold nothing in the file's other periods
            entries = _spanning(entries, periods)
        sales = tabulate(entries, calendar, how)
    for bad in np.flatnonzero(numbers.unreadable)[::-1]:
        problem = f"row {rows[bad]}: {text_of(cells[bad])!r} is not a number"
        sales.problems[names[items[bad]]] = problem

    facts = [
        grid.form,
        _columns_used(table, role),
        numbers.mark and f"decimal {'point' if numbers.mark == '.' else 'comma'}",
        order,
        len(totals) and f"totals left out (row {', '.join(map(str, totals[:3]))})",
        f"{len(names):,} item{'s' * (len(names) > 1)} over {len(sales.table):,} "
        f"{calendar.name if calendar else 'undated period'}s, "
        f"{sales.label(0)} to {sales.label(-1)}",
    ]
    sales.notes.insert(0, f"Read {Path(path).name}: {'; '.join(map(str, filter(None, facts)))}.")
    sales.notes += _lookalikes(names)
    if calendar and days is not None and calendar != calendar_of(days):
        weekend = 3 * (calendar.days > 1) + (calendar.days == 1)
        if calendar.period_of(days.max() + weekend) == periods.max():
            sales.notes.append(f"The last {how.period} may be incomplete: it ends on {days.max()}.")
    return sales


def _lookalikes(names: list[str]) -> list[str]:
    plain = pd.Index([unicodedata.normalize("NFKC", n).casefold().rstrip(".") for n in names])
    alike = [name for name, twin in zip(names, plain.duplicated(False), strict=True) if twin]
    if not alike:
        return []
    return [f"These look alike, but are read as different items: {layout.listed(alike)}."]


def _columns_used(table: layout.Table, role: columns.Roles) -> str:
    headings = table.headings
    if role.item is not None:
        return f"items in {headings[role.item]!r}, quantities in {headings[role.quantities[0]]!r}"
    used = {role.date, *role.quantities}
    unused = [heading for c, heading in enumerate(headings) if heading and c not in used]
    only = f"quantities in {headings[role.quantities[0]] or 'the unheaded column'!r}"
    found = only if len(role.quantities) == 1 else "a column for each item"
    return found + (f", not {layout.listed(unused, 4)}" if unused else "")


def _items(table: layout.Table, role: columns.Roles) -> tuple[Ints, Ints, list[str]]:
    """For each figure, its line of the table and its item; and the items' names."""
    count, width = len(table.rows), len(role.quantities)
    if role.item is None:
        unnamed = "demand" if width == 1 else "column {}"
        names = [table.headings[c] or unnamed.format(c + 1) for c in role.quantities]
        if (twice := pd.Index(names).duplicated()).any():
            raise InputError(f"two columns are headed {names[twice.argmax()]!r}; rename one")
        return np.arange(count).repeat(width), np.tile(np.arange(width), count), names
    items, distinct = pd.factorize(np.array(list(map(text_of, table.cells[:, role.item])), object))
    if "" in (names := distinct.tolist()):
        raise InputError(f"row {table.rows[(items == names.index('')).argmax()]} names no item")
    return np.arange(count), items, names


def _find_item(names: list[str], name: str) -> int:
    if name in names:
        return names.index(name)
    matches = [i for i, known in enumerate(names) if known.casefold() == name.strip().casefold()]
    if len(matches) != 1:
        raise InputError(f"--column {name!r} is not one of {layout.listed(names)}")
    return matches[0]


def _spanning(entries: Entries, periods: Ints) -> Entries:
    return Entries(
        np.append([0, 0], entries.values),
        np.append([periods.min(), periods.max()], entries.periods),
        np.append([0, 0], entries.items),
        np.append([0, 0], entries.rows),
        entries.names,
    )


def _periods(
    table: layout.Table, role: columns.Roles, items: Ints, how: Reading
) -> tuple[Ints, Days | None, Calendar | None, str | None]:
    """Each line's period and date, the calendar, and the order of the dates in words."""
    if role.date is None:
        series = np.zeros(len(table.rows)) if role.item is None else items
        return pd.Series(series).groupby(series).cumcount().to_numpy() + 1, None, None, None
    stamps = table.cells[:, role.date]
    counted = where(lambda cell: text_of(cell).isdecimal() and len(text_of(cell)) < 8, stamps)
    if counted.all() and where(lambda cell: is_date(cell, True), stamps).mean() < 0.9:
        return np.array([int(text_of(cell)) for cell in stamps]), None, None, None

    def regular(days: Days) -> bool:
        # A few invoices of early January would pass for the first days of several months.
        return bool(calendar_of(days)) and (not how.period or len(np.unique(days)) > 12)

    days, order = read_dates(stamps, table.rows, how.date_order, regular)
    calendar = calendar_of(days)
    if how.period:
        asked = CALENDARS[how.period]
        if calendar and calendar.days > asked.days and len(np.unique(days)) > 5:
            raise InputError(f"--period {how.period} is shorter than its own {calendar.name}s")
        calendar = calendar if calendar and calendar.days == asked.days else asked
    if calendar is None:
        distinct = np.unique(days)
        steps = np.diff(distinct).astype(int)
        odd = distinct[1 + np.abs(steps - np.median(steps)).argmax()]
        raise InputError(
            f"its dates are not evenly spaced (see row {table.rows[(days == odd).argmax()]}, "
            f"{odd}); to sum its lines into periods, give --period day, week or month"
        )
    return calendar.period_of(days), days, calendar, order
