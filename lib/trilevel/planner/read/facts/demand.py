"""Reading a history of demand from a file: the stages, in a row."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trilevel.planner.config import some_of, takes
from trilevel.planner.notes import Kind, Note, check, listed, some_rows
from trilevel.planner.options import DemandOptions
from trilevel.planner.read.cells.grid import naming, read_grid
from trilevel.planner.read.cells.store import Cells, Grid, text_of
from trilevel.planner.read.facts import doubts, lines, returns
from trilevel.planner.read.facts.sales import Entries, Sales, tabulate
from trilevel.planner.read.facts.timing import Timing, covered, timed
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles.columns import Roles, frame_roles, ignored_columns, roles
from trilevel.planner.read.tables import layout
from trilevel.planner.read.tables.selection import selected
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import words
from trilevel.planner.read.values.numbers import read_numbers
from trilevel.planner.read.values.units import code_of
from trilevel.support.checks import InputError, Ints

WHOLE_PERIOD = 0.95  # of its demand
MANY_RETURNS = 0.2  # of an item's sales


@takes(DemandOptions)
def read_demand(options: DemandOptions) -> pd.DataFrame:
    """Periods by items, with the values as written. `attrs["notes"]` says how it was read.

    docs/files.md describes the options.
    """
    how = Reading(**some_of(options, Reading))
    sales = read_sales(options.path, how)
    how.require_columns(sales.headings)
    with naming(options.path, "sales"):
        for item, problem in sales.problems.items():
            raise InputError(f"item {item!r}: {problem}")
    sales.table.attrs["notes"] = sales.notes
    return sales.table


def read_sales(
    source: Any, how: Reading, option: str = "sales", today: date | None = None
) -> Sales:
    """As `read_demand`, but an item with bad figures is listed under `problems`.

    For the `option` in_stock, the figures are yes or no, and are read as 1 or 0.
    """
    truths = option == "in_stock"
    with naming(source, option) as name:
        grid = read_grid(source, how.sheet, how.encoding, how.hidden)
        if truths and not grid.only_figures:
            grid.cells = grid.cells.map(lambda c: int(words.truth(c)) if words.is_truth(c) else c)
        by_item = grid.only_figures and not (how.date_column or how.item_column or how.by)
        table = layout.frame_table(grid) if by_item else layout.sales_table(grid)
        grid.cells = grid.cells[:0]  # frees them
        pa.default_memory_pool().release_unused()
        if how.column and not how.quantity_column and table.look_for(how.column) is not None:
            how = replace(how, column=None, quantity_column=how.column)
        table = selected(table, how.conditions)
        ignored = ignored_columns(table, how)
        if by_item:
            role = frame_roles(table, how)
        else:
            table = lines.without_cancelled(table, how.conditions, ignored)
            role = roles(table, how, truths)
            table = lines.without_totals(table, role)
        if role.item is not None:
            table = lines.with_items_named(table, role.item)
        if option == "sales" and not by_item:
            lines.refuse_ledger(table, role, how.conditions)
            doubts.doubt_the_rest(table, role, how.conditions, ignored)
            doubts.doubt_repeated_lines(table, role)
        table, timing = timed(
            table, role, how, today, option == "sales" and (bool(today) or not by_item)
        )
        lines.summed_over(table, role)
        sales, mark = _sales(table, role, timing, how, grid)
    count, periods = sales.table.shape[1], timing.length.name if timing.length else "period"
    facts = [
        grid.form,
        _columns_used(table, role),
        mark and f"decimal {'point' if mark == '.' else 'comma'}",
        timing.order,
        f"{count:,} {'item' if count == 1 else 'items'} over {len(sales.table):,} "
        f"{'' if timing.calendar else 'undated '}{periods}s, {sales.label(0)} to {sales.label(-1)}",
    ]
    read = f"Read {name}: {'; '.join(filter(None, facts))}."
    column = None if role.item is None else table.headings[role.item]
    sales.notes = [read, *table.notes, *_lookalikes(list(sales.table), column, how)]
    sales.length, sales.headings = timing.length, table.headings
    sales.unit = _unit(table, role)
    sales.summed_over = [table.headings[c] for c in lines.summed_places(table, role)]
    if role.item is not None:
        columns = {"date": role.date, "item": role.item, "quantity": role.quantities[0]}
        named = {name: table.headings[c] for name, c in columns.items() if c is not None}
        sales.settled = {f"{name}_column": heading for name, heading in named.items() if heading}
    return sales


def _sales(
    table: Table, role: Roles, timing: Timing, how: Reading, grid: Grid
) -> tuple[Sales, str | None]:
    """The table of periods by items, and the decimal mark if it mattered."""
    line, items, keys = _items(table, role)
    cells = table.cells[:, role.quantities].ravel()
    if how.column is not None:
        wanted = _find_item([item for item, _ in keys], how.column)
        own, keys = np.isin(items, wanted), [keys[index] for index in wanted]
        cells, line, items = cells[own], line[own], np.searchsorted(wanted, items[own])
    names = [item if role.place is None else f"{item} @ {place}" for item, place in keys]
    rows, periods = table.rows[line], timing.periods[line]
    others = [c for c in range(len(table.headings)) if c not in (role.date, role.item)][:500]
    values, unreadable, mark = read_numbers(
        cells, rows, items, how.decimal, grid.separator, table.cells[:500, others]
    )
    if how.period and role.item is not None and not how.gaps and timing.days is not None:
        unreadable |= np.isnan(values) & pd.Index(rows).is_unique  # a line without its quantity
    if unreadable.any():
        table.notes.append(
            f"Left out {some_rows(rows[unreadable])}: "
            f"{listed([text_of(cell) for cell in cells[unreadable].distinct()] or [''], 3)} is "
            "not a number, so that period's demand counts as unknown."
        )
    if len(role.quantities) == 1:
        own_lines = replace(table, cells=table.cells[line]) if how.column else table
        values = lines.signs_of_demand(
            own_lines, values, how.conditions, {role.item, *ignored_columns(table, how)}
        )
    elif (values < 0).any() and not (values > 0).any():
        values = lines.signs_of_demand(replace(table, headings=[]), values, [])
    span = int(timing.periods.min()), int(timing.periods.max())
    entries = Entries(values, unreadable, periods, items, rows, names, span, undated=timing.undated)
    if places := lines.summed_places(table, role):
        entries.places = table.cells[:, places].joined(lambda *cells: repr(cells)).codes[line]
    for column in set(places) - set(ignored_columns(table, how)):
        doubts.doubt_total(table, column, line, values)
    entries.trim = not grid.only_figures or bool(how.quantity_column)
    if role.in_stock is not None:
        empty = not words.means(table.headings[role.in_stock], words.IN_STOCK)
        entries.in_stock = table[role.in_stock].each(lambda c: words.truth(c) != empty, float)[line]
    days = None if timing.days is None else timing.days[line]
    returned = _net_returns(entries, replace(timing, days=days), table) if how.period else set()
    sales = tabulate(entries, timing.calendar, how)
    sales.returned = returned
    if role.place is not None:
        sales.keys = dict(zip(names, keys, strict=True))
    if how.period and timing.days is not None:
        shares = covered(timing)
        sales.covered = (shares[0], 1.0) if shares[1] >= WHOLE_PERIOD else shares
        if sales.covered[1] < 1:
            sales.last_day = timing.days.max()
            unfinished = f"The last {how.period} may be incomplete: it ends on {sales.last_day}."
            table.notes.append(Note(unfinished, Kind.UNFINISHED))
    return sales, mark


def _net_returns(entries: Entries, timing: Timing, table: Table) -> set[str]:
    """Net them in place, and name the items whose returns are large or match no sale."""
    values, back = entries.values, entries.values < 0
    if not back.any():
        return set()
    times = entries.periods if timing.days is None else timing.days.astype(np.int64)
    reach = round(365 / timing.length.days) if timing.length else 12
    entries.values, unmatched = returns.netted(values, entries.items, entries.periods, times, reach)
    if (matched := back & ~unmatched).any():
        table.notes.append(
            f"Netted {matched.sum():,} return lines ({-values[matched].sum():,g} units) against "
            "the sales that they reverse."
        )
    if unmatched.any():
        table.notes.append(
            f"Left out {some_rows(entries.rows[unmatched])}: negative, with no sale to reverse."
        )
    sold, returned = (
        np.bincount(entries.items, np.where(own, values, 0)) for own in (values > 0, back)
    )
    doubtful = {*np.flatnonzero(-returned > MANY_RETURNS * sold), *entries.items[unmatched]}
    return {entries.names[item] for item in doubtful}


def _lookalikes(names: list[str], column: str | None, how: Reading) -> list[str]:
    twins = pd.Index([code_of(name) for name in names]).duplicated(False)
    if not (alike := [name for name, twin in zip(names, twins, strict=True) if twin]):
        return []
    said = f"look alike, but are read as different items: {listed(alike)}."
    if how.item_column:
        return [f"These {said}"]
    advice = f"Spell them alike, or keep them apart with --item-column {column or 'none'!r}."
    return [check(f"these {said} {advice}", item_column=column or "none")]


def _unit(table: Table, role: Roles) -> str:
    """The words that name the unit of its quantities, if any do."""
    cells = [
        text_of(cell) for c in table.meaning(words.UNIT) for cell in table[c][:2000].distinct()
    ]
    return " ".join(cells or [table.headings[role.quantities[0]]])


def _columns_used(table: Table, role: Roles) -> str:
    headings = table.headings
    found = f"quantities in {headings[role.quantities[0]] or 'the unheaded column'!r}"
    if role.item is not None:
        found = f"items in {headings[role.item]!r}, {found}"
    elif len(role.quantities) > 1:
        found = "a column for each item"
    used = {role.date, role.item, role.place, role.in_stock, *role.quantities}
    unused = [heading for c, heading in enumerate(headings) if heading and c not in used]
    return found + (f", not {listed(unused, 40)}" if unused else "")


def _items(table: Table, role: Roles) -> tuple[Ints, Ints, list[tuple[str, str]]]:
    """For each figure, its line of the table and its item; and each item's name and location."""
    count, width = len(table), len(role.quantities)
    line = np.arange(count).repeat(width)
    if role.item is None:
        unnamed = "demand" if width == 1 else "column {}"
        headings = [table.headings[c] or unnamed.format(c + 1) for c in role.quantities]
        if (twice := pd.Index(headings).duplicated()).any():
            raise InputError(f"two columns are headed {headings[twice.argmax()]!r}; rename one")
        names = Cells(np.tile(np.arange(width, dtype=np.int32), count), np.array(headings, object))
    else:
        names = table[role.item].map(text_of)
    if role.place is None:
        return line, names.codes.astype(np.int64), [(name, "") for name in names.values]
    places = table[role.place].map(text_of)
    items, pairs = pd.factorize(names.codes.astype(np.int64) * count + places.codes[line])
    return (
        line,
        items,
        [(names.values[pair // count], places.values[pair % count]) for pair in pairs],
    )


def _find_item(names: list[str], name: str) -> list[int]:
    """The item at each of its locations."""
    for fold in (str, lambda text: text.strip().casefold()):
        found = [index for index, known in enumerate(names) if fold(known) == fold(name)]
        if len({names[index] for index in found}) == 1:
            return found
    raise InputError(f"--column {name!r} is not one of {listed(list(dict.fromkeys(names)))}")
