"""Models (1), (4) and (5) of the paper. Scenarios are stacked, one to a row of each variable.

Do not edit them to change the model. The solvers' shortcuts assume these very equations, and would
call a wrong answer exact. State the change as a `tl.Variant`, which takes no shortcut.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from trilevel.problem.instance import Instance
from trilevel.support.checks import InputError, Ints

MOST_UNITS, MOST_COST = 10**7, 1e11


class Model(NamedTuple):
    objective: cp.Expression  # to minimise
    constraints: list[cp.Constraint]
    batches: cp.Variable  # q[scenario, period], for periods 1..T-1


def scenario_block(instance: Instance, rows: Ints, least_m: int = 1, whole: bool = True) -> Model:
    """Equations (1a)-(1d), once for each scenario. The objective is a vector of their costs."""
    costs, shape = instance.costs, (len(rows), instance.ahead)
    c, f, h, p, mu = costs.unit, costs.fixed, costs.holding, costs.shortage, costs.batch
    big_m = max(instance.most_batches(rows), least_m, 1)  # from the data: a huge M misleads SCIP
    require_modest(instance, rows, big_m)
    delta = instance.arrived(rows)[:, len(instance.open) :]
    projected_stock = instance.balance(rows, np.zeros(shape, np.int64))  # with no more orders

    q = cp.Variable(shape, integer=whole, bounds=[0, big_m])  # (1d)
    stock, backlog = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
    # With lost sales, not in the paper, `backlog` is what a period loses, and is never made up.
    missing = cp.cumsum(backlog, axis=1) if costs.lost_sales else backlog
    constraints = [  # (1b)
        stock[:, t] - missing[:, t]
        == projected_stock[:, t] + mu * cp.sum(cp.multiply(delta[:, :, t], q), axis=1)
        for t in range(instance.ahead)
    ]
    cost = cp.sum(c * mu * q + h * stock + p * backlog, axis=1)  # (1a)
    if f > 0:
        v = cp.Variable(shape, boolean=True)
        constraints.append(q <= big_m * v)  # (1c)
        cost += f * cp.sum(v, axis=1)
    cost += costs.of_stock(instance.state.net_stock)  # period 1, already settled
    if costs.value_closing:  # not in the paper
        cost -= instance.closing_value(rows, mu * cp.sum(q, axis=1))
    return Model(cost, list(constraints), q)


def require_modest(instance: Instance, rows: Ints, batches: int) -> None:
    """SCIP's tolerances are relative, so on huge numbers it proves wrong answers optimal."""
    costs = instance.costs
    units = max(
        batches * costs.batch,
        abs(instance.state.net_stock) + int(instance.open_quantities.sum()),
        int(rows[:, : instance.ahead].sum(1).max()),
    )
    cost = costs.fixed + units * max(costs.unit, costs.holding, costs.shortage)
    if units > MOST_UNITS or cost > MOST_COST:
        raise InputError(
            f"engine='scip' is reliable up to {MOST_UNITS:,} units and a cost of {MOST_COST:.0e} "
            f"a period, and this problem reaches {units:,} and {cost:.1e}; count in larger units, "
            "or use engine='auto' without a variant"
        )


def stochastic_programme(instance: Instance, rows: Ints) -> Model:
    """Programme (4): one first order, and the mean cost. With one scenario it is model (1)."""
    cost, constraints, q = scenario_block(instance, rows)
    first_order = cp.Variable(integer=True)
    return Model(cp.sum(cost) / len(rows), [*constraints, q[:, 0] == first_order], q)


def master_problem(instance: Instance, rows: Ints, whole: bool = True) -> Model:
    """Model (5) over the scenarios in `rows`: one first order, and the highest cost."""
    cost, constraints, q = scenario_block(instance, rows, whole=whole)
    first_order, xi = cp.Variable(integer=True), cp.Variable()
    return Model(xi, [*constraints, q[:, 0] == first_order, xi >= cost], q)


def recourse_problem(instance: Instance, rows: Ints, order: int) -> Model:
    """The lower level for each scenario, given the first order. The blocks are independent."""
    cost, constraints, q = scenario_block(instance, rows, least_m=order // instance.costs.batch)
    return Model(cp.sum(cost), [*constraints, instance.costs.batch * q[:, 0] == order], q)
