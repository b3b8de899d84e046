"""The worst scenario in a box, in polynomial time, when the recourse has no fixed cost or batches.

The recourse's dual prices a unit of demand in period i at pi[i], with pi = 0 past the horizon:

    max  sum of pi[i] * (demand[i] - arrivals[i])    (opening stock arrives in the first period)
    s.t. -holding <= pi[i] - pi[i + 1] <= shortage,  pi[i] <= unit wherever a later order lands.

With lost sales no unit is served late, so pi[i] - pi[i + 1] <= shortage becomes pi[i] <= shortage.

The adversary maximises too, so one dynamic programme picks prices and scenario together. Its state
is (period, orders landed, periods since the price was last at most `unit`, price). The notebook
15_prices derives it.
"""

from functools import lru_cache

import numpy as np

from trilevel.paper.kernels import Rates
from trilevel.support.checks import Floats, Ints
from trilevel.support.compiling import compiled, inlined

# Rows of a layout, which has a column for each period and one for the end.
FEWEST, MOST, MEMORY, LONGEST_RUN, OFFSET = range(5)
LARGEST_TABLE = 100_000_000  # 800 MB


@lru_cache(maxsize=256)
def price_grid(rates: Rates, ahead: int, lost_sales: bool = False) -> tuple[Floats, Ints]:
    """The prices that a vertex of the dual can hold, sorted, and the links between them.

    links[0, j]:links[1, j] may follow price j. links[2] starts with the number of prices that are
    at most `unit`, and the index of price 0.
    """
    unit, _, holding, shortage, _ = rates
    if lost_sales:
        steps = holding * np.arange(-ahead, ahead + 1)
        prices = np.concatenate((steps, unit + steps, shortage + steps))
        highest, fall = shortage, np.inf
    else:
        ups, downs = np.triu_indices(ahead + 1)
        steps = ups * shortage - (downs - ups) * holding
        prices = np.concatenate((steps, unit + steps, unit - steps))
        highest, fall = shortage * ahead, shortage
    slack = 1e-11 * max(holding, shortage)
    prices = np.sort(prices[(prices >= -holding * ahead - slack) & (prices <= highest + slack)])
    prices = prices[np.append(True, np.diff(prices) > slack / 4)]
    links = np.zeros((3, len(prices) + 1), np.int64)
    links[0, :-1] = np.searchsorted(prices, prices - fall - slack)
    links[1, :-1] = np.searchsorted(prices, prices + holding + slack, side="right")
    links[2, :2] = np.searchsorted(prices, unit + slack, side="right"), np.abs(prices).argmin()
    return prices, links


@compiled
def lay_out(box: Ints, placed: int, usable: Ints) -> Ints:
    """Which states each period can be entered in, and where their rows start in the table.

    `placed` counts the open orders and the first. Later order k may be used if usable[k] > 0.
    """
    ahead = len(usable)
    layout = np.zeros((5, ahead + 2), np.int64)
    layout[LONGEST_RUN, :] = ahead
    for k in range(placed + ahead - 1):
        early, late = box[0, ahead + k] - 2, box[1, ahead + k] - 2
        if k < placed and early < late:
            for i in range(early + 1, ahead + 1):
                layout[MOST, i] += 1
                layout[FEWEST, i] += i > late
        elif k >= placed and late < ahead and usable[k - placed + 1] > 0:
            layout[LONGEST_RUN, late] = min(layout[LONGEST_RUN, late], late - early)
            for i in range(early + 1, late + 1):
                layout[MEMORY, i] = max(layout[MEMORY, i], i - early)
    for i in range(ahead + 1):
        states = (layout[MOST, i] - layout[FEWEST, i] + 1) * (layout[MEMORY, i] + 1)
        layout[OFFSET, i + 1] = layout[OFFSET, i] + states
    return layout


@compiled
def new_table(layout: Ints, prices: Floats) -> Floats:
    """A row for each state, and one of scratch."""
    if layout[OFFSET, -1] * len(prices) > LARGEST_TABLE:
        raise MemoryError
    return np.empty((layout[OFFSET, -1] + 1, len(prices)))


@inlined
def _state(layout: Ints, i: int, landed: int, run: int) -> int:
    memory = layout[MEMORY, i]
    return layout[OFFSET, i] + (landed - layout[FEWEST, i]) * (memory + 1) + min(run, memory)


@compiled
def worst_vertex(
    box: Ints,
    quantities: Ints,
    supply: Ints,
    demand_price: float,
    prices: Floats,
    links: Ints,
    layout: Ints,
    table: Floats,
    stale: int,
) -> tuple[float, Ints, Floats]:
    """The highest cost of a recourse over `box`, a scenario that attains it, and its prices.

    `quantities` are the open orders and the first; `supply` is what else comes in each period.
    table[state, j] is the best value from that state on, after price j. Only its first `stale`
    periods are filled again: the rest does not depend on the first order.
    """
    ahead, count, capped, scratch = len(supply), len(prices), links[2, 0], len(table) - 1
    sure = supply.copy()
    loose, total = np.empty(len(quantities), np.int64), np.zeros(len(quantities) + 1)
    filled = 0
    for k in range(len(quantities)):
        if box[0, ahead + k] < box[1, ahead + k]:
            loose[filled], total[filled + 1] = k, total[filled] + quantities[k]
            filled += 1
        elif box[0, ahead + k] - 2 < ahead:
            sure[box[0, ahead + k] - 2] += quantities[k]

    def value(i: int, landed: int, run: int, j: int, after: int) -> float:
        """Price j in period i, with the orders up to `after` landing, and the best thereafter."""
        run = 0 if j < capped else run + 1
        if run > layout[LONGEST_RUN, i]:
            return -np.inf
        worth = prices[j] + demand_price
        gain = worth * (box[1, i] if worth > 0 else box[0, i])
        gain -= prices[j] * (sure[i] + total[after] - total[landed])
        return gain + table[_state(layout, i + 1, after, run), j]

    if stale >= ahead:
        for j in range(count):
            end = 0.0 if links[0, j] <= links[2, 1] < links[1, j] else -np.inf
            for state in range(layout[OFFSET, ahead], scratch):
                table[state, j] = end
    queue = np.empty(count, np.int64)
    for i in range(min(stale, ahead) - 1, 0, -1):
        for landed in range(layout[FEWEST, i], layout[MOST, i] + 1):
            for run in range(layout[MEMORY, i] + 1):
                for j in range(count):
                    table[scratch, j] = -np.inf
                for after in range(max(landed, layout[FEWEST, i + 1]), layout[MOST, i + 1] + 1):
                    for j in range(count):
                        table[scratch, j] = max(table[scratch, j], value(i, landed, run, j, after))
                _window_maxima(table, scratch, _state(layout, i, landed, run), links, queue)

    row, path = box[1].copy(), np.zeros(ahead + 1)
    highest, landed, run, start, end = 0.0, 0, 0, 0, count
    for i in range(ahead):
        best, price, upto = -np.inf, 0, 0
        for after in range(max(landed, layout[FEWEST, i + 1]), layout[MOST, i + 1] + 1):
            for j in range(start, end):
                candidate = value(i, landed, run, j, after)
                if candidate > best:
                    best, price, upto = candidate, j, after
        highest = best if i == 0 else highest
        path[i] = prices[price]
        row[i] = box[1, i] if path[i] + demand_price > 0 else box[0, i]
        for k in range(landed, upto):
            row[ahead + loose[k]] = i + 2
        landed, run = upto, (0 if price < capped else min(run + 1, layout[MEMORY, i + 1]))
        start, end = links[0, price], links[1, price]
    _land_later_orders(row, box, path, ahead + len(quantities))
    return highest, row, path


@inlined
def _window_maxima(table: Floats, source: int, target: int, links: Ints, queue: Ints) -> None:
    """For each price, the best of the prices that may follow it: a sliding-window maximum."""
    head, tail, taken = 0, 0, 0
    for j in range(table.shape[1]):
        while taken < links[1, j]:
            while tail > head and table[source, queue[tail - 1]] <= table[source, taken]:
                tail -= 1
            queue[tail] = taken
            tail, taken = tail + 1, taken + 1
        while queue[head] < links[0, j]:
            head += 1
        table[target, j] = table[source, queue[head]]


@inlined
def _land_later_orders(row: Ints, box: Ints, path: Floats, start: int) -> None:
    """Each lands where a unit is worth least, unless it can miss the horizon altogether."""
    for k in range(start, len(row)):
        if box[1, k] <= len(path):
            for period in range(box[1, k] - 1, box[0, k] - 1, -1):
                if path[period - 2] < path[row[k] - 2]:
                    row[k] = period
