"""An items file may count cases where the sales count pieces, or the other way round."""

import re

from trilevel.planner.notes import check, check_column
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.lists import Listing, Sold
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.statuses import PACKS, PIECES, said
from trilevel.planner.read.values.units import without_unit
from trilevel.support.errors import InputError

PER_PACK = re.compile(r"\b(per|pro|par|por|je|conversion|factor|faktor|inhalt)\b")


def stock_in_packs(file: Listing, sold: Sold) -> None:
    """Stop, convert or doubt, if one file counts cases and the other pieces."""
    table, found = file.table, file.columns
    if not found.get("stock") or found.get("per_pack"):
        return
    stock = found["stock"][0]
    units = [
        c for c in range(len(table.headings)) if c not in file.mapped and c not in found["item"]
    ]
    units = [
        c
        for c in units
        if words.means(table.headings[c], words.UNIT)
        or table[c][:200].where(statuses.is_unit).all()
    ]
    named = [(table.headings[c], text_of(value)) for c in units for value in table[c].distinct()]
    if stock not in file.mapped:
        in_cells = {without_unit(cell)[1] for cell in table[stock][:2000].tolist()}
        named += [(table.headings[stock], unit) for unit in [table.headings[stock], *in_cells]]
    packs = [(heading, unit) for heading, unit in named if PACKS.search(said(unit))]
    pieces = [(heading, unit) for heading, unit in named if PIECES.search(said(unit))]
    sold_in_packs = PACKS.search(said(sold.unit))
    file.explained |= set(units)
    if sold_in_packs and pieces and not packs:
        raise InputError(
            f"{pieces[0][0]!r} counts pieces, and the sales {sold.unit!r}; count the sales in "
            f"pieces with --scale, and say so with --map 'stock={table.headings[stock]}'"
            + (f" --map 'ignore={pieces[0][0]}'" if units else "")
        )
    if not packs or sold_in_packs:
        return
    heading, unit = packs[0]
    sizes = [c for c in file.unexplained() if PER_PACK.search(said(table.headings[c]))]
    sizes = list(evidence.figures(table, sizes or found.get("batch", [])))
    option = f"--map 'per_pack={table.headings[sizes[0]] if sizes else 'HEADING'}'"
    if PIECES.search(said(sold.unit)) and len(sizes) == 1 and sizes != found.get("batch"):
        found["per_pack"] = sizes
        table.notes.append(f"Its stock is in packs of {table.headings[sizes[0]]!r}.")
    elif PIECES.search(said(sold.unit)) or heading == table.headings[stock] or sizes:
        as_it_is = f"stock={heading}" if heading == table.headings[stock] else f"ignore={heading}"
        raise InputError(
            f"{heading!r} says that stock is counted in {unit!r}. If the sales count pieces, name "
            f"the pieces in a pack with {option}; if they count alike, give --map {as_it_is!r}"
        )
    else:
        doubt = (
            f"counts some stock in {unit!r}. The sales may count pieces, and the orders be too "
            "large"
        )
        table.notes.append(check_column("items", heading, doubt, option))


def doubt_others_in_packs(file: Listing, counts: dict[str, int], sold: Sold) -> None:
    """Orders and their minimum may be in cases, although the stock is in pieces."""
    if file.columns.get("per_pack") or PACKS.search(said(sold.unit)):
        return
    for role, column in counts.items():
        heading = file.table.headings[column]
        if role != "batch" and PACKS.search(said(heading)) and column not in file.mapped:
            as_it_is = f"items.{role}={heading}"
            doubt = (
                f"{heading!r} in the items file counts packs, and they were taken for units of "
                f"the sales. If they are larger, convert it; if not, give --map {as_it_is!r}."
            )
            file.table.notes.append(check(doubt, map=as_it_is))
