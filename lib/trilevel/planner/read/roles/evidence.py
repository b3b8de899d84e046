"""What a column's values show, whatever its heading and its language."""

from itertools import permutations

import numpy as np
import pandas as pd

from trilevel.planner.read.cells.store import Cells
from trilevel.planner.read.tables.table import Table
from trilevel.planner.read.values.dates import is_date
from trilevel.planner.read.values.numbers import is_blank, is_number, readings
from trilevel.support.checks import Floats

ROWS, MOST_COLUMNS = 2000, 14  # that are looked at
FEW_VALUES = 8


def figures(table: Table, columns: list[int]) -> dict[int, Floats]:
    """The first values of those columns that hold numbers, under the decimal mark that fits."""
    found = {}
    for column in columns:
        cells = table[column][:ROWS]
        point, comma = cells.each(readings, float).reshape(-1, 2).T
        values = comma if np.isfinite(comma).sum() > np.isfinite(point).sum() else point
        if np.isfinite(values).sum() > 0.8 * (~cells.where(is_blank)).sum():
            found[column] = values
    return found


def is_whole(values: Floats) -> bool:
    return bool((np.nan_to_num(values) % 1 == 0).all())


def could_count(values: Floats) -> bool:
    """Whether these could be numbers of units: whole, not all 0, and no barcodes."""
    return is_whole(values) and 0 < np.nanmax(np.abs(values)) < 1e7


def _holds(left: Floats, right: Floats) -> bool:
    known = np.isfinite(left) & np.isfinite(right)
    close = np.isclose(left[known], right[known], rtol=2e-3, atol=0.011)
    return known.sum() >= 2 and close.mean() >= 0.9


def products(found: dict[int, Floats]) -> list[tuple[int, int, int]]:
    """Each (a, b, c) with a × b = c, as a quantity, a price and an amount have."""
    usable = [
        c for c, values in found.items() if (np.abs(values) > 1).any() or not is_whole(values)
    ]
    return [
        (a, b, c)
        for a, b, c in permutations(usable[:MOST_COLUMNS], 3)
        if a < b and _holds(np.abs(found[a][:200] * found[b][:200]), np.abs(found[c][:200]))
    ]


def differences(found: dict[int, Floats]) -> list[tuple[int, int, int]]:
    """Each (a, b, c) with a - b = c, as stock, reserved units and free units have."""
    own = {c: np.nan_to_num(values) for c, values in found.items() if np.nan_to_num(values).any()}
    return [
        (a, b, c)
        for a, b, c in permutations(list(own)[:MOST_COLUMNS], 3)
        if np.allclose(own[a] - own[b], own[c])
    ]


def is_fixed_by(values: Cells, groups: Cells) -> bool:
    """Whether each group has one value, as an item has one colour."""
    own = pd.Series(values[:ROWS].compact().codes).groupby(groups[:ROWS].compact().codes)
    return bool(own.size().mean() >= 2 and own.nunique().max() == 1)


def is_price_of(values: Floats, groups: Cells) -> bool:
    """Whether the values differ between the groups, and hardly within one."""
    named = groups[:ROWS].filled()  # a total belongs to no group, and would dwarf all else
    sizes = pd.Series(np.log(np.where((values > 0) & named, values, np.nan)))
    within = sizes - sizes.groupby(groups[:ROWS].compact().codes).transform("mean")
    return bool(within.var() < 0.1 * sizes.var())


def in_steps(values: Floats, groups: Cells) -> bool:
    """Whether each group's values are multiples of its own step, as money at one price is."""
    if not is_whole(values) or np.nanmax(np.abs(values)) > 1e12:
        return False
    own = pd.Series(np.nan_to_num(values).astype(np.int64)).groupby(groups[:ROWS].compact().codes)
    steps = own.agg(np.gcd.reduce)[(own.nunique() >= 2) & (own.size() >= 8)]
    return bool(steps.nunique() > 1 and (steps > 2).mean() > 0.9)


def few_values(cells: Cells) -> list[str]:
    """The values of a column that could be a status, a direction or a mark; else none."""
    if len(cells[:ROWS].distinct()) > FEW_VALUES:
        return []
    values, filled = cells.distinct(), int(cells.filled().sum())
    if len(values) > min(FEW_VALUES, max(2, filled / 2)) or any(map(is_date, values)):
        return []
    if all(map(is_number, values)) and not {readings(value)[0] for value in values} <= {0, 1}:
        return []
    return values if len(values) + (filled < len(cells)) > 1 else []


def directions(table: Table, quantity: int, item: int | None) -> tuple[int, Floats] | None:
    """A running balance of the quantities, and each line's sign by it: NaN for an item's first."""
    groups = np.zeros(len(table)) if item is None else table[item].compact().codes
    found = figures(table, list(range(len(table.headings)))[: 3 * MOST_COLUMNS])
    if quantity not in found:
        return None
    for column in set(found) - {quantity}:
        for step in (1, -1):  # oldest first, or newest first
            change = pd.Series(found[column]).groupby(groups[:ROWS]).diff(step).to_numpy()
            if _holds(np.abs(change), np.abs(found[quantity])):
                return column, np.sign(change)
    return None
