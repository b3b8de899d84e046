"""What each column of a deliveries file holds: by its heading, and by what its values show."""

import re
from typing import Any

import numpy as np

from trilevel.planner.notes import check, check_column, listed
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles import evidence
from trilevel.planner.read.roles.lists import Listing, Sold, one_each
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_blank
from trilevel.planner.read.values.units import without_unit
from trilevel.planner.read.values.words import any_of
from trilevel.support.errors import InputError

_DATE, _COUNT = "date|on|at|datum", "quantity|qty|units|menge|quantite|qte|cantidad|quantita|aantal"
_IN = "received|delivered|rcvd|recd|gelieferte?|liefer|recue|livree|recibida|ricevuta|geleverd"
_BOUGHT = any_of("ordered bestellt besteld")  # over a count; "order" would be over its number
DATES = {
    "ordered": any_of(
        "order ordered placed po purchase bestell bestellt commande pedido ordine besteld?",
        "date|dated[eu]|fecha(de)?|data",
        _DATE,
    ),
    "received": any_of(
        "receipt received delivery delivered arrival arrived liefer geliefert wareneingang eingang "
        "reception livraison entrega recepcion consegna ontvangst",
        "date|dated[eu]|goods|actual|fecha(de)?|data",
        _DATE,
    ),
    "due": re.compile(
        "(date|fecha|data)?(due|eta|expected|promised?|scheduled|confirmed|planned|requested|prevue|prevista|liefertermin)"
        f"(delivery|receipt|arrival)?({_DATE})?"
    ),
}
FIGURES = {
    "quantity": words.QUANTITY,
    "received_quantity": re.compile(f"({_COUNT})({_IN})|({_IN})({_COUNT})"),
    "open_quantity": re.compile(
        f"({_COUNT})?(outstanding|remaining|balance)({_COUNT})?|open({_COUNT})|({_COUNT})open"
    ),
    "pack": any_of("packsize casesize casepack unitsperpack unitspercase"),
}
ROLES = DATES | FIGURES | {"status": words.STATUS, "location": any_of("location")}
# What databases write where there is no date.
_NEVER = "0000|0001|1753|1899|1900|1970|9999"
NO_DATE_YET = re.compile(
    rf"({_NEVER})([-/.]\d\d?[-/.]\d|\d{{4}}$)|\d\d?[-/.]\d\d?[-/.]({_NEVER})\b"
)


def is_open(cell: Any) -> bool:
    if NO_DATE_YET.match(text_of(cell)):
        return True
    return is_blank(cell) or (statuses.is_awaited(cell) and not is_date(cell))


def order_roles(file: Listing, how: Reading, sold: Sold) -> dict[str, int]:
    table, found = file.table, file.columns
    if not how.by:
        found.pop("location", None)
    for role in set(DATES) & set(found):  # "order" may head the order's number
        dated = [c for c in found[role] if table[c][:2000].where(is_date).any()]
        unwritten = [c for c in found[role] if table[c].where(is_open).all()]
        bare = [c for c in found[role] if table[c][:2000].where(lambda v: is_date(v, True)).any()]
        counts = set(found[role]) - {*dated, *unwritten, *bare}
        if role == "received" and counts and "received_quantity" not in found:
            found["received_quantity"] = list(counts)
        if role == "ordered" and "quantity" not in found:
            found["quantity"] = [c for c in counts if words.means(table.headings[c], _BOUGHT)]
        found[role] = dated or unwritten or bare
    if "item" in found and words.key(table.headings[found["item"][0]]) in ("id", "name"):
        items = table[found["item"][0]]
        strange = not any(map(sold.codes.find, items[:200].tolist()))
        if strange and len(items.distinct()) == len(items) and found["item"][0] not in file.mapped:
            del found["item"]  # it numbers the rows
    _status_by_values(file)
    _quantities_by_values(file)
    columns = one_each(
        found | {role: found[role][:1] for role in {"item", "status"} & set(found)}, table
    )
    unknown = [
        heading
        for c, heading in enumerate(table.headings)
        if c not in (*columns.values(), *file.mapped) and table[c][:200].where(is_date).any()
    ]
    missing = [role for role in ("ordered", "received") if role not in columns]
    told = {"due", "status", "received_quantity", "open_quantity"} & set(columns)
    if missing and (not told or unknown or not {"ordered", "due"} & set(columns)):
        raise InputError(
            f"which column has the date that an order was {missing[0]}? Name it with "
            f"--map {missing[0]}=HEADING, from {listed(unknown or table.headings)}"
        )
    _doubt_packs(file, columns, sold)
    file.doubt_units("deliveries", {r: c for r, c in columns.items() if r in FIGURES}, sold)
    return columns


def _doubt_packs(file: Listing, columns: dict[str, int], sold: Sold) -> None:
    """Orders may count cases where the sales count pieces."""
    table, counted = file.table, columns.get("quantity", columns.get("open_quantity"))
    if counted is None or "pack" in columns or statuses.PACKS.search(statuses.said(sold.unit)):
        return
    heading = table.headings[counted]
    units = {heading: [heading, *(without_unit(cell)[1] for cell in table[counted].distinct())]}
    units = {} if counted in file.mapped else units
    for column in set(range(len(table.headings))) - {*columns.values(), *file.mapped}:
        values = table[column][:200].distinct()
        if words.means(table.headings[column], words.UNIT) or all(map(statuses.is_unit, values)):
            units[table.headings[column]] = table[column].distinct()
    for name, values in units.items():
        if packs := [text_of(v) for v in values if statuses.PACKS.search(statuses.said(v))]:
            as_it_is = f"deliveries.{'quantity' if name == heading else 'ignore'}={name}"
            doubt = (
                f"{name!r} in the deliveries file counts orders in {listed(packs, 3)}, and they "
                "were taken for units of the sales. If they are larger, name a column of their "
                f"sizes with --map 'pack=HEADING'; if not, --map {as_it_is!r}."
            )
            table.notes.append(check(doubt, map=as_it_is))


def _status_by_values(file: Listing) -> None:
    """Of several statuses, such as of billing and of delivery, the one that tells of delivery."""
    table, headed = file.table, file.columns.get("status", [])
    if set(headed) & file.mapped:
        return

    def tells(column: int) -> int:
        values = (
            table[column].distinct() if column in headed else evidence.few_values(table[column])
        )
        tests = statuses.is_finished, statuses.is_awaited, statuses.is_cancelled
        return sum(any(map(test, values)) for test in tests)

    if found := [c for c in [*headed, *file.unexplained()] if c in headed or tells(c)]:
        file.columns["status"] = sorted(found, key=tells, reverse=True)


def _quantities_by_values(file: Listing) -> None:
    table, found = file.table, file.columns
    numbers = evidence.figures(table, list(range(len(table.headings))))
    products = evidence.products(numbers)
    counts = [c for c in file.unexplained() if c in numbers and c not in [p[2] for p in products]]
    counts = [c for c in counts if is_count(numbers[c]) and not table[c][:50].where(is_date).any()]
    if not found.get("quantity") and not found.get("open_quantity"):
        named = [c for c in counts if words.mentions(table.headings[c], words.COUNT)]
        priced = [c for c in counts if any(c in product[:2] for product in products)]
        if len(chosen := priced if len(priced) == 1 else named) == 1:
            found["quantity"] = chosen
        elif counts:
            names = listed([table.headings[c] for c in counts])
            raise InputError(
                f"which column holds the quantity ordered: {names}? Name it with --map "
                "quantity=HEADING, or else leave it out with --map ignore=HEADING"
            )
    for column in counts:
        heading = table.headings[column]
        if column in found.get("quantity", []) or len(found.get("quantity", [])) != 1:
            continue
        ordered = numbers.get(found["quantity"][0], np.zeros(1))
        own = np.nan_to_num(numbers[column])
        if not (own <= ordered).all() or ((own == 0) | (own == ordered)).mean() < 0.5:
            continue
        if not found.get("received_quantity") and not found.get("open_quantity"):
            if not found.get("received"):
                raise InputError(
                    f"{heading!r} seems to show how much of each order is in; name it with --map "
                    f"'received_quantity={heading}' or --map 'open_quantity={heading}', or else "
                    f"give --map 'ignore={heading}'"
                )
            doubt = "was not used, and may show how much of each order is in"
            option = f"--map 'received_quantity={heading}' or --map 'open_quantity={heading}'"
            table.notes.append(check_column("deliveries", heading, doubt, option))


def is_count(values: Any) -> bool:
    """Whole numbers that do not just number the rows."""
    return evidence.could_count(values) and not (len(values) > 3 and (np.diff(values) == 1).all())
