"""What each column of an items file holds: by its heading, and by what its values show."""

import difflib
import re
from datetime import date

import numpy as np

from trilevel.planner.notes import check_column, listed
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles import evidence, packs
from trilevel.planner.read.roles.lists import Listing, Sold, one_each
from trilevel.planner.read.values import statuses, words
from trilevel.planner.read.values.dates import readings
from trilevel.planner.read.values.statuses import said
from trilevel.planner.read.values.units import Codes, time_unit
from trilevel.planner.read.values.words import any_of
from trilevel.support.errors import InputError

_UNIT = r"(in)?(working|business|calendar)?(days?|weeks?|months?|d|w|wks?|periods?)"
_COUNT = "units|qty|quantity|current|total|stock|menge|quantite|cantidad|cases|boxes"
_PER = r"(cost)?(perunit)?(per(day|week|month|year|period))?"
_FREE = r"available|free|net|fulfillable|verfugbar\w*|frei|disponibles?|disponibile|beschikbaar"
FIGURES = {
    "holding": any_of("holding carrying", "annual|yearly|monthly|weekly|daily", _PER),
    "shortage": any_of("shortage", after=_PER),
    "unit_cost": any_of("unitcost costprice purchaseprice"),
    "fixed_cost": any_of("fixedcost fixed ordercost orderingcost setupcost"),
    "batch": any_of(
        r"batch batchsize packsize casepack casesize lotsize \w*multiples?(of)? caseqty packqty "
        r"vpe verpackungseinheit gebindegrosse colisage pcb multiplo\w*"
    ),
    "stock": any_of(
        r"stock netstock onhand instock stockonhand inventory soh physical bestand lagerbestand "
        "enstock existencias? giacenza estoque voorraad остаток",
        _COUNT,
        "qty|quantity|level|units|cases|boxes|actual|actuel|physique|fisico",
    ),
    "reserved": any_of(
        r"reserved allocated committed backordered backlog onsalesorder outgoing reserviert "
        r"reservee?s? reservad[oa]s? comprometido impegnato gereserveerd",
        _COUNT,
        _COUNT,
    ),
    "min_order": any_of(
        r"minorder minimumorder moq mindestbestellmenge mindestabnahme pedidominimo "
        r"commandeminimum minimumdecommande",
        "supplier",
        "qty|quantity",
    ),
    "per_pack": any_of("perpack"),  # stock and inbound units are counted in packs of this many
    "horizon": any_of("horizon"),
}
TEXTS = {
    "lead_time": any_of(
        r"leadtime lt deliverytime lieferzeit\w* wiederbeschaffungszeit\w* delai\w* plazo\w* "
        r"tiempodeentrega\w* prazo\w* tempo?i?diconsegna\w* levertijd\w* leveranstid\w* "
        r"czasdostawy\w*",
        "supplier|vendor|purchase",
        _UNIT,
    ),
    "on_order": any_of(
        r"onorder openorders incoming intransit \w*inbound\w* onpo onpurchaseorder bestellt "
        r"(im)?zulauf unterwegs encommande entransit entransito porrecibir inarrivo ordinato "
        r"inbestelling",
        _COUNT,
        _COUNT,
    ),
    "review": any_of("review reviewperiod orderinterval", after=_UNIT),
    "fill_rate": any_of("fillrate", "target", "target"),
    "lost_sales": any_of("lostsales"),
    "discontinued": any_of(
        r"discontinued obsolete (in)?active archived (in)?aktiv gesperrt auslauf\w* (in)?actif "
        "(in)?activo descatalogado",
        "is",
    ),
}
SUPPLIER = any_of(
    r"supplier vendor seller lieferant\w* kreditor fournisseur proveedor fornitore fornecedor "
    "leverancier leverantor dostawca поставщик",
    "preferred|primary|default|main|haupt",
    "name|id|no|nr|number",
)
# These only describe an item, so a doubt about them never stops a run.
LABELS = {
    "supplier": SUPPLIER,
    "supplier_code": any_of(
        r"(supplier|vendor)s?(item|part|product|article)?(code|sku|ref|reference) mpn "
        r"(supplier|vendor)s?(item|part|product|article)(no|number|id)? "
        r"lieferantenartikel\w* (ref|reference|code)fournisseur (codigo|referencia)proveedor"
    ),
    "description": any_of(
        r"description name title \w*bezeichnung beschreibung designation libelle descripcion "
        "descrizione descricao omschrijving nazwa наименование",
        "item|product|part|article|purchase",
    ),
    "size": any_of("size volume cube truckroom volumen", "unit", "perunit"),
}
ROLES = FIGURES | TEXTS | {"location": any_of("location")}
IN_UNITS = ("stock", "reserved", "on_order", "min_order", "batch")
# An unknown heading with such a word could change the order, unless a known one has its role.
HINTS = {
    "stock": "stock|onhand|inventory|available|balance|quantity|qty",
    "lead_time": "lead",
    "on_order": "onorder|transit|incoming|onpo",
    "min_order": "minorder|moq",
    "fill_rate": "servicelevel",
}
SETTINGS = "safety|reorder|min(?!order)|max|target|value|code|date|perunit"  # of another system
FREE = re.compile(rf"\b({_FREE})\b(?! (weight|price|cost|value))")
ONLY_FREE = any_of(_FREE, _COUNT, _COUNT)


def item_roles(file: Listing, how: Reading, sold: Sold) -> tuple[dict[str, int], list[int]]:
    """A column for each role; and all the columns of units on their way."""
    table, found = file.table, file.columns
    if not how.by:
        found.pop("location", None)
    if "item" not in found:
        raise InputError("it has no column of items; name it with --map item=HEADING")
    found["item"] = found["item"][:1]
    for column in found.get("batch", []):  # a batch may also be the number of a lot
        if column not in file.mapped and not evidence.figures(table, [column]):
            found["batch"] = [c for c in found["batch"] if c != column]
    _free_stock(file)
    _retired_items(file)
    packs.stock_in_packs(file, sold)
    inbound = found.get("on_order", [])
    totals = [c for c in inbound if "total" in words.parts(table.headings[c])]
    inbound = totals[:1] or inbound
    if len(inbound) > 1 and not all(
        c in file.mapped or "inbound" in words.key(table.headings[c]) for c in inbound
    ):
        one_each({"on_order": inbound}, table)  # one may be a part of the other
    columns = one_each(found | {"on_order": inbound[:1]}, table)
    _ask_about_near_misses(file, columns)
    if not set(columns) & set(FIGURES | TEXTS) and not table.meaning(SUPPLIER):
        raise InputError(
            f"none of {listed(file.unused(columns.values()))} is understood; name one with --map "
            f"ROLE=HEADING, where ROLE is one of {', '.join(FIGURES | TEXTS)}"
        )
    counts = {role: column for role, column in columns.items() if role in IN_UNITS}
    file.doubt_units("items", counts, sold)
    packs.doubt_others_in_packs(file, counts, sold)
    _doubt_the_rest(file)
    _doubt_end_dates(file, sold.today)
    _doubt_remarks(file, columns)
    return columns, inbound


def label_roles(file: Listing, how: Reading, suppliers: Codes | None) -> dict[str, int]:
    """A column for each label. That of the suppliers is the one that has most of their names."""
    table, named = file.table, dict(how.mapped_in("items"))
    free = [c for c in range(len(table.headings)) if c not in file.mapped]
    free = [c for c in free if c not in file.columns.get("item", [])[:1]]
    found = {}
    for role, meaning in LABELS.items():
        headed = [c for c in table.meaning(meaning) if c in free]
        if role in named and (column := table.look_for(named[role])) is not None:
            headed = [column]
        elif role == "supplier" and suppliers:
            names = {c: set(map(suppliers.find, table[c].distinct())) - {None} for c in free}
            others = [c for c in free if not any(c in own for own in file.columns.values())]
            headed = sorted((c for c in headed + others if names[c]), key=lambda c: -len(names[c]))
        if headed and (role != "size" or suppliers):  # only trucks need it
            found[role] = headed[0]
            file.explained.add(headed[0])
            free = [c for c in free if c != headed[0]]
    return found


def _free_stock(file: Listing) -> None:
    """Reserved units come off the stock once: not again if that column is net of them."""
    table, found, headings = file.table, file.columns, file.table.headings
    counts = evidence.figures(table, [c for c in range(len(headings)) if c not in found["item"]])
    free = [c for c in counts if FREE.search(said(headings[c]))]
    unclaimed = [c for c in file.unexplained() if c in free]
    if not found.get("stock"):
        found["stock"] = [c for c in unclaimed if words.means(headings[c], ONLY_FREE)]
    stocks, reserved = found["stock"], found.get("reserved", [])
    for gross, held, net in evidence.differences(counts):
        # Either part could be the free one, so a heading has to say which.
        plain = (held in reserved or net in free) and held not in free + found.get("on_order", [])
        overruled = {gross, held, net} & (file.mapped - {*stocks, *reserved})
        if plain and {gross, net} & set(stocks) and not overruled:
            found["stock"], found["reserved"] = [net], [c for c in reserved if c != held]
            file.explained |= {gross, held}
            sum_ = f"{headings[gross]!r} less {headings[held]!r}"
            table.notes.append(f"Its stock is {headings[net]!r}, which is {sum_}.")
            return
    if len(stocks) != 1 or stocks[0] not in counts or set(reserved) & file.mapped:
        return
    stock = stocks[0]
    if stock in free and reserved:
        file.explained |= set(found.pop("reserved"))
        table.notes.append(f"{headings[stock]!r} is taken to be net of {headings[reserved[0]]!r}.")
        return
    replaceable = len(unclaimed) == 1 and not reserved and stock not in file.mapped | set(free)
    if replaceable and not (counts[unclaimed[0]] > counts[stock]).any():
        found["stock"] = unclaimed
        file.explained.add(stock)
        table.notes.append(f"Its stock is {headings[unclaimed[0]]!r}, not {headings[stock]!r}.")


def _retired_items(file: Listing) -> None:
    item = file.columns["item"][0]
    for column in file.unexplained():
        values = file.table[column].distinct()
        if len(values) <= evidence.FEW_VALUES and any(map(statuses.is_retired, values)):
            # A mark that differs between an item's rows is about a lot.
            pairs = file.table.cells[:, [item, column]].joined(lambda *cells: repr(cells))
            if len(pairs.values) == len(file.table[item].compact().values):
                file.columns.setdefault("discontinued", [column])


def _ask_about_near_misses(file: Listing, columns: dict[str, int]) -> None:
    spellings = {words.key(role): role for role in FIGURES | TEXTS if role != "per_pack"}
    taken = file.mapped.union(file.explained, *file.columns.values())
    for column, heading in enumerate(file.table.headings):
        key = words.key(heading)
        if column in columns.values() and "%" in heading and "fill" not in key:
            raise InputError(f"{heading!r} is a percentage; give the cost of one unit instead")
        if column in taken or re.search(SETTINGS, key):
            continue
        roles = [spellings[close] for close in difflib.get_close_matches(key, spellings, 1, 0.82)]
        roles += [role for role, hint in HINTS.items() if re.search(hint, key)]
        if roles := [role for role in roles if role not in columns]:
            raise InputError(
                f"the heading {heading!r} is unknown; is it {roles[0]}? Say so with "
                f"--map '{roles[0]}={heading}', or else --map 'ignore={heading}'"
            )


def _doubt_the_rest(file: Listing) -> None:
    table = file.table
    numbers = evidence.figures(table, list(range(len(table.headings))))
    amounts = {c for _, _, c in evidence.products(numbers)}
    several_rows = len(table[file.columns["item"][0]].distinct()) < 0.9 * len(table)
    for column in file.unexplained():
        heading, values = (
            table.headings[column] or f"#{column + 1}",
            evidence.few_values(table[column]),
        )
        if re.fullmatch(r"(min|max)\w{0,4}(stock|level|qty)?|\w*value", words.key(heading)):
            continue  # another system's settings
        if column in numbers and not values:
            own = numbers[column]
            if (
                not evidence.could_count(own)
                or column in amounts
                or words.means(["", *words.parts(heading)][-1], words.IDENTIFIER)
                or (len(own) > 3 and (np.diff(own) == 1).all())
            ):
                continue
            doubt = (
                "has whole numbers that were not used. They may be stock, inbound or reserved "
                "units, a pack size or a minimum order"
            )
            option = f"--map 'ROLE={heading}' with stock, on_order, reserved, batch or min_order"
            if time_unit(heading):
                doubt, option = (
                    "was not used, and may be a lead time",
                    f"--map 'lead_time={heading}'",
                )
        elif (
            values
            and not all(map(statuses.is_active, values))
            and not several_rows
            and len(values) <= 4
        ):
            doubt = (
                f"has {listed([text_of(v) for v in values])}, and may mark items that are not to "
                "be ordered"
            )
            option = f"--where '{heading}=...' for the others"
        else:
            continue
        table.notes.append(check_column("items", heading, doubt, option))


def _doubt_end_dates(file: Listing, today: date | None) -> None:
    """A past date that just some items have may be the end of their sale."""
    for column in [] if file.columns.get("discontinued") else file.unexplained():
        cells, heading = file.table[column], file.table.headings[column]
        if not today or not 0 < cells.filled().mean() <= 0.5:
            continue
        days = [[day for day in readings(cell) if day] for cell in cells.distinct()]
        if all(days) and any(max(own) < today for own in days):
            doubt = "has a past date for some items only. They may be no longer sold"
            file.table.notes.append(check_column("items", heading, doubt, f"--where '{heading}='"))


def _doubt_remarks(file: Listing, columns: dict[str, int]) -> None:
    """A buyer may write "discontinued" into a note or a name."""
    table = file.table
    for column, heading in enumerate([] if "discontinued" in columns else table.headings):
        free = words.mentions(heading, words.FREE_TEXT) or words.means(heading, words.ITEM_NAME)
        if not free or column in (*file.mapped, *columns.values()):
            continue
        if marks := [text_of(v) for v in table[column].distinct() if statuses.says_retired(v)]:
            doubt = f"has {listed(marks, 3)}. Such items may be discontinued, but were planned"
            option = "them a 'yes' in a column headed 'discontinued'"
            table.notes.append(check_column("items", heading, doubt, option))
