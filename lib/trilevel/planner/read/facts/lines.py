"""Which lines of a table count. Whatever is left out is named."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from trilevel.planner.notes import listed
from trilevel.planner.read.cells.store import Cells, text_of
from trilevel.planner.read.reading import Condition
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.columns import Roles
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.numbers import is_blank, is_number, readings
from trilevel.planner.read.values.period_labels import is_time_label
from trilevel.support.checks import InputError, Mask

MOST_COLUMNS = 100  # in which a status is looked for


def _kinds(table: Table, ignored: Collection[int | None]) -> list[int]:
    """The columns that tell kinds of lines apart: by their heading, or else by their values."""
    found = table.meaning(words.STATUS, words.KIND)
    for column, heading in enumerate(table.headings[:MOST_COLUMNS]):
        if column in found or words.is_harmless(heading) or words.means(heading, words.ITEM):
            continue
        values = evidence.few_values(table[column])
        tests = statuses.is_cancelled, statuses.is_no_sale, statuses.is_return
        if any(test(v) for v in values for test in tests if len(str(v).split()) <= 3):
            found.append(column)
    return [column for column in found if column not in ignored]


def without_cancelled(
    table: Table, conditions: list[Condition], ignored: Collection[int | None] = ()
) -> Table:
    """Without cancelled, void and draft lines, unless --where asks for them by name."""
    asked = {table.look_for(c.heading) for c in conditions if c.sign == "="}
    if not len(table):
        raise InputError("it has no lines below its headings")
    for column in sorted({*_kinds(table, ignored), *table.meaning(words.CANCELLED_ON)}):
        if column in asked or column in ignored:
            continue
        heading, cells = table.headings[column], _of_the_whole_order(table, column)
        if words.means(heading, words.CANCELLED_ON):
            void = cells.where(lambda cell: not is_blank(cell) and words.truth(cell) is not False)
            table = table.without(void, f"marked under {heading!r}")
            continue
        void = cells.where(statuses.is_cancelled)
        table = table.without(void, f"{heading!r} is {_distinct(cells[void])}")
        if words.means(heading, words.STATUS) and len(cells[~void].compact().values) > 1:
            table.notes.append(f"Counted: lines whose {heading!r} is {_distinct(cells[~void])}.")
    if not len(table):
        raise InputError("all of its lines are cancelled, void or drafts")
    return table


def _distinct(cells: Cells) -> str:
    return listed([text_of(value) for value in cells.compact().values])


def _of_the_whole_order(table: Table, column: int) -> Cells:
    """A web shop writes an order's status on its first line only."""
    cells, numbers = table[column], table.meaning(words.ORDER_NUMBER)
    if table.meaning(words.ITEM):
        numbers += [c for c, heading in enumerate(table.headings) if words.key(heading) == "name"]
    numbers = [c for c in numbers if words.key(table.headings[c]) != "name" or _is_tag(table[c])]
    if not numbers or cells.filled().all():
        return cells
    orders = table[numbers[0]].compact()
    first = np.unique(orders.codes, return_index=True)[1][orders.codes]
    return cells[np.where(cells.filled() | ~orders.filled(), np.arange(len(cells)), first)]


def _is_tag(cells: Cells) -> bool:
    return bool(
        cells[:50]
        .where(lambda cell: re.fullmatch(r"\D{0,6}\d{3,}\D{0,6}|\D{0,6}\d+", text_of(cell)))
        .all()
    )


def without_totals(table: Table, role: Roles) -> Table:
    """Without footnotes, which have no figures, and without totals."""
    labels = [c for c in (role.date, role.item, role.place) if c is not None]
    figures = table.cells[:, role.quantities]
    has_figures = figures.where(is_number).any(1)
    if not has_figures.any():
        headings = listed([table.headings[c] for c in role.quantities])
        raise InputError(f"it has no figures under {headings}")
    last = int(has_figures.nonzero()[0][-1])
    total = table.cells[:, labels].where(words.names_total).any(1)
    if role.date is None:
        undated = np.arange(len(total)) > last
        undated &= ~figures.where(words.is_error).any(1)
        total[last] |= table.cells[last].where(words.is_total).any()
    else:
        undated = ~table[role.date].where(is_time_label)
        total[undated] |= table.cells[undated].where(words.is_total).any(1)
    if labels and all(map(is_blank, table.cells[last, labels].tolist())):
        total[last] |= _sums_the_rest(figures[has_figures & ~total, 0])
    if total.all():
        raise InputError("it has totals but no rows of figures")
    kept = has_figures | ~(undated | total)
    return table.keep(kept).without(total[kept], "totals")


def _sums_the_rest(column: Cells) -> bool:
    values = np.nan_to_num(column.each(readings, float))
    return len(values) > 2 and bool(
        (np.isclose(values[:-1].sum(0), values[-1], rtol=1e-4) & (values[-1] != 0)).any()
    )


def with_items_named(table: Table, item: int) -> Table:
    """A pivot table names an item on its first line only. Other lines without one are left out."""
    named = table[item].filled()
    if named.all():
        return table
    once_each = len(table[item][named].compact().values) == named.sum()
    if named[0] and once_each and named.mean() <= 0.5:
        codes = table.cells.codes.copy()
        codes[:, item] = codes[np.flatnonzero(named)[named.cumsum() - 1], item]
        table.notes.append("A line that names no item is taken to be of the item above it.")
        return replace(table, cells=Cells(codes, table.cells.values))
    described = [c for c in table.meaning(words.NAMED_ITEM) if c != item]
    if described and named.mean() > 0.5:
        what = _distinct(table[described[0]][~named])
        return table.without(~named, f"no {table.headings[item]!r} for {what}")
    return table.without_bad(~named, item, "names no item")


def signs_of_demand(
    table: Table, values: Any, conditions: list[Condition], ignored: Collection[int | None] = ()
) -> Any:
    """`values` with sales above 0 and returns below. Other movements are asked about."""
    asked = {table.look_for(condition.heading) for condition in conditions}
    varied = [c for c in _kinds(table, ignored) if len(table[c].compact().values) > 1]
    columns = [c for c in varied if c not in table.meaning(words.STATUS)]
    question = "it mixes stock going in and out; keep the lines that are demand with --where"
    for column in set(columns) - asked:
        if table[column].where(statuses.is_no_sale).any():
            heading, kinds = table.headings[column], _distinct(table[column])
            raise InputError(f"{question} '{heading}=...', from {kinds}")
    up, down = values > 0, values < 0
    many = down.sum() >= max(3, up.sum() / 4) and -values[down].sum() > values[up].sum() / 2
    if many and up.any() and not asked & set(columns):
        if columns:
            heading, kinds = table.headings[columns[0]], _distinct(table[columns[0]])
            raise InputError(f"{question} '{heading}=...', from {kinds}")
        raise InputError(f"{question}, such as 'COLUMN<0' for those that are negative")
    if down.any() and (not up.any() or (many and -values[down].sum() > values[up].sum())):
        table.notes.append("Its quantities are issues, written as negative: they count as demand.")
        values = -values
    for column in columns:
        credited: Mask = table[column].where(statuses.is_return) & (values > 0)
        values = np.where(credited, -values, values)
    return values + 0.0


def summed_places(table: Table, role: Roles) -> list[int]:
    """The columns of stores or the like whose lines are added up."""
    others = set(table.meaning(words.PLACE)) - {role.place, role.item, *role.quantities}
    return [column for column in sorted(others) if len(table[column].compact().values) > 1]


def summed_over(table: Table, role: Roles) -> None:
    for column in summed_places(table, role):
        heading = table.headings[column]
        table.notes.append(
            f"Summed over each {heading!r} ({_distinct(table[column])}); "
            f"to plan each by itself, give --by {heading!r}."
        )


def refuse_ledger(table: Table, role: Roles, conditions: list[Condition]) -> None:
    """A running balance that the quantities move both ways shows receipts among the issues."""
    if len(role.quantities) > 1 or conditions:
        return
    if not (ledger := evidence.directions(table, role.quantities[0], role.item)):
        return
    balance, signs = ledger
    if min((signs > 0).sum(), (signs < 0).sum()) < 2:
        return
    option = "'COLUMN=VALUE'"
    for column, heading in enumerate(table.headings):
        kinds = table[column][: len(signs)]
        out, back = (set(map(text_of, kinds[own].distinct())) for own in (signs < 0, signs > 0))
        if evidence.few_values(table[column]) and not out & back and column != role.item:
            if all(map(statuses.is_return, back)):
                return
            option = repr(f"{heading}={','.join(sorted(out))}")
    raise InputError(
        f"its {table.headings[balance]!r} shows stock going in and out; keep the lines that are "
        f"demand with --where {option}"
    )
