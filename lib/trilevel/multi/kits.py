"""Setting the levels of parts that are assembled together, on a simulated run.

A kit waits for its last part, so no level can be set alone. A quick part is also never ordered
beyond what its slower partners can match. With constant lead times that is the form of the
optimal policy (Rosling, 1989).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from trilevel.support.checks import Floats, Ints, Mask
from trilevel.support.compiling import compiled, inlined

MISSED_TARGET = 1000.0  # the price of a unit short of a target, in periods of holding its parts


class Family(NamedTuple):
    """Products that share parts, in their order of priority. Time runs in steps."""

    starts: Ints  # product j needs the parts at starts[j]:starts[j + 1] of the next two
    parts: Ints
    each: Floats
    shortest: Ints  # by part: the steps that its orders take
    longest: Ints
    free: Mask  # by part: it is simply ordered up to its level
    cycle: Ints  # by part: steps from one order to the next
    lost_sales: bool


class Run(NamedTuple):
    demand: Floats  # by step and product
    waits: Ints  # by step and part
    orders: Floats  # by step and part, for those that are not free
    holding: Floats  # by part, for a step
    shortage: Floats  # by product, for a step; or once, if `once`
    once: bool
    allowed: Floats  # by product: the units a step that may go unserved; NaN for no target


@inlined
def wanted_units(
    family: Family, levels: Floats, supply: Floats, owed: Floats, recent: Floats, units: Floats
) -> None:
    """Fill in the `units` that bring each free part to its level, or to what its partners match.

    `supply` is stock plus open orders. recent[n] is what was ordered in the last n steps.
    """
    caps, slowest = np.zeros(len(levels)), family.shortest.max()
    for part in range(len(levels)):
        units[part] = levels[part] - supply[part]
    for product in range(len(owed)):
        own = range(family.starts[product], family.starts[product + 1])
        for k in own:
            part, kits = family.parts[k], np.inf
            units[part] += family.each[k] * owed[product]
            reach = family.longest[part] + family.cycle[part]  # until its next order is surely in
            for other in own if slowest >= reach else range(0):
                partner = family.parts[other]
                late = family.shortest[partner] - reach
                if late >= 0:
                    in_time = supply[partner] - recent[late, partner]
                    kits = min(kits, np.floor(in_time / family.each[other]))
            caps[part] += family.each[k] * kits
    for part in range(len(levels)):
        units[part] = max(min(units[part], caps[part] - supply[part]), 0.0)


@compiled
def cost_of(levels: Floats, family: Family, run: Run) -> float:
    """The mean cost of a step. For a part that is not free, its level is its opening stock."""
    (steps, parts), products = run.waits.shape, len(run.shortage)
    stock, supply, units = levels.copy(), levels.copy(), np.zeros(parts)
    due, recent = (
        np.zeros((family.longest.max() + 1, parts)),
        np.zeros((family.shortest.max() + 1, parts)),
    )
    owed, unserved, total = np.zeros(products), np.zeros(products), 0.0
    for step in range(steps):
        wanted_units(family, levels, supply, owed, recent, units)
        now = step % len(due)  # `due` is a ring
        for part in range(parts):
            ordered = run.orders[step, part]
            if family.free[part]:
                ordered = units[part] * (step % family.cycle[part] == 0)
            supply[part] += ordered
            lands = now + run.waits[step, part]
            due[lands if lands < len(due) else lands - len(due), part] += ordered
            for n in range(len(recent) - 1, 0, -1):
                recent[n, part] = recent[n - 1, part] + ordered
            stock[part] += due[now, part]
            due[now, part] = 0.0
        for product in range(products):
            own = range(family.starts[product], family.starts[product + 1])
            made = asked = owed[product] + run.demand[step, product]
            for k in own:
                made = min(made, max(np.floor(stock[family.parts[k]] / family.each[k]), 0.0))
            for k in own:
                stock[family.parts[k]] -= made * family.each[k]
                supply[family.parts[k]] -= made * family.each[k]
            late = min(asked - made, run.demand[step, product])
            owed[product], unserved[product] = (
                0.0 if family.lost_sales else asked - made,
                unserved[product] + late,
            )
            if np.isnan(run.allowed[product]):
                total += run.shortage[product] * (late if run.once else asked - made)
        for part in range(parts):
            total += run.holding[part] * max(stock[part], 0.0)
    for product in range(products):
        if unserved[product] > steps * run.allowed[product]:
            total += run.shortage[product] * (unserved[product] - steps * run.allowed[product])
    return total / steps


def best_levels(start: Floats, spread: Floats, pack: Floats, family: Family, run: Run) -> Floats:
    """Move all parts, each product's, the slower, the quicker and each alone, while that helps.

    `spread` is the size of a first move, and `pack` that of the smallest.
    """
    every, waits = np.eye(len(start), dtype=bool), family.shortest
    groups = [
        every.any(0),
        *(every[own].any(0) for own in np.split(family.parts, family.starts[1:-1])),
    ]
    groups += [side for wait in np.unique(waits)[1:] for side in (waits >= wait, waits < wait)]
    groups = list({group.tobytes(): group for group in [*groups, *every]}.values())

    @cache  # the search comes back to many levels
    def cost_at(*levels: float) -> float:
        return cost_of(np.array(levels), family, run)

    levels, lowest = start, cost_at(*start)
    for scale in 0.5 ** np.arange(6):
        for _ in range(3):
            before = lowest
            for group in groups:
                move = group * pack * np.maximum(np.round(scale * spread / pack), 1)
                for sign in (1, -1):
                    moved = False
                    while (cost := cost_at(*levels + sign * move)) < lowest * (1 - 1e-6):
                        levels, lowest, moved = levels + sign * move, cost, True
                    if moved:
                        break
            if lowest > before * (1 - 1e-4):
                break
        if (scale * spread < 1.5 * pack).all():
            break
    return levels
