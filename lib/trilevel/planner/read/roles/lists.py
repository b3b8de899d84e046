"""What the files beside the sales share: columns that are found by heading, or by --map."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from trilevel.planner.notes import check, counted, listed
from trilevel.planner.read.cells.grid import read_grid
from trilevel.planner.read.cells.store import Cells, text_of
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.tables.selection import selected
from trilevel.planner.read.tables.table import Table, below
from trilevel.planner.read.values import words
from trilevel.planner.read.values.numbers import Numbers, read_numbers
from trilevel.planner.read.values.statuses import PACKS, PIECES, said
from trilevel.planner.read.values.units import Codes
from trilevel.support.checks import InputError

JOIN_ROWS = 5000
TOP = 100  # rows in which the headings are looked for
PLAIN_COUNT = re.compile("current|not editable|total|qty|quantity|net|sum|po|suppliers?|vendors?")
Meanings = dict[str, re.Pattern[str]]


class Sold(NamedTuple):
    """What the other files need to know of the sales."""

    headings: list[str]
    codes: Codes
    unit: str = ""  # the heading or the cell that names the unit of its quantities
    today: date | None = None


@dataclass
class Listing:
    table: Table
    columns: dict[str, list[int]]  # for each role, the columns that could have it
    mapped: set[int]  # the columns that --map names
    separator: str | None
    explained: set[int] = field(default_factory=set)  # unused columns whose meaning is known

    def unexplained(self) -> list[int]:
        """The columns that have no role, and whose heading does not show them to be harmless."""
        taken = self.mapped.union(self.explained, *self.columns.values())
        return [
            c
            for c, heading in enumerate(self.table.headings)
            if c not in taken
            and (words.mentions(heading, words.COUNT) or not words.is_harmless(heading))
        ]

    def doubt_units(self, file: str, counts: dict[str, int], sold: Sold) -> None:
        """A heading may say in brackets that it counts thousands, money or something else."""
        for role, column in counts.items():
            heading = self.table.headings[column]
            aside = " ".join(re.findall(r"[(\[](.*?)[)\]]", heading))
            unknown = aside and not PLAIN_COUNT.fullmatch(said(aside))
            unknown = unknown and not PIECES.search(said(aside)) and not PACKS.search(said(aside))
            alike = said(aside) and said(aside) in said(sold.unit)
            if unknown and not alike and column not in self.mapped:
                as_it_is = f"{file}.{role}={heading}"
                doubt = (
                    f"{heading!r} in the {file} file was taken for {role}, in the units of the "
                    f"sales. If {aside!r} says otherwise, convert it or give --map "
                    f"'ignore={heading}'; if not, --map {as_it_is!r}."
                )
                self.table.notes.append(check(doubt, map=as_it_is))

    def settled(self, file: str, used: dict[str, int]) -> list[str]:
        """The values of --map that pin this reading down."""
        headings = self.table.headings
        return [f"{file}.{role}={headings[c] or f'#{c + 1}'}" for role, c in used.items()]

    def unused(self, used: Collection[int]) -> list[str]:
        return [
            heading for c, heading in enumerate(self.table.headings) if heading and c not in used
        ]

    def summary(
        self, name: str, count: int, noun: str, roles: dict[str, int], also: Collection[int] = ()
    ) -> str:
        """What was read. The columns of `roles` are named, and those in `also` were used too."""
        unused = self.unused([*roles.values(), *also])
        ignored = f"; not used: {listed(unused, 40)}" if unused else ""
        return f"Read {name}: {counted(count, noun)}; {', '.join(roles)}{ignored}."

    def numbers(self, cells: Cells, decimal: str | None) -> Numbers:
        """The figures in some of its columns, row by row."""
        rows, series = self.table.rows.repeat(cells.width), np.tile(range(cells.width), len(cells))
        return read_numbers(cells.ravel(), rows, series, decimal, self.separator, cells[:0])


def _by_headings(source: Any, file: str, how: Reading, meanings: Meanings) -> Listing:
    grid = read_grid(source, encoding=how.encoding, hidden=how.hidden)
    mapped = [pair for pair in how.mapped_in(file) if pair[0] in (*meanings, "ignore")]
    named = {words.key(heading) for _, heading in mapped}
    known = grid.cells[:TOP].where(
        lambda cell: words.key(cell) in named or words.means(text_of(cell), *meanings.values())
    )
    filled = grid.cells[:TOP].filled()
    counts = known.sum(1) * ((filled.sum(1) > 1) | ~filled[:, 0])  # the corner may be empty
    if not counts.any():
        raise InputError(
            "none of its headings is understood; name its columns with --map ROLE=HEADING, where "
            f"ROLE is one of {', '.join(role for role in meanings if role != 'name')}"
        )
    table = below(grid, int((counts >= min(2, counts.max())).argmax()))
    chosen = {c: role for role, heading in mapped if (c := table.look_for(heading)) is not None}
    columns = {}
    for role, meaning in meanings.items():
        by_hand = [c for c in chosen if chosen[c] == role]
        if found := by_hand or [c for c in table.meaning(meaning) if c not in chosen]:
            columns[role] = found
    return Listing(table, columns, set(chosen), grid.separator)


def read_plain_listing(
    source: Any, file: str, how: Reading, meanings: Meanings, required: list[str]
) -> tuple[Listing, dict[str, int]]:
    """A file that is not keyed by item. Each row needs a name in the first `required` role."""
    listing = _by_headings(source, file, how, meanings)
    table = selected(listing.table, how.conditions)
    for role in required:
        if role not in listing.columns:
            raise InputError(
                f"it has no column for {role}; name it with --map {file}.{role}=HEADING"
            )
        if role != "quantity":  # of a code and a name, the first
            listing.explained.update(listing.columns[role])
            listing.columns[role] = listing.columns[role][:1]
    columns = one_each(listing.columns, table)
    key = columns[required[0]]
    totals = table.cells[:, [0, key]].where(words.names_total).any(1)
    table = table.keep((table.cells.filled().sum(1) > 0) & ~totals)
    listing.table = table.without(~table[key].filled(), f"it names no {required[0]}")
    if not len(listing.table):
        raise InputError(f"it lists no {required[0]}")
    return listing, columns


def read_listing(source: Any, file: str, how: Reading, meanings: Meanings, sold: Sold) -> Listing:
    """The sales file has the first claim to a --where."""
    meanings = {"item": words.ITEM, "name": words.ITEM_NAME} | meanings
    listing = _by_headings(source, file, how, meanings)
    table, columns = listing.table, listing.columns
    item_is_mapped = bool(listing.mapped.intersection(columns.get("item", [])))
    names = sorted(columns.pop("name", []), key=lambda c: c not in table.meaning(words.NAMED_ITEM))
    own_item = table.look_for(how.item_column) if how.item_column else None
    if own_item is not None and not item_is_mapped:
        columns["item"] = [own_item]
    elif names:
        columns.setdefault("item", names[:1])
    if not item_is_mapped:
        _join_by_values(table, columns, listing.mapped, sold)
    if how.by and (place := table.look_for(how.by)) is not None:
        columns.setdefault("location", [place])
    of_sales = {words.key(heading) for heading in sold.headings}
    conditions = [
        condition
        for condition in how.conditions
        if words.key(condition.heading) not in of_sales
        or words.means(condition.heading, words.PLACE)
        or words.key(condition.heading) == words.key(how.by)
    ]
    listing.table = selected(table, conditions)
    return listing


def _join_by_values(
    table: Table, columns: dict[str, list[int]], mapped: set[int], sold: Sold
) -> None:
    """The column of items is the one that has most of the items of the sales."""
    headed = columns.get("item", [])
    taken = mapped.union(*(found for role, found in columns.items() if role != "item"))
    overlaps = {}
    for column in [*headed, *(c for c in range(len(table.headings)) if c not in taken)]:
        if column not in overlaps:
            values = table[column][:JOIN_ROWS].distinct()
            overlaps[column] = len(set(map(sold.codes.find, values)) - {None})
            if headed and column == headed[0] and overlaps[column] > 0.9 * len(values):
                return
    best = max(overlaps, key=lambda column: overlaps[column], default=None)
    if best is not None and overlaps[best]:
        columns["item"] = [best, *(c for c in headed if c != best)]


def one_each(columns: dict[str, list[int]], table: Table) -> dict[str, int]:
    for role, found in columns.items():
        if len(found) > 1:
            names = listed([table.headings[c] for c in found])
            raise InputError(f"which column is {role}: {names}? Name it with --map {role}=HEADING")
    return {role: found[0] for role, found in columns.items() if found}
