"""Reading a suppliers file: a row for each supplier, with its freight and its other terms."""

import math
import re
from dataclasses import dataclass
from typing import Any

from trilevel.planner.notes import check_column, some_rows
from trilevel.planner.read.cells.grid import naming
from trilevel.planner.read.cells.store import text_of
from trilevel.planner.read.facts.items import with_unit
from trilevel.planner.read.reading import Reading
from trilevel.planner.read.roles import item_columns
from trilevel.planner.read.roles.lists import Listing, read_plain_listing
from trilevel.planner.read.values import words
from trilevel.planner.read.values.numbers import is_blank
from trilevel.planner.read.values.words import any_of
from trilevel.support.checks import InputError

_VALUE = "value|amount|total|wert"
FIGURES = {
    "freight": any_of(
        "freight shipping carriage deliverycharge deliveryfee deliverycost fracht versand porto "
        "fraisdeport portes flete gastosdeenvio trasporto verzendkosten",
        after="(cost|charge|fee|kosten)?s?(per(order|shipment|truck|delivery))?",
    ),
    "free_from": any_of(
        r"free(freight|shipping|delivery|carriage)?(from|over|above|threshold|at) "
        r"free(freight|shipping|delivery) carriagepaid\w* (fracht|versandkosten)frei\w* "
        r"freihaus\w* franco\w* (envio|portes)gratis\w*"
    ),
    "min_value": any_of(
        f"min(imum)?(order)?({_VALUE}) min(imum)?order mov mindest(bestell|auftrags)wert "
        "minimumdecommande commandeminimum (pedido|importe)minimo"
    ),
    "capacity": any_of("capacity kapazitat capacite capacidad truckload", "truck|container|lkw"),
}
TIMES = {role: item_columns.TEXTS[role] for role in ("lead_time", "review")}
NAME = re.compile(f"{item_columns.SUPPLIER.pattern}|name|company|companyname|firma")
ROLES = {"supplier": NAME} | FIGURES | TIMES
CONTACT = any_of(
    r"phone tel\w* fax mobile zip post\w*code plz address street vat tax iban bic account id no nr "
    r"code number rating payment credit terms zahlung\w* skonto email contact since created"
)


@dataclass
class Suppliers:
    terms: dict[str, dict[str, Any]]  # the cells that are filled in
    notes: list[str]
    headings: list[str]
    settled: list[str]  # values of --map that pin this reading down
    lead_time_heading: str


def read_suppliers(source: Any, how: Reading) -> Suppliers:
    with naming(source, "suppliers") as name:
        file, columns = read_plain_listing(source, "suppliers", how, ROLES, ["supplier"])
        table, terms = file.table, dict[str, dict[str, Any]]()
        roles = [role for role in FIGURES if role in columns]
        numbers = file.numbers(table.cells[:, [columns[role] for role in roles]], how.decimal)
        figures = numbers.values.reshape(len(table), len(roles)).tolist()
        for row, number, values in zip(table.cells.tolist(), table.rows, figures, strict=True):
            own: dict[str, Any] = dict(zip(roles, values, strict=True))
            own = {role: value for role, value in own.items() if not is_blank(row[columns[role]])}
            for role, value in own.items():
                cell = text_of(row[columns[role]])
                if not 0 <= value < math.inf or "%" in cell + table.headings[columns[role]]:
                    raise InputError(f"row {number}: {role} {cell!r} is not an amount of 0 or more")
            own = {role: value for role, value in own.items() if value}  # 0 stands for none
            for role in TIMES:
                if role in columns and not is_blank(cell := row[columns[role]]):
                    own[role] = with_unit(role, text_of(cell), table.headings[columns[role]])
            supplier = text_of(row[columns["supplier"]])
            if terms.setdefault(supplier, own) != own:
                raise InputError(f"row {number}: {supplier!r} is listed twice, with other terms")
    for role in roles:
        worded = table[columns[role]].where(lambda cell: is_blank(cell) and words.key(cell))
        if worded.any():
            cell, rows = table.cells[worded.argmax(), columns[role]], some_rows(table.rows[worded])
            table.notes.append(f"The {role} {cell!r} in {rows} is taken for none.")
    _doubt_the_rest(file)
    notes = [file.summary(name, len(terms), "supplier", columns), *table.notes]
    timed = table.headings[columns["lead_time"]] if "lead_time" in columns else ""
    return Suppliers(terms, notes, table.headings, file.settled("suppliers", columns), timed)


def _doubt_the_rest(file: Listing) -> None:
    """Here a sum of money is no harmless price: it may be the freight, or a minimum."""
    table, taken = file.table, file.mapped.union(*file.columns.values())
    for column, heading in enumerate(table.headings):
        if column in taken or words.mentions(heading, CONTACT):
            continue
        if table[column].where(lambda cell: re.match(r"\W{0,3}\d", text_of(cell))).any():
            heading = heading or f"#{column + 1}"
            doubt = "has numbers that were not used. They may be a term of the supplier's"
            option = f"--map 'suppliers.ROLE={heading}' with {', '.join(FIGURES | TIMES)}"
            table.notes.append(check_column("suppliers", heading, doubt, option))
