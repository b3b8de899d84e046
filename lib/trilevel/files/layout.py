"""Finding the table in a grid: its headings, its dates, and the rows that are not data."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from trilevel.checks import InputError, Ints
from trilevel.files import words
from trilevel.files.dates import CLOCK, is_date, month_number
from trilevel.files.grid import Cells, Grid, Mask, text_of, where
from trilevel.files.numbers import is_blank, is_number, readings

TOP = 100  # rows in which the headings are looked for


@dataclass
class Table:
    headings: list[str]  # "" where there is none
    cells: Cells
    rows: Ints  # each row's number in the file

    def find(self, heading: str, option: str) -> int:
        for fold in (str, words.key):
            if (folded := [fold(name) for name in self.headings]).count(fold(heading)) == 1:
                return folded.index(fold(heading))
        raise InputError(
            f"{option} {heading!r} is not just one of its columns: {listed(self.headings)}"
        )

    def meaning(self, *meanings: re.Pattern[str]) -> list[int]:
        return [c for c, name in enumerate(self.headings) if words.means(name, *meanings)]

    def keep(self, rows: Mask) -> "Table":
        return Table(self.headings, self.cells[rows], self.rows[rows])


def listed(names: list[str], most: int = 8) -> str:
    shown = ", ".join(repr(name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def below(grid: Grid, heading_row: int) -> Table:
    """The table under a row of headings; -1 if it has none. Repeats of that row are dropped."""
    body = Table([""] * grid.cells.shape[1], grid.cells, grid.rows)
    if heading_row < 0:
        return body
    body.headings = [text_of(cell) for cell in grid.cells[heading_row]]
    repeats = (grid.cells == grid.cells[heading_row]).all(1)
    return body.keep((np.arange(len(repeats)) > heading_row) & ~repeats)


def sales_table(grid: Grid) -> Table:
    """The table with a row for each date or invoice line, however it was laid out."""
    if not grid.cells.size:
        raise InputError("it is empty")
    if len(grid.cells) == 1:
        raise InputError("it has just one row")
    top = grid.cells[:TOP, :200]
    dated, filled = where(is_date, top), top != ""
    across = (dated.sum(1) >= 4) & (2 * dated.sum(1) > filled.sum(1))
    if across.any():
        return _items_in_rows(below(grid, int(across.argmax())))
    table = below(grid, _heading_row(top, dated))
    for c in np.flatnonzero((dated & where(lambda cell: ":" in str(cell), top)).any(0)):
        table.cells[:, c] = [CLOCK.sub("", text_of(cell)) for cell in table.cells[:, c]]
    return _joined_dates(_months_in_columns(table))


def _heading_row(top: Cells, dated: Any) -> int:
    numeric, widths = where(is_number, top), (top != "").sum(1)
    data = dated | numeric
    wide = widths >= min(2, int(np.median(widths[data.any(1)])) if data.any() else 1)
    # Headings may be numbers, as item codes are, but never stand over a column of dates as one.
    axis = int(dated.sum(0).argmax())
    body = dated[:, axis] if 2 * dated[:, axis].sum() >= data.any(1).sum() > 0 else data.any(1)
    body = body & (numeric.any(1) | (np.append(body[1:], False) & wide)) & wide
    for row in np.flatnonzero(wide[:-1] & ~dated.any(1)[:-1]):
        named = any(words.is_time(cell) for cell in top[row, :5])
        if named and body[row + 1 : row + 4].any() and not body[:row][-2:].sum() > 1:
            return int(row)
    if not body.any():
        raise InputError("it has no rows of figures")
    if any(re.fullmatch(r"0\d{2,}", str(code)) for code in top[body.argmax()]) and not dated.any():
        return int(body.argmax())  # 00123 is an item's code, not a quantity
    above = np.flatnonzero(wide[: body.argmax()])
    while len(above) and dated[:, axis].any() and text_of(top[above[-1], axis])[:1].isdigit():
        above = above[:-1]  # a mistyped first date, which is reported later
    return int(above[-1]) if len(above) else -1


def _items_in_rows(table: Table) -> Table:
    """A row for each item and a column for each date, as rows of date, item and quantity."""
    dated = np.array([is_date(heading) for heading in table.headings])
    for heading, fine in zip(table.headings, dated, strict=True):
        if not fine and heading[:1].isdigit():
            raise InputError(f"the heading {heading!r} is not a date")
    labels = table.meaning(words.ITEM) or np.flatnonzero(~dated[: dated.argmax()]).tolist()
    table = table.keep((table.cells[:, dated] != "").any(1))
    count, width = len(table.rows), int(dated.sum())
    names = table.cells[:, labels[0]] if labels else np.full(count, "demand", object)
    dates = np.tile(np.array(table.headings, object)[dated], count)
    cells = np.column_stack((dates, names.repeat(width), table.cells[:, dated].ravel()))
    return Table(["date", "item", "quantity"], cells, table.rows.repeat(width))


def _months_in_columns(table: Table) -> Table:
    """A row for each year and a column for each month, as rows of year, month and demand."""
    months = [c for c, heading in enumerate(table.headings[:40]) if month_number(heading)]
    if len(months) != 12:
        return table
    years = table.meaning(words.YEAR) or [0]
    if not where(lambda cell: is_date(cell, True), table.cells[:, years[0]]).any():
        raise InputError("its month headings have no year; write them like 2024-01")
    items = table.meaning(words.ITEM)[:1]
    names = np.tile(np.array(table.headings, object)[months], len(table.rows))
    repeated = table.cells[:, years[:1] + items].repeat(12, 0)
    cells = np.column_stack((repeated, names, table.cells[:, months].ravel()))
    return Table(["year", *["item"] * len(items), "month", "demand"], cells, table.rows.repeat(12))


def _joined_dates(table: Table) -> Table:
    """Columns for the year and the month, day or week become one column of dates."""
    year, month, day, week = (
        table.meaning(word)[:1] for word in (words.YEAR, words.MONTH, words.DAY, words.WEEK)
    )
    if not year or not (month or week) or where(is_date, table.cells[:TOP]).any():
        return table
    parts, glue = (year + month + day, "-") if month else (year + week, "-W")
    dates = [glue.join(map(text_of, row)).strip("-W") for row in table.cells[:, parts]]
    rest = [c for c in range(len(table.headings)) if c not in year + month + day + week]
    cells = np.column_stack((np.array(dates, object), table.cells[:, rest]))
    return Table(["date", *(table.headings[c] for c in rest)], cells, table.rows)


def without_totals(
    table: Table, date: int | None, labels: list[int], figures: list[int]
) -> tuple[Table, Ints]:
    """The table without footnotes and totals, and the row numbers of the totals."""
    has_figures = where(is_number, table.cells[:, figures]).any(1)
    if not has_figures.any():
        raise InputError(f"it has no figures under {listed([table.headings[c] for c in figures])}")
    last = int(has_figures.nonzero()[0][-1])
    total = where(_is_total, table.cells[:, labels]).any(1)
    if date is None:
        undated = np.arange(len(total)) > last
        total[last] |= where(_mentions_total, table.cells[last]).any()
    else:
        undated = ~where(is_stamp, table.cells[:, date])
        total[undated] |= where(_mentions_total, table.cells[undated]).any(1)
    if labels and all(map(is_blank, table.cells[last, labels])):
        total[last] |= _sums_the_rest(table.cells[has_figures & ~total, figures[0]])
    kept = table.keep(~total & (has_figures | ~undated))
    if not len(kept.rows):
        raise InputError("it has totals but no rows of figures")
    return kept, np.unique(table.rows[total & has_figures])


def is_stamp(cell: object) -> bool:
    """Whether a cell is a date, or could be the number of a period."""
    return is_date(cell, True) or is_number(cell)


def _is_total(cell: object) -> bool:
    return words.means(cell, words.TOTAL)


def _mentions_total(cell: object) -> bool:
    return any(map(_is_total, str(cell).split()))


def _sums_the_rest(column: Cells) -> bool:
    values = np.nan_to_num([readings(cell) for cell in column]).reshape(-1, 2)
    return len(values) > 2 and bool(
        (np.isclose(values[:-1].sum(0), values[-1], rtol=1e-4) & (values[-1] != 0)).any()
    )
