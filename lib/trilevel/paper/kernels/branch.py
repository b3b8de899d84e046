"""The worst scenario for any fixed cost and batch: branch and bound over boxes of scenarios.

Tying the planner's hands can only raise her cost, and two ways of doing so make it convex, so that
`worst_vertex` gives an upper bound on a whole box:

- fix the periods in which she orders, pay their fixed costs, and allow for rounding to batches;
- fix her whole plan, which is tighter on boxes narrower than a batch.
"""

import heapq

import numpy as np

from trilevel.paper.kernels import Rates
from trilevel.paper.kernels.first_order import tie
from trilevel.paper.kernels.prices import lay_out, new_table, worst_vertex
from trilevel.paper.kernels.recourse import best_recourse, scenario_cost, workspace
from trilevel.support.checks import Floats, Ints, Mask
from trilevel.support.compiling import internal, threaded

FEW_SCENARIOS = 64  # cheaper to try them all than to bound them
MOST_STORED = 20_000_000  # integers in the open boxes: 160 MB

# What is fixed during a search: open orders, net stock, first order, rates, batch.
Setting = tuple[Ints, int, int, Rates, int]


@internal
def _rounding_allowance(rates: Rates, batch: int, periods: int) -> float:
    """The most it costs to round cumulative arrivals up by at most `up`, and down otherwise."""
    unit, _, holding, shortage, _ = rates
    up = np.ceil((batch - 1) * shortage / max(holding + shortage, 1e-300))
    up = min(up, batch - 1)
    return unit * up + periods * max(holding * up, shortage * (batch - 1 - up))


@internal
def _bound(
    box: Ints, plan: Ints, rigid: bool, setting: Setting, prices: Floats, links: Ints
) -> tuple[float, Ints]:
    """The worst case in `box` if she keeps the order periods of `plan`, or (`rigid`) all of it."""
    opens, stock, order, rates, batch = setting
    ahead, first = len(plan), len(plan) + len(opens)
    quantities, supply = np.full(len(opens) + 1, order), np.zeros(ahead, np.int64)
    for k in range(len(opens)):
        quantities[k] = opens[k]
    supply[0], usable = stock, plan.copy()
    paid, periods = rates[0] * order + (rates[1] if order > 0 else 0.0), 0
    for k in range(1, ahead):
        if plan[k] > 0:
            paid, periods = paid + rates[1], max(periods, ahead + 2 - box[0, first + k])
            if rigid:
                paid, usable[k] = paid + rates[0] * plan[k], 0
                supply[box[0, first + k] - 2] += plan[k]
    if periods > 0 and not rigid:
        paid += _rounding_allowance(rates, batch, periods)
    layout = lay_out(box, len(quantities), usable)
    table = new_table(layout, prices)
    cost, row, _ = worst_vertex(
        box, quantities, supply, rates[4], prices, links, layout, table, ahead
    )
    return paid + cost, row


@internal
def _try_all(box: Ints, setting: Setting, work: Floats) -> tuple[float, Ints]:
    opens, stock, order, rates, batch = setting
    row, worst, highest = box[0].copy(), box[0].copy(), -np.inf
    while True:
        cost = scenario_cost(row, opens, stock, order, rates, batch, work)
        if cost > highest:
            highest, worst = cost, row.copy()
        column = 0
        while column < len(row) and row[column] == box[1, column]:
            row[column] = box[0, column]
            column += 1
        if column == len(row):
            return highest, worst
        row[column] += 1


@internal
def _examine(
    box: Ints, setting: Setting, prices: Floats, links: Ints, work: Floats
) -> tuple[float, int, float, Ints]:
    """An upper bound on `box`, the column to split, and the worst scenario met, with its cost."""
    opens, stock, order, rates, batch = setting
    ahead = (box.shape[1] - len(opens)) // 2
    centre, size = box[1].copy(), 1.0
    for column in range(box.shape[1]):
        size *= box[1, column] - box[0, column] + 1
        centre[column] = (box[0, column] + box[1, column] + 1) // 2
    if size <= FEW_SCENARIOS:
        highest, worst = _try_all(box, setting, work)
        return highest, 0, highest, worst

    split = ahead + len(opens) + 1  # the later orders' landings are settled first
    while split < box.shape[1] and box[0, split] == box[1, split]:
        split += 1
    settled = split == box.shape[1]
    highest, plan = best_recourse(centre, opens, stock, order, rates, batch, work)
    worst, vertex, previous, bound = centre, centre, centre, np.inf
    if batch > 1 and settled:
        bound, _ = _bound(box, plan, True, setting, prices, links)
    for _ in range(2):  # the centre's recourse, then the recourse to its worst vertex
        previous = vertex
        ceiling, vertex = _bound(box, plan, False, setting, prices, links)
        cost, plan = best_recourse(vertex, opens, stock, order, rates, batch, work)
        bound = min(bound, ceiling)
        if cost > highest:
            highest, worst = cost, vertex
    if settled:
        split = _widest(box, previous, vertex, opens, order)
    return bound, split, highest, worst


@internal
def _widest(box: Ints, one: Ints, other: Ints, opens: Ints, order: int) -> int:
    """The column that moves most units, among those where two worst vertices differ if any do."""
    ahead = (box.shape[1] - len(opens)) // 2
    best, split = (False, -1), 0
    for column in range(ahead + len(opens) + 1):
        units = box[1, column] - box[0, column]
        if units > 0:
            if column >= ahead:
                units *= opens[column - ahead] if column - ahead < len(opens) else order
            if (one[column] != other[column], units) > best:
                best, split = (one[column] != other[column], units), column
    return split


@internal
def _children(box: Ints, column: int, setting: Setting) -> list[Ints]:
    opens, _, _, rates, batch = setting
    ahead = (box.shape[1] - len(opens)) // 2
    low, high = box[0, column], box[1, column]
    if column < ahead:
        left, right = box.copy(), box.copy()
        # With no fixed cost, cost is convex along steps of one batch: the middle is never worst.
        reach = (high - low + 1) // 2
        ends_only = rates[1] == 0 and reach > batch
        left[1, column] = low + (batch if ends_only else reach) - 1
        right[0, column] = high - batch + 1 if ends_only else low + reach
        return [left, right]
    children = []
    for period in range(low, high + 1):
        child = box.copy()
        # Later orders that can land together do: one more delivery date only helps the planner.
        for other in range(column, box.shape[1] if column > ahead + len(opens) else column + 1):
            if box[0, other] <= period <= box[1, other]:
                child[0, other] = child[1, other] = period
        children.append(child)
    return children


@threaded
def search(
    box: Ints,
    start: Ints,
    setting: Setting,
    prices: Floats,
    links: Ints,
    target: float,
    patience: float,
    node_limit: float,
    time_is_up: Mask,
) -> tuple[Ints, Ints, float, float, int]:
    """The worst scenario found, its plan, bounds on the worst case, and the boxes examined.

    It ends when no box can exceed `target`, when a scenario does and `patience` boxes have been
    examined, or at a limit.
    """
    opens, stock, order, rates, batch = setting
    ahead = (box.shape[1] - len(opens)) // 2
    work, root = workspace(ahead), box.copy()
    for column in range(ahead + len(opens), box.shape[1]):
        later = column > ahead + len(opens)
        if (later and root[1, column] > ahead + 1) or (not later and order == 0):
            root[0, column] = root[1, column]  # it misses the horizon, or there is nothing in it
    worst, highest = start, scenario_cost(start, opens, stock, order, rates, batch, work)
    heap, boxes, free = [(0.0, 0, 0) for _ in range(0)], [root], [0]
    pending, parent, dropped, nodes = [root], np.inf, -np.inf, 0
    while True:
        for child in pending:
            bound, column, cost, row = _examine(child, setting, prices, links, work)
            bound, nodes = min(bound, parent), nodes + 1
            if cost > highest:
                highest, worst = cost, row
            if bound <= max(highest, target) + tie(highest):
                dropped = max(dropped, bound)
                continue
            if not free:
                free.append(len(boxes))
                boxes.append(child)
            slot = free.pop()
            boxes[slot] = child
            heapq.heappush(heap, (-bound, slot, column))
        parent = -heap[0][0] if heap else -np.inf
        if (
            parent <= max(highest, target) + tie(highest)
            or (highest > target + tie(target) and nodes >= patience)
            or nodes >= node_limit
            or len(heap) * (box.size + 16) > MOST_STORED
            or time_is_up[0]
        ):
            break
        _, slot, column = heapq.heappop(heap)
        pending = _children(boxes[slot], column, setting)
        free.append(slot)
    _, plan = best_recourse(worst, opens, stock, order, rates, batch, work)
    upper = max(parent, dropped)
    return worst, plan, highest, (upper if upper > highest + tie(highest) else highest), nodes
