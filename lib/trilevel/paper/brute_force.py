"""The obviously right method: try every order, demand, lead time and recourse. Small cases only.

It has the paper's model built in, and knows nothing of a `tl.Variant`.
"""

import math
from itertools import product

import numpy as np
import pandas as pd

from trilevel.paper.algorithm import tie
from trilevel.problem import Costs, State, Uncertainty
from trilevel.problem.instance import Instance
from trilevel.support.checks import Floats, InputError, Ints

MOST_SCENARIOS = 500_000


def every_scenario(box: Ints) -> Ints:
    choices = [range(low, high + 1) for low, high in box.T]
    if (count := math.prod(map(len, choices))) > MOST_SCENARIOS:
        raise InputError(f"box holds {count:,} scenarios, too many for brute force")
    return np.array(list(product(*choices)), np.int64)


def within_budgets(instance: Instance, box: Uncertainty, rows: Ints) -> Ints:
    if box.surprises is not None:
        rows = rows[(rows[:, : instance.ahead] != box.usual_demand).sum(1) <= box.surprises]
    if (usual := box.usual_lead_time) is not None:
        spends = [order.age < usual for order in instance.open] + [True] * instance.ahead
        unusual = rows[:, instance.ahead :] != instance.landings(usual)
        rows = rows[(unusual & spends).sum(1) <= box.delays]
    return rows


def cost_table(instance: Instance, rows: Ints) -> Floats:
    """table[b, s]: the cost of ordering b batches now, with the best recourse to scenario s."""
    costs, first = instance.costs, instance.first
    if costs.lost_sales:
        return _cost_table_with_lost_sales(instance, rows)
    amounts = np.arange(instance.most_batches(rows) + 1) * costs.batch
    price = costs.unit * amounts + costs.fixed * (amounts > 0)
    table = []
    for order, paid in zip(amounts, price, strict=True):
        plan = np.append(order, np.zeros(instance.ahead - 1, np.int64))
        net_stock = instance.balance(rows, plan)
        # least[s, j]: the cost so far, if the later orders have brought amounts[j] in all.
        least = np.tile(np.where(amounts == 0, 0.0, np.inf), (len(rows), 1))
        for t in range(instance.ahead):
            lands = (rows[:, first + 1 :] == t + 2).any(1)
            # A delivery can top up from any amount that is no larger.
            start = np.minimum.accumulate(least[lands] - costs.unit * amounts, axis=1)
            least[lands] = np.minimum(least[lands], start + costs.unit * amounts + costs.fixed)
            least += costs.of_stock(net_stock[:, [t]] + amounts)
        least -= instance.closing_value(rows[:, None], order + amounts)
        table.append(paid + least.min(1))
    return np.array(table) + costs.of_stock(instance.state.net_stock)


def _cost_table_with_lost_sales(instance: Instance, rows: Ints) -> Floats:
    """Backwards through the periods, over every level of stock and every size of delivery."""
    costs, state, table = instance.costs, instance.state, []
    amounts = np.arange(instance.most_batches(rows) + 1) * costs.batch
    credit = costs.unit if costs.value_closing else 0.0
    price = (costs.unit - credit) * amounts + costs.fixed * (amounts > 0)
    levels = np.arange(state.position + 2 * amounts[-1] + 1)
    for order, paid in zip(amounts, price, strict=True):
        plan = np.append(order, np.zeros(instance.ahead - 1, np.int64))
        change = np.diff(instance.balance(rows, plan), prepend=state.net_stock)
        least = np.zeros((len(rows), len(levels)))  # from here on, by scenario and opening stock
        for t in reversed(range(instance.ahead)):
            lands = (rows[:, instance.first + 1 :] == t + 2).any(1)
            # onward[s, x]: the cost from here on, if opening stock and the delivery add up to x.
            left = np.arange(len(levels) + amounts[-1]) + change[:, [t]]
            onward = costs.of_stock(left) + np.take_along_axis(least, left.clip(0, levels[-1]), 1)
            least = onward[:, levels]
            for amount, cost in zip(amounts[1:], price[1:], strict=True):
                delivered = cost + onward[:, amount : amount + len(levels)]
                np.minimum(least, delivered, out=least, where=lands[:, None])
        table.append(paid + least[:, state.net_stock] - instance.closing_value(rows, 0))
    return np.array(table) + costs.of_stock(state.net_stock)


def every_cost(state: State, box: Uncertainty, costs: Costs, horizon: int = 5) -> pd.DataFrame:
    """The cost table with labels: a row for each order, a column for each scenario's demands."""
    instance = Instance(state, costs, horizon)
    rows = within_budgets(instance, box, every_scenario(instance.box(box)))
    table, periods = cost_table(instance, rows), range(2, horizon + 1)
    demands = pd.MultiIndex.from_arrays(
        rows[:, : instance.ahead].T, names=[f"d{t}" for t in periods]
    )
    return pd.DataFrame(table, pd.Index(np.arange(len(table)) * costs.batch, name="order"), demands)


def smallest_best(cost_by_batches: Floats, costs: Costs) -> tuple[int, float]:
    magnified = costs.magnifier * cost_by_batches
    batches = int(np.argmax(magnified <= magnified.min() + tie(magnified.min())))
    return batches * costs.batch, float(cost_by_batches[batches])


def solve_trilevel(
    state: State, box: Uncertainty, costs: Costs, horizon: int = 5
) -> tuple[int, float]:
    """The order and its worst-case cost."""
    return smallest_best(every_cost(state, box, costs, horizon).to_numpy().max(1), costs)
