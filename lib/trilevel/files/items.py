"""Reading an items file: a row for each item, with its own costs, lead time and stock."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from trilevel.checks import InputError
from trilevel.files import layout, words
from trilevel.files.grid import Grid, naming, read_grid, text_of, where
from trilevel.files.numbers import is_blank, is_number, read_numbers
from trilevel.files.reading import Reading

FIGURES = ("holding", "shortage", "unit_cost", "fixed_cost", "batch", "stock", "horizon")
TEXTS = ("lead_time", "on_order")
HEADINGS = {words.key(name): name for name in FIGURES + TEXTS} | {
    "holdingcost": "holding",
    "shortagecost": "shortage",
    "fixed": "fixed_cost",
    "ordercost": "fixed_cost",
    "batchsize": "batch",
    "netstock": "stock",
    "onhand": "stock",
    "openorders": "on_order",
}


@dataclass
class Items:
    terms: dict[str, dict[str, Any]]  # for each item, the cells that are filled in
    problems: dict[str, str]
    note: str


def headed(grid: Grid, is_known: Callable[[Any], bool], wanted: str) -> layout.Table:
    """The table under the first row that has two known headings."""
    for row, cells in enumerate(grid.cells[: layout.TOP]):
        if sum(map(is_known, cells)) >= 2:
            return layout.below(grid, row)
    raise InputError(f"it has no row of headings with {wanted}")


def read_items(path: str | Path, how: Reading) -> Items:
    with naming(path):
        grid = read_grid(path, encoding=how.encoding)
        table = headed(grid, _is_known, f"item and any of {', '.join(FIGURES + TEXTS)}")
        labels = table.meaning(words.ITEM) or table.meaning(words.ITEM_NAME)
        if not labels:
            raise InputError("it has no column headed item")
        columns, unused = _columns(table, labels[0])
        table = table.keep((table.cells[:, list(columns.values())] != "").any(1))
        names = table.cells[:, labels[0]]
        units = (names == "") & ~where(is_number, table.cells).any(1)
        table = table.keep(~units & ~where(lambda name: words.means(name, words.TOTAL), names))
        figures = {name: c for name, c in columns.items() if name in FIGURES}
        cells, width = table.cells[:, list(figures.values())], len(figures)
        series = np.tile(np.arange(width), len(cells))
        numbers = read_numbers(
            cells.ravel(), table.rows.repeat(width), series, how.decimal, grid, cells[:0]
        )
    items = Items({}, {}, "")
    for line, (row, number) in enumerate(zip(table.cells, table.rows, strict=True)):
        name, place = text_of(row[labels[0]]), f"{Path(path).name} row {number}"
        if name in items.terms:
            items.problems[name] = f"{place}: the item is listed twice"
        terms = items.terms[name] = {}
        if any(cell != "" and not h for cell, h in zip(row, table.headings, strict=True)):
            items.problems[name] = f"{place}: a cell under no heading; quote any that has a comma"
        for offset, (term, c) in enumerate(figures.items()):
            if numbers.unreadable[line * width + offset]:
                items.problems[name] = f"{place}: {term} {text_of(row[c])!r} is not a number"
            elif not is_blank(row[c]):
                terms[term] = float(numbers.values[line * width + offset])
        for term in TEXTS:
            cell = row[columns[term]] if term in columns else ""
            if isinstance(cell, date):
                items.problems[name] = f"{place}: {term} became a date; write it like '1 to 2'"
            elif not is_blank(cell):
                terms[term] = text_of(cell)
    ignored = f"; ignored {layout.listed(unused)}" if unused else ""
    items.note = (
        f"Read {Path(path).name}: {len(items.terms):,} items; {', '.join(columns)}{ignored}."
    )
    return items


def _is_known(heading: Any) -> bool:
    return words.key(heading) in HEADINGS or words.means(heading, words.ITEM, words.ITEM_NAME)


def _columns(table: layout.Table, label: int) -> tuple[dict[str, int], list[str]]:
    """The column of each term, and the headings that mean nothing here."""
    columns, unused = {}, []
    for c, heading in enumerate(table.headings):
        term = HEADINGS.get(words.key(heading))
        if term in columns:
            raise InputError(f"it has two columns for {term}")
        if term:
            columns[term] = c
        elif close := difflib.get_close_matches(words.key(heading), HEADINGS, 1, 0.82):
            raise InputError(f"the heading {heading!r} is unknown; is it {HEADINGS[close[0]]}?")
        elif heading and c != label:
            unused.append(heading)
    return columns, unused
