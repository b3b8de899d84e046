"""The best first order against a list of scenarios: on average, or in the worst of them.

In one scenario, each way of tying the later orders to the needs costs a linear function of the
first order, until the first order itself meets a need. The cost is the least of these, so it is
concave between such kinks. Two facts follow: a chord between kinks lies below it, and its minimum
over a range is at a kink or an end.
"""

import heapq

import numpy as np

from trilevel.paper import algorithm
from trilevel.paper.kernels import Rates
from trilevel.paper.kernels.recourse import best_recourse, fill_needs, scenario_cost, workspace
from trilevel.support.checks import Floats, Ints
from trilevel.support.compiling import compiled, inlined, internal

tie = compiled(algorithm.tie)


@inlined
def _insert(kinks: Ints, s: int, count: int, kink: int) -> int:
    place = count
    while kinks[s, place - 1] > kink:
        place -= 1
    if kinks[s, place - 1] == kink:
        return count
    for j in range(count, place, -1):
        kinks[s, j] = kinks[s, j - 1]
    kinks[s, place] = kink
    return count + 1


@internal
def _kinks(
    rows: Ints, opens: Ints, stock: int, rates: Rates, batch: int, work: Floats
) -> tuple[Ints, Floats, Ints]:
    """For each scenario: its kinks in batches, sorted; the cost at each; how many there are."""
    ahead = (rows.shape[1] - len(opens)) // 2
    widest = 2
    for row in rows:
        lands = min(row[ahead + len(opens)] - 2, ahead)
        widest = max(widest, 2 + 3 * (ahead - lands) * (lands + 1))
    kinks, counts = np.empty((len(rows), widest), np.int64), np.empty(len(rows), np.int64)
    values = np.empty((len(rows), widest))
    for s in range(len(rows)):
        row = rows[s]
        fill_needs(row, opens, stock, 0, work)
        lands = min(row[ahead + len(opens)] - 2, ahead)
        kinks[s, 0], kinks[s, 1] = 0, 1
        count, overtaken = (2 if rates[1] > 0 else 1), False
        for before in range(-1, lands):
            # A later order that overtakes the first may already have met an earlier need.
            overtaken = overtaken or (before >= 0 and work[1, before] > 0)
            if before >= 0 and not (overtaken and work[0, before] > 0):
                continue
            met = int(work[0, before]) if before >= 0 else 0
            for i in range(lands, ahead):
                need = int(work[0, i])
                least = need // batch + (-met // batch)
                for kink in range(max(least, 1), -(-need // batch) - met // batch + 1):
                    count = _insert(kinks, s, count, kink)
        for j in range(count):
            values[s, j] = scenario_cost(row, opens, stock, kinks[s, j] * batch, rates, batch, work)
        counts[s] = count
    return kinks, values, counts


@internal
def _mean_of_chords(kinks: Ints, values: Floats, counts: Ints, unit: float) -> tuple[Ints, Floats]:
    """Every scenario's kinks, and a lower bound on the mean cost at each."""
    places, bends = np.empty(counts.sum(), np.int64), np.empty(counts.sum())
    filled, height = 0, 0.0
    for s in range(len(counts)):
        height += values[s, 0]
        slope = 0.0
        for j in range(counts[s]):
            after = unit  # past the last kink, a batch adds at least its price
            if j + 1 < counts[s]:
                after = (values[s, j + 1] - values[s, j]) / (kinks[s, j + 1] - kinks[s, j])
            places[filled], bends[filled], slope = kinks[s, j], after - slope, after
            filled += 1
    orders, bounds = np.zeros(filled, np.int64), np.empty(filled)
    bounds[0], count, slope = height / len(counts), 1, 0.0
    for event in np.argsort(places):
        if places[event] > orders[count - 1]:
            height += slope * (places[event] - orders[count - 1])
            orders[count], bounds[count] = places[event], height / len(counts)
            count += 1
        slope += bends[event]
    return orders[:count], bounds[:count]


@internal
def _mean_and_worst(
    rows: Ints, opens: Ints, stock: int, order: int, rates: Rates, batch: int, work: Floats
) -> tuple[float, int]:
    total, highest, worst = 0.0, -np.inf, 0
    for s in range(len(rows)):
        cost = scenario_cost(rows[s], opens, stock, order, rates, batch, work)
        total += cost
        if cost > highest:
            highest, worst = cost, s
    return total / len(rows), worst


@compiled
def least_mean(
    rows: Ints, opens: Ints, stock: int, rates: Rates, batch: int
) -> tuple[float, int, Ints]:
    """Programme (4): its value, its costliest scenario, and the plan in that one."""
    work = workspace((rows.shape[1] - len(opens)) // 2)
    kinks, values, counts = _kinks(rows, opens, stock, rates, batch, work)
    orders, bounds = _mean_of_chords(kinks, values, counts, rates[0] * batch)
    noise = 1e-11 * np.abs(bounds).max()  # the running sums of the chords are not exact
    means, worst = np.full(len(orders), np.inf), np.zeros(len(orders), np.int64)
    least = np.inf
    while True:
        j = int(np.argmin(bounds))
        if bounds[j] == np.inf or bounds[j] > least + tie(least) + noise:
            break
        order = orders[j] * batch
        means[j], worst[j] = _mean_and_worst(rows, opens, stock, order, rates, batch, work)
        least, bounds[j] = min(least, means[j]), np.inf
    j = 0
    while means[j] > least + tie(least):
        j += 1
    _, plan = best_recourse(rows[worst[j]], opens, stock, orders[j] * batch, rates, batch, work)
    return means[j], worst[j], plan


@compiled
def least_worst(
    rows: Ints, opens: Ints, stock: int, rates: Rates, batch: int
) -> tuple[float, int, Ints]:
    """The master problem, by best-first bisection of the range of orders."""
    work = workspace((rows.shape[1] - len(opens)) // 2)
    kinks, values, counts = _kinks(rows, opens, stock, rates, batch, work)
    top = 0
    for s in range(len(rows)):
        top = max(top, kinks[s, counts[s] - 1])
    heap, least, choice = [(-np.inf, 0, top, -np.inf)], np.inf, top + 1
    while heap:
        _, low, high, bound = heapq.heappop(heap)
        if low >= choice or bound > least + tie(least):
            continue
        if low == high:
            least, choice = min(least, bound), low
            continue
        middle = (low + high) // 2
        for start, end in ((low, middle), (middle + 1, high)):
            bound = -np.inf
            for s in range(len(rows) - 1, -1, -1):
                lowest = np.inf
                for j in range(counts[s]):
                    if start <= kinks[s, j] <= end:
                        lowest = min(lowest, values[s, j])
                for order in (start * batch, end * batch):
                    if lowest > bound:
                        cost = scenario_cost(rows[s], opens, stock, order, rates, batch, work)
                        lowest = min(lowest, cost)
                bound = max(bound, lowest)
            # The rounded key sends a flat stretch to its left end, not across its whole width.
            heapq.heappush(heap, (np.floor(bound * 1e6 + 0.5), start, end, bound))
    _, worst = _mean_and_worst(rows, opens, stock, choice * batch, rates, batch, work)
    cost, plan = best_recourse(rows[worst], opens, stock, choice * batch, rates, batch, work)
    return cost, worst, plan
