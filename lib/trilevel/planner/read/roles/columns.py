"""Which columns of a sales table hold the dates, the items and the quantities."""

import re
from typing import NamedTuple

import numpy as np

from trilevel.planner.notes import check, listed
from trilevel.planner.read.cells.store import Cells, text_of
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import words
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_blank, is_number
from trilevel.planner.read.values.period_labels import is_time_label
from trilevel.support.checks import InputError, Mask

SAMPLE, SAMPLE_CELLS = 600, 400_000  # rows looked at, spread over the table; and their cells


class Roles(NamedTuple):
    date: int | None
    item: int | None
    quantities: list[int]  # one for each item, unless there is a column of items
    place: int | None  # the column of --by
    in_stock: int | None


def roles(table: Table, how: Reading, truths: bool = False) -> Roles:
    if not len(table):
        raise InputError("it has headings but no rows of figures")
    rows = min(SAMPLE, max(20, SAMPLE_CELLS // len(table.headings)))
    sample = table.cells[:: max(1, len(table) // rows)]
    widths = sample.filled().sum(1)
    sample = sample[widths >= min(2, np.median(widths))]
    filled = (~sample.where(is_blank)).sum(0)
    numeric = 2 * sample.where(lambda c: is_number(c) or words.is_error(c)).sum(0) >= filled
    dated = 2 * sample.where(is_date).sum(0) > filled
    dated[table.meaning(words.ITEM)] = False  # a part number may look like a date
    when = _date_column(table, dated, how.date_column)
    named = [bool(heading) for heading in table.headings]
    if when is None and len(named) > 1 and not any(named) and not how.quantity_column:
        raise InputError(
            "it has several columns, but neither dates nor headings; add headings, or name "
            "columns by number, like --quantity-column '#3'"
        )
    place = table.find(how.by, "--by") if how.by else None
    shelf = table.meaning(words.IN_STOCK, words.OUT_OF_STOCK)
    shelf = [c for c in shelf if sample[:, c].where(lambda v: v == "" or words.is_truth(v)).all()]
    in_stock = shelf[0] if shelf and len(named) > 2 and not truths else None
    ignored = ignored_columns(table, how)
    rest = [
        c
        for c, heading in enumerate(table.headings)
        if c not in (when, place, in_stock, *ignored) and not dated[c] and (filled[c] or named[c])
        if len(heading) <= 2 or not words.is_time(heading)
    ]
    if any(named):
        _refuse_overflow(table, when)
        rest = [c for c in rest if named[c] or not numeric[c]]
    figures, texts = [c for c in rest if numeric[c]], [c for c in rest if not numeric[c]]
    repeats = when is not None and _repeats(table[when][table[when].where(is_time_label)])

    if how.item_column is None:
        item = _item_column(table, rest, texts, repeats or when is None or bool(how.period))
    elif how.item_column.casefold() == "none":
        item = None
    else:
        item = table.find(how.item_column, "--item-column")
    if truths and shelf:
        return Roles(when, item, shelf[:1], place, None)
    if how.quantity_column:
        quantities = [table.find(how.quantity_column, "--quantity-column")]
        return Roles(when, item, quantities, place, in_stock)
    figures = [c for c in figures if c != item]
    if item is None and not repeats:  # an item's column may be spoilt by words such as "closed"
        figures = sorted(figures + [c for c in texts if sample[:, c].where(is_number).any()])
    if not figures:
        raise InputError(f"it has no column of quantities among {listed(table.headings)}")
    lines = item is not None or (repeats and how.item_column is None and place is None)
    quantities = _quantity_columns(table, figures, lines, item)
    return Roles(when, item, quantities, place, in_stock)


def ignored_columns(table: Table, how: Reading) -> set[int | None]:
    """Those of --map sales.ignore=HEADING."""
    return {table.look_for(heading) for role, heading in how.mapped if role == "sales.ignore"}


def frame_roles(table: Table, how: Reading) -> Roles:
    """In a DataFrame of figures every column is an item, and the index may hold dates."""
    when = 0 if table[0].where(is_date).all() else None
    quantities = list(range(1, len(table.headings)))
    if how.quantity_column:
        quantities = [table.find(how.quantity_column, "--quantity-column")]
    return Roles(when, None, quantities, None, None)


def _repeats(cells: Cells) -> bool:
    return len(cells.compact().values) < 0.9 * len(cells) - 1


def _ask(table: Table, columns: list[int], what: str, option: str) -> InputError:
    names = listed([table.headings[c] for c in columns])
    return InputError(f"which column holds the {what}: {names}? Name it with {option}")


def _date_column(table: Table, dated: Mask, named: str | None) -> int | None:
    if named:
        return table.find(named, "--date-column")
    timed = [c for c, heading in enumerate(table.headings) if words.is_time(heading)]
    found = [
        c for c in np.flatnonzero(dated).tolist() if c not in table.meaning(words.CANCELLED_ON)
    ]
    found = found or timed
    if not found and len(table.headings) > 1:
        unheaded_dates = not table.headings[0] and table[0].where(lambda c: is_date(c, True)).all()
        if (
            unheaded_dates
            or table[0][:100].where(lambda c: is_time_label(c) and not is_number(c)).all()
        ):
            found = [] if 0 in table.meaning(words.ITEM, words.ITEM_NAME) else [0]
    for narrower in (table.meaning(words.DATE), timed):
        if len(found) > 1:
            found = [c for c in found if c in narrower] or found
    if len(found) > 1:
        raise _ask(table, found, "dates", "--date-column")
    return found[0] if found else None


def _refuse_overflow(table: Table, when: int | None) -> None:
    """A figure under no heading is most often half of a number that a comma has split."""
    first = next(c for c, heading in enumerate(table.headings) if heading)
    for c in range(first, len(table.headings)):
        if not table.headings[c] and c != when and (stray := table[c].where(is_number)).any():
            raise InputError(
                f"row {table.rows[stray.argmax()]} has a figure under no heading; add the heading, "
                "or put quotes round numbers that contain the separator"
            )


def _item_column(table: Table, rest: list[int], texts: list[int], needed: bool) -> int | None:
    names = [c for c in table.meaning(words.ITEM_NAME) if c in rest and table[c].filled().any()]
    described = [c for c in names if c in table.meaning(words.NAMED_ITEM)]
    found = [c for c in table.meaning(words.ITEM) if c in rest and c not in table.groups]
    if described:  # a shop that keeps no codes still exports a column for them
        found = [c for c in found if table[c].filled().mean() > 0.5]
    if not found and (needed or table.groups or any(c in texts for c in names)):
        # An item comes back, line after line. A row's number does not.
        names = [c for c in names if len(table[c].compact().values) < len(table)]
        found = [c for c in names if c in described][:1]
        aside = table.meaning(words.OTHER, words.PLACE, words.STATUS, words.KIND, words.UNIT)
        others = [c for c in texts if c not in (*aside, *names, *table.groups)] if needed else []
        if not found or table.groups:
            found = _likeliest_items(table, rest, [*table.groups, *(found or names[:1])], others)
    if len(found) > 1:
        raise _ask(table, found, "items", "--item-column (or 'none' for one item)")
    return found[0] if found else None


def _likeliest_items(
    table: Table, rest: list[int], likely: list[int], others: list[int]
) -> list[int]:
    """Where no heading says: an item has one price, and a customer has not."""
    varied = [c for c in likely + others if 1 < len(table[c].distinct()) < len(table)]
    varied = [c for c in varied if table[c].filled().mean() > 0.5]
    if len(varied) > 1:
        found = evidence.figures(table, rest)
        factors = {c for a, b, _ in evidence.products(found) for c in (a, b)}
        prices = [
            c for c in found if c in factors or words.mentions(table.headings[c], words.MONEY)
        ]
        prices = [c for c in prices if c not in table.meaning(words.QUANTITY)]
        priced = [
            c for c in varied if any(evidence.is_price_of(found[p], table[c]) for p in prices)
        ]
        if priced:
            return [max(priced, key=lambda c: len(table[c].distinct()))]
    if not table.groups:
        return likely or others
    groups = [c for c in table.groups if c in varied] or [table.groups[0]]
    rivals = [table.headings[c] for c in varied if c not in groups]
    if len(groups) == 1 and rivals:
        heading = table.headings[groups[0]]
        doubt = (
            f"the report's groups, such as {text_of(table[groups[0]][0])!r}, are taken for the "
            f"items. If those are under {listed(rivals)}, give --item-column; if not, "
            f"--item-column {heading!r}."
        )
        table.notes.append(check(doubt, item_column=heading))
    return groups


def _quantity_columns(table: Table, figures: list[int], lines: bool, item: int | None) -> list[int]:
    """In a table of `lines` one column has the quantities. In others each item has its own."""
    certain = [c for c in table.meaning(words.QUANTITY, words.NUMBER_SOLD) if c in figures]
    likely = certain or [c for c in table.meaning(words.SALES) if c in figures]
    aside = {c for c in figures if words.names_total(table.headings[c])}
    aside |= {
        c for c in figures if words.is_no_demand(table.headings[c]) or _numbers_rows(table, c)
    }
    if likely or lines:
        aside |= set(table.meaning(words.OTHER, words.PLACE, words.KIND, words.STATUS))
    if certain:
        aside |= set(table.meaning(words.SALES))
    elif (lines or likely) and (counted := _beside_money(table, figures, aside)):
        return counted
    left = [c for c in figures if c not in aside] or figures
    # Beside a column that says "sales", the others are no items. One letter says too little.
    named = [c for c in likely if len(table.headings[c]) > 1 and c in left]
    if len(left) > 1 and not (lines or named):
        return left
    chosen = likely if item is not None and len(likely) == 1 and len(left) > 1 else left
    if len(chosen) > 1:
        option = "--quantity-column"
        if lines and item is None:
            option += ", and any items' with --item-column"
        raise _ask(table, left, "quantities", option)
    if not certain:
        _doubt_money(table, chosen[0], left, lines, item)
    return chosen


def _beside_money(table: Table, figures: list[int], aside: set[int]) -> list[int]:
    """The column that, times a price, gives an amount."""
    found, counts = evidence.figures(table, figures), set()
    for pair in (triple[:2] for triple in evidence.products(found)):
        tests = [
            lambda c: c in aside or words.mentions(table.headings[c], words.MONEY),
            lambda c: not evidence.is_whole(found[c]),
        ]
        for is_price in tests:
            if len(others := [c for c in pair if not is_price(c)]) == 1:
                counts.add(others[0])
                break
        else:  # it might also be cases times their size
            raise _ask(table, [c for c in figures if c not in aside], "units", "--quantity-column")
    return list(counts) if len(counts) == 1 else []


def _doubt_money(
    table: Table, column: int, rivals: list[int], lines: bool, item: int | None
) -> None:
    """Refuse or doubt a column of quantities that looks like money."""
    heading, found = table.headings[column], evidence.figures(table, rivals)
    texts = [text_of(cell) for cell in table[column][:200].tolist()]
    cents = column in found and not evidence.is_whole(found[column])
    cents &= lines and all(re.fullmatch(r"[^.,]*|.*[.,]\d\d?\D*", text) for text in texts)
    signs = any(re.search(r"[$€£¥]", text) for text in [heading, *texts])
    priced = item is not None and column in found and evidence.in_steps(found[column], table[item])
    if words.mentions(heading, words.CUMULATIVE):
        doubt = (
            f"{heading!r} is read as each period's units, but looks like a running total. Export "
            f"the units of each period; or if these are, give --quantity-column {heading!r}."
        )
        table.notes.append(check(doubt, quantity_column=heading))
    elif cents or signs or priced or words.mentions(heading, words.MONEY):
        if any(evidence.could_count(found[c]) for c in found if c != column):
            raise _ask(table, rivals, "units sold", "--quantity-column")
        doubt = (
            f"{heading!r} is read as units, but looks like money, which would make every order "
            f"wrong. Export the units; or if these are units, give --quantity-column {heading!r}."
        )
        table.notes.append(check(doubt, quantity_column=heading))


def _numbers_rows(table: Table, column: int) -> bool:
    if not words.means(table.headings[column], words.ROW_NUMBER):
        return False
    texts = [text_of(cell) for cell in table[column][:100].tolist()]
    return len(set(texts)) == len(texts) and all(text.isdecimal() for text in texts[:-1])
