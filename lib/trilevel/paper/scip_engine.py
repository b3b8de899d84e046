"""The SCIP engine: the CVXPY models in, decisions out."""

import numpy as np

from trilevel.paper.algorithm import Incumbent, SolveLimits, algorithm_1
from trilevel.paper.equations import master_problem, stochastic_programme
from trilevel.paper.scip import smallest_best_order
from trilevel.paper.subproblem import Subproblem
from trilevel.problem.decision import Decision
from trilevel.problem.instance import Instance
from trilevel.support.checks import Ints


def expected(instance: Instance, rows: Ints, limits: SolveLimits) -> Decision:
    model = stochastic_programme(instance, rows)
    return smallest_best_order(instance, rows, model, np.mean, limits, limits.gap).decision(
        instance
    )


def listed(instance: Instance, rows: Ints, limits: SolveLimits) -> Decision:
    model = master_problem(instance, rows)
    return smallest_best_order(instance, rows, model, np.max, limits, limits.gap).decision(instance)


def trilevel(instance: Instance, boxes: Ints, limits: SolveLimits) -> Decision:
    def master(rows: Ints) -> Incumbent:
        return smallest_best_order(instance, rows, master_problem(instance, rows), np.max, limits)

    subproblem = Subproblem(instance, boxes, limits)
    return algorithm_1(boxes[0, 1], master, subproblem, limits).decision(instance)


def worst_case(instance: Instance, boxes: Ints, order: int, limits: SolveLimits) -> Incumbent:
    """The worst case of one first order."""
    plan = np.append(order, np.zeros(instance.ahead - 1, np.int64))
    search, found = Subproblem(instance, boxes, limits), Incumbent(boxes[0, 1], plan, 0.0, np.inf)
    while True:  # the search stops at the first scenario that beats the last
        before, found = found.lower, search(found._replace(plan=plan))
        if found.closed or limits.spent or found.lower == before:
            return found
