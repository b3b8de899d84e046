"""What in a sales file is unexplained, and could say that some of its lines are no demand."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from trilevel.planner.notes import check, check_column, listed
from trilevel.planner.read.cells.store import Cells, text_of
from trilevel.planner.read.facts.lines import MOST_COLUMNS
from trilevel.planner.read.reading import Condition
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.columns import Roles
from trilevel.planner.read.roles.item_columns import SUPPLIER
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_blank, readings
from trilevel.support.checks import Floats, Ints

Doubt = tuple[str, str] | None  # what a column may mean, and the condition that would heed it
DOCUMENT = re.compile(r"([^\W\d_]{0,8})[-/_ #.]?\d[-/\d]*")  # such as INV-0042
MOST_KINDS = 4  # of codes or of document numbers; more are those of shops or customers
REPEATED_LINES = 8  # so many in a row do not come twice by chance
ALIKE = "and all were counted alike. Some may be no demand"


def doubt_the_rest(
    table: Table, role: Roles, conditions: list[Condition], ignored: Collection[int | None]
) -> None:
    """Add a check for each unexplained column that could say which lines are demand."""
    if len(role.quantities) > 1:
        return
    settled = {role.date, role.item, role.place, role.in_stock, *role.quantities, *ignored}
    settled |= {table.look_for(condition.heading) for condition in conditions}
    settled |= {*table.groups, *table.meaning(words.CANCELLED_ON)}
    for column, heading in enumerate(table.headings[:MOST_COLUMNS]):
        if column in settled:
            continue
        for suspect in SUSPECTS:
            if found := suspect(table, role, column):
                name, (doubt, condition) = heading or f"#{column + 1}", found
                option = f"--where '{name}{condition}'"
                table.notes.append(check_column("sales", name, doubt, option))
                break


def _units_taken_back(table: Table, role: Roles, column: int) -> Doubt:
    heading = table.headings[column]
    if statuses.is_return(heading) or statuses.is_cancelled(heading):
        counts = evidence.figures(table, [column]).get(column)
        if counts is not None and evidence.could_count(counts) and not words.is_harmless(heading):
            return "may count units that were not sold after all, and they were not taken off", "<1"
    return None


def _kinds_of_line(table: Table, role: Roles, column: int) -> Doubt:
    cells, heading = table[column], table.headings[column]
    telling = words.means(heading, words.STATUS, words.KIND, words.UNIT)
    if words.mentions(heading, words.FREE_TEXT):
        tests = statuses.is_no_sale, statuses.is_cancelled
        values = [value for value in evidence.few_values(cells) if len(str(value).split()) <= 2]
        values = [value for value in values if any(test(value) for test in tests)]
    elif words.key(heading) == "state" and len(cells.distinct()) > evidence.FEW_VALUES:
        return None  # of an address
    elif telling:
        values = cells.distinct()
    elif words.is_harmless(heading) or words.is_time(heading):
        return None
    else:
        values = evidence.few_values(cells) or _few_codes(table, role, column)
    units = words.means(heading, words.UNIT)
    if units and all(statuses.PIECES.search(statuses.said(value)) for value in values):
        return None
    unknown = [text_of(v) for v in values if not (statuses.is_sale(v) or statuses.is_return(v))]
    if not unknown or (telling and len(values) == 1) or _describes_the_item(table, role, cells):
        return None
    if units:
        doubt = "for one item, and they were added up. They may differ in size"
        return f"has {listed(unknown)} {doubt}", "=..."
    return f"has lines with {listed(unknown)}, {ALIKE}", "=..."


def _counted_twice(table: Table, role: Roles, column: int) -> Doubt:
    """One sale may have a line as an order and as an invoice, or as planned and as it was."""
    values = evidence.few_values(table[column])
    if len(values) < 2 or _describes_the_item(table, role, table[column]):
        return None
    said = [statuses.said(value) for value in values]
    twice = all(any(map(own.search, said)) for own in (statuses.ORDERED, statuses.INVOICED))
    twice &= not words.is_harmless(table.headings[column])
    if not twice and not any(map(statuses.ACTUAL.fullmatch, said)):
        return None
    return f"has lines with {listed(values)}, which may count the same sale twice", "=..."


def _few_codes(table: Table, role: Roles, column: int) -> list[str]:
    """The values of a column that may number the kinds of line."""
    cells, heading = table[column], table.headings[column]
    if role.item is None or role.date is None or words.mentions(heading, words.COUNT):
        return []
    codes = [text_of(value) for value in cells[: evidence.ROWS].distinct()]
    if not 1 < len(codes) <= min(MOST_KINDS, len(table) / 6) or not all(map(str.isdecimal, codes)):
        return []
    found = evidence.figures(table, list(range(len(table.headings)))[:MOST_COLUMNS])
    priced = any(column in product for product in evidence.products(found))
    return [] if priced or evidence.is_fixed_by(cells, table[role.date]) else codes


def _negative_amounts(table: Table, role: Roles, column: int) -> Doubt:
    """A credit note may have its sign on the money alone."""
    found = evidence.figures(table, [column])
    if role.item is None or column not in found or not 0 < (found[column] < 0).mean() < 0.5:
        return None
    amounts, units = found[column], evidence.figures(table, role.quantities).get(role.quantities[0])
    if units is None or not ((amounts < 0) & (units > 0)).any():
        return None
    prices = np.abs(amounts / np.where(units == 0, np.nan, units))
    if not any(evidence.is_price_of(own, table[role.item]) for own in (prices, np.abs(amounts))):
        return None
    if any(table[c].where(statuses.is_return).any() for c in table.meaning(words.KIND)):
        return None  # those count as returns already
    return "is negative on lines that were counted as sales. They may be credit notes", ">0"


def _rare_mark(table: Table, role: Roles, column: int) -> Doubt:
    """A date on a few lines may be that of their cancellation; a supplier, that of a receipt."""
    cells, heading = table[column], table.headings[column]
    filled = cells.filled()
    if not 0 < filled.mean() < 0.5 or not (marks := cells[filled][:200].distinct()):
        return None
    dated = all(map(is_date, marks)) and not words.is_harmless(heading)
    named = statuses.is_cancelled(heading) and not words.mentions(heading, words.MONEY)
    named |= words.means(heading, SUPPLIER)
    if not (dated or named) or all(map(is_blank, marks)) or _describes_the_item(table, role, cells):
        return None
    return f"is filled in on {filled.sum():,} lines only, {ALIKE}", "="


def _series_of_documents(table: Table, role: Roles, column: int) -> Doubt:
    """Quotes and credit notes may differ from invoices just by the letters before their number."""
    if role.date is None or not DOCUMENT.fullmatch(text_of(table[column][0])):
        return None
    # Pairs of neighbouring lines from all over the table: a document's lines stand together.
    step = max(2, len(table) // 1000)
    lines = table.cells[np.flatnonzero(np.arange(len(table)) % step < 2)]
    lines = lines[lines[:, role.quantities[0]].where(lambda cell: np.fmax(*readings(cell)) > 0)]
    numbers = [DOCUMENT.fullmatch(text_of(cell)) for cell in lines[:, column].distinct()]
    series = sorted({number[1] for number in numbers if number})
    if not 1 < len(series) <= min(MOST_KINDS, len(numbers) / 3) or not all(numbers):
        return None
    days = pd.Series(lines[:, role.date].compact().codes)
    if days.groupby(lines[:, column].compact().codes).nunique().gt(1).mean() > 0.05:
        return None  # a customer comes back, and a document does not
    starts = listed([f"{letters}*" for letters in series if letters])
    return f"has several series of numbers, such as {starts}, {ALIKE}", "!=...*"


SUSPECTS = (
    _units_taken_back,
    _counted_twice,
    _kinds_of_line,
    _negative_amounts,
    _rare_mark,
    _series_of_documents,
)


def _describes_the_item(table: Table, role: Roles, cells: Cells) -> bool:
    return role.item is not None and evidence.is_fixed_by(cells, table[role.item])


def doubt_total(table: Table, column: int, lines: Ints, values: Floats) -> None:
    """A place that sells just as much as all the others together may be their total."""
    places, heading = table[column][lines].compact(), table.headings[column]
    sums = np.bincount(places.codes, np.nan_to_num(values))
    if np.count_nonzero(sums) > 2 and np.isclose(2 * sums.max(), sums.sum(), rtol=1e-9):
        name = text_of(places.values[sums.argmax()])
        doubt = f"has {name!r}, which may be the total of the others, and was added to them"
        table.notes.append(check_column("sales", heading, doubt, f"--where '{heading}!={name}'"))


def doubt_repeated_lines(table: Table, role: Roles) -> None:
    """Two exports that were pasted together may overlap."""
    if role.date is None or len(role.quantities) > 1:
        return
    days = table[role.date].compact().codes
    if (np.diff(days) >= 0).all():  # no day comes back
        return
    keys = days.astype(np.int64)
    for column in role.quantities if role.item is None else [role.item, *role.quantities]:
        own = table[column].compact()
        keys = keys * len(own.values) + own.codes
    order = keys.argsort(kind="stable")
    distances = np.diff(order)[np.diff(keys[order]) == 0]
    if not (distances := distances[distances >= REPEATED_LINES]).size:
        return
    distance = int(np.bincount(distances).argmax())
    same = np.concatenate([[False], keys[distance:] == keys[:-distance], [False]])
    starts, ends = np.flatnonzero(np.diff(same)).reshape(-1, 2).T
    start, end = (int(edge[(ends - starts).argmax()]) for edge in (starts, ends))
    first, again = slice(start, end), slice(start + distance, end + distance)
    if end - start < REPEATED_LINES or len(set(days[first])) < 2:
        return
    if table.cells[first][:200].tolist() == table.cells[again][:200].tolist():
        rows = [f"rows {table.rows[own][0]} to {table.rows[own][-1]}" for own in (again, first)]
        doubt = f"in the sales file, {rows[0]} repeat {rows[1]}, and both were counted."
        table.notes.append(check(f"{doubt} If two exports overlap there, delete one copy."))
