"""From a bill of materials, with a row for each part of each product, to what each needs."""

import math
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from trilevel.planner.notes import check, listed
from trilevel.planner.read.apply import lines
from trilevel.planner.read.mapping import UNUSED, FileMapping, Known
from trilevel.planner.read.parse.cells import text_of
from trilevel.planner.read.parse.table import Table
from trilevel.planner.read.parse.text import is_error
from trilevel.planner.read.reading import Reading
from trilevel.support.checks import InputError


@dataclass
class Materials:
    needs: dict[str, dict[str, float]]  # for each thing that is assembled, the parts to be bought
    direct: dict[str, dict[str, float]]  # and its components, one level down

    def __len__(self) -> int:
        return len(self.needs)

    @cached_property
    def involved(self) -> set[str]:
        return {*self.needs, *self.parts}

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(part for own in self.needs.values() for part in own))


def materials_of(table: Table, mapping: FileMapping, how: Reading, known: Known) -> Materials:
    table, columns = lines.named_rows(lines.selected(table, mapping), mapping, "part"), mapping.used
    counts = table.numbers(table.cells[:, [columns["quantity"]]], how.decimal).values[:, 0]
    direct: dict[str, dict[str, float]] = {}
    first, twice, differing = dict[tuple[str, str], list[str]](), [], set()
    for row, number, count in zip(table.cells.tolist(), table.rows, counts, strict=True):
        product, part = (mapping.spelt(row[columns[role]]) for role in ("product", "part"))
        if not product or is_error(product) or is_error(part):
            raise InputError(f"row {number}: it names no product, or no part")
        if not 0 <= count < math.inf:
            cell = text_of(row[columns["quantity"]])
            raise InputError(f"row {number}: quantity {cell!r} is not a number of 0 or more")
        if first.setdefault((product, part), row) is not row:
            twice.append(f"{part} for {product}")
            differing |= {c for c in mapping.every(UNUSED) if row[c] != first[product, part][c]}
        parts = direct.setdefault(product, {})
        parts[part] = parts.get(part, 0) + float(count)
    if twice:
        doubt = f"the bom repeats {listed(list(dict.fromkeys(twice)), 3)}, and all lines count"
        names = listed([table.name(c) for c in sorted(differing)]) or "nothing unused"
        table.notes.append(check(f"{doubt}. They differ in {names}; choose with --where."))
    if not known.items & set(direct):
        raise InputError(f"none of its products has sales; name them with {mapping.map('product')}")
    return Materials(_bought(direct), direct)


def _bought(direct: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    try:
        upwards = list(TopologicalSorter(direct).static_order())
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"it runs in a circle: {circle}") from None
    needs: dict[str, dict[str, float]] = {}
    for product in filter(direct.__contains__, upwards):
        own = needs[product] = {}
        for component, count in direct[product].items():
            for part, each in needs.get(component, {component: 1.0}).items() if count else ():
                own[part] = own.get(part, 0) + count * each
    return needs
