"""Reports that leave things implied: groups, an order's further lines, units inside cells."""

from dataclasses import replace

import numpy as np

from trilevel.planner.read.cells.store import Cells
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import words
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_number
from trilevel.planner.read.values.statuses import PIECES, said
from trilevel.planner.read.values.units import without_unit
from trilevel.support.checks import Mask

TOP = 100  # rows that show whether a column's cells hold a unit


def ungrouped(table: Table) -> Table:
    """In a grouped report a row with just a name heads the rows below it. Groups may be nested."""
    if len(table.headings) < 2 or len(table) < 3:
        return table
    filled = table.cells.filled()
    heads = filled.sum(1) == 1
    if not heads[0] or heads.all():
        return table
    labels = Cells(table.cells.codes[np.arange(len(table)), filled.argmax(1)], table.cells.values)
    heads[np.flatnonzero(~heads)[-1] :] = False  # footnotes
    heads[heads] = ~labels[heads].where(lambda cell: is_date(cell) or words.is_total(cell))
    if not heads[0] or (heads.sum() == 1 and table.headings[int(filled[0].argmax())]):
        return table  # a row of units, say
    # The last heading of a run is the innermost, the one before it the next, and so on.
    lines, rows = np.flatnonzero(~heads), np.arange(len(table))
    level = lines[lines.searchsorted(rows).clip(max=len(lines) - 1)] - rows
    groups = [
        labels[np.maximum.accumulate(np.where(heads & (level == own), rows, 0))]
        for own in range(1, lines[0] + 1)
    ]
    names = ["group" if table.meaning(words.ITEM, words.ITEM_NAME) else "item"]
    names += [f"group {number}" for number in range(2, len(groups) + 1)]
    width, cells = len(table.headings), Cells.beside([table.cells, *groups])
    added = tuple(range(width, width + len(groups)))
    return replace(table, headings=table.headings + names, cells=cells, groups=added).keep(~heads)


def orders_filled_in(table: Table) -> Table:
    """A shop's export writes an order's date and status on its first line only."""
    top, columns = table.cells[:2000], range(len(table.headings))
    filled = top.filled()
    partial = [c for c in columns if len(top) > 2 and filled[0, c] and not filled[:, c].all()]
    if not partial:
        return table
    texts = np.flatnonzero(~top.where(is_number).any(0)).tolist()
    dates = top[:, partial].where(is_date).any(0)
    if not (partial := [c for c, dated in zip(partial, dates, strict=True) if dated or c in texts]):
        return table
    filled = table.cells.filled()
    is_line = (filled.sum(1) > 1) & filled[:, texts].any(1)
    is_line &= ~table.cells[:, texts].where(words.is_total).any(1)
    for marker in partial:
        starts, dated = filled[:, marker], top[:, marker].where(is_date).any()
        further = is_line & ~starts
        if not further.any() or not (dated or words.means(table.headings[marker], words.STATUS)):
            continue
        if (dated and further.mean() > 0.2) or any(
            _changes_only_at(table[c], starts, further) for c in columns if c != marker
        ):
            above = np.maximum.accumulate(np.where(further, 0, np.arange(len(table))))
            codes = table.cells.codes.copy()
            for c in {marker, *texts} - set(table.meaning(words.ITEM, words.NAMED_ITEM)):
                if not filled[further, c].any():
                    codes[:, c] = codes[above, c]
            table.notes.append(
                f"A line with no {table.headings[marker]!r} goes with the one above."
            )
            return orders_filled_in(replace(table, cells=Cells(codes, table.cells.values)))
    return table


def _changes_only_at(cells: Cells, starts: Mask, further: Mask) -> bool:
    """Whether these could be the numbers of orders, which begin at `starts`."""
    own = cells.compact()
    same = np.append(False, own.codes[1:] == own.codes[:-1]) | ~own.filled()
    return bool(same[further].all() and len(np.unique(own.codes[starts])) > 0.8 * starts.sum())


def units_split_off(table: Table) -> Table:
    """ "48 Nos" becomes 48, and a column of units."""
    top = table.cells[:TOP].map(lambda cell: without_unit(cell)[1])
    for column in np.flatnonzero(top.filled().any(0)).tolist():
        heading, units = table.headings[column], top[:, column].distinct()
        counted = words.mentions(heading, words.COUNT) or words.means(heading, words.SALES)
        if counted or all(PIECES.fullmatch(said(unit)) for unit in units):
            own = table[column]
            table = table.with_column(column, own.map(lambda cell: without_unit(cell)[0]))
            cells = Cells.beside([table.cells, own.map(lambda cell: without_unit(cell)[1])])
            return replace(table, headings=[*table.headings, "unit of measure"], cells=cells)
    return table
