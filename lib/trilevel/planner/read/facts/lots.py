"""An item's stock may stand on several rows, by store or by lot. Not all of them need count."""

import re
from datetime import date
from itertools import filterfalse

import numpy as np
import pandas as pd

from trilevel.planner.notes import check_column, listed, some_rows
from trilevel.planner.read.cells.store import Cells, text_of
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.lists import Listing
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import is_date, readings
from trilevel.support.checks import Floats, Ints, Mask

WHERE_KEPT = words.any_of(
    r"warehouse location store site bin shelf lot batch serial charge lager\w* entrepot "
    r"emplacement almacen ubicacion lote magazzino lotto magazijn склад"
)
EXPIRY = re.compile("expir|^exp(date)?$|bestbefore|useby|mhd|verfall|haltbar|perempt|caduc|scadenz")


def names_a_place(heading: str) -> bool:
    return words.mentions(heading, WHERE_KEPT) or words.means(heading, words.PLACE)


def rows_that_count(
    file: Listing, columns: dict[str, int], counts: list[Floats], today: date | None
) -> Mask:
    """All but the totals of other rows. `counts` are the stock, and then any inbound units."""
    table, stock = file.table, np.nan_to_num(counts[0])
    keys = table.cells[:, [columns[role] for role in ("item", "location") if role in columns]]
    items, kept = keys.joined(lambda *cells: repr(cells)).codes, np.ones(len(table), bool)
    several = len(np.unique(items)) < len(table)
    unused = sorted(set(range(len(table.headings))) - {*columns.values(), *file.mapped})
    for column in unused:
        if table[column][:200].where(is_date).any():
            if today and (several or EXPIRY.search(words.key(table.headings[column]))):
                _doubt_expired(table, column, stock > 0, today)
        elif several and kept.all() and not evidence.figures(table, [column]):
            kept = ~_totals(table, column, items, stock)
            _doubt_states(table, column, items, kept & (stock > 0))
    if several and kept.all():
        _doubt_repeats(file, unused, items, counts)
    return kept


def _varies(cells: Cells, items: Ints) -> bool:
    return bool((pd.Series(cells.compact().codes).groupby(items).nunique() > 1).any())


def _doubt_repeats(file: Listing, unused: list[int], items: Ints, counts: list[Floats]) -> None:
    """A list with a row for each supplier, say, gives an item's whole stock on each."""
    table = file.table
    apart = [c for c in [*unused, *file.mapped] if _varies(table[c], items)]
    if not apart or file.mapped.intersection(apart):
        return
    headings = [table.headings[c] for c in apart]
    headings = [*filter(names_a_place, headings), *filterfalse(words.is_label, headings)]
    if not headings:
        return  # such rows are refused, and not added up
    heading = headings[0]
    for own in counts:
        found = pd.Series(np.nan_to_num(own)).groupby(items).agg(["size", "min", "max"])
        found = found[(found["size"] > 1) & (found["max"] > 1)]
        if len(found) > names_a_place(heading) and found["min"].equals(found["max"]):
            doubt = "gives items several rows with the same count, which were added up. It may be "
            option = f"--where '{heading}=...'"
            table.notes.append(check_column("items", heading, f"{doubt}a repeat", option))
            return


def _totals(table: Table, column: int, items: Ints, stock: Floats) -> Mask:
    """The rows of one label, such as "All", that are always the sum of their item's other rows."""
    labels, none = table[column].compact(), np.zeros(len(table), bool)
    is_sum = np.isclose(2 * stock, np.bincount(items, stock)[items])
    telling = is_sum & (np.bincount(items, stock != 0)[items] > 2)
    if not telling.any():
        return none
    label = np.bincount(labels.codes[telling]).argmax()
    rows: Mask = labels.codes == label
    if not is_sum[rows].all():
        return none
    heading, text = table.headings[column], text_of(labels.values[label])
    if (telling & rows).sum() == 1:  # that may be chance
        doubt = f"has {text!r} on a row that may be the total of others, and it was added to them"
        table.notes.append(check_column("items", heading, doubt, f"--where '{heading}!={text}'"))
        return none
    why = f"{text!r} under {heading!r} is the total of the item's other rows"
    table.notes.append(f"Left out {some_rows(table.rows[rows])}: {why}.")
    return rows


def _doubt_states(table: Table, column: int, items: Ints, stocked: Mask) -> None:
    heading, cells = table.headings[column], table[column][stocked]
    if not _varies(cells, items[stocked]):
        return
    values = [text_of(value) for value in cells.distinct()]
    telling = words.means(heading, words.STATUS, words.KIND)
    if not (telling or names_a_place(heading) or words.is_harmless(heading)):
        # Beside a column of places, it tells something else.
        telling = len(values) <= 4 and any(map(names_a_place, table.headings))
    named = names_a_place(heading) or len(values) <= evidence.FEW_VALUES
    unfit = [value for value in values if named and statuses.is_unfit(value)]
    if doubted := unfit or (values if telling else []):
        doubt = f"has {listed(doubted)}, and all stock was added up. Some may not be for sale"
        table.notes.append(check_column("items", heading, doubt, f"--where '{heading}!=...'"))


def _doubt_expired(table: Table, column: int, stocked: Mask, today: date) -> None:
    """Dates of lots that lie mostly ahead are when they expire."""
    heading, cells = table.headings[column], table[column][stocked]
    days = {cell: [day for day in readings(cell)[:2] if day] for cell in cells.distinct()}
    past = [text_of(cell) for cell, own in days.items() if own and max(own) < today]
    ahead = sum(bool(own) and min(own) > today for own in days.values())
    if past and (ahead >= len(past) or EXPIRY.search(words.key(heading))):
        doubt = f"has the past {listed(past, 3)}, and that stock was counted. It may have expired"
        table.notes.append(check_column("items", heading, doubt, f"--where '{heading}!=...'"))
