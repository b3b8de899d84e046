"""The three models with a variant. The calls are those of the two other engines."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyscipopt

from trilevel.paper.algorithm import Incumbent, SolveLimits, algorithm_1, tie
from trilevel.paper.equations import require_modest
from trilevel.paper.variants.recourse import OutOfTime, Recourses, highest_of, outcome_of
from trilevel.paper.variants.subproblem import Subproblem
from trilevel.paper.variants.variant import Infeasible, Variant
from trilevel.problem.decision import Decision
from trilevel.problem.instance import Instance
from trilevel.support.checks import Floats, Ints
from trilevel.support.programme import new_scip


def expected(instance: Instance, rows: Ints, limits: SolveLimits, variant: Variant) -> Decision:
    recourses = _recourses(instance, variant, rows)
    best = _master(recourses, np.mean, limits, limits.gap, rows)
    return _with_variant_cost(best.decision(instance), recourses)


def trilevel(instance: Instance, boxes: Ints, limits: SolveLimits, variant: Variant) -> Decision:
    recourses = _recourses(instance, variant, boxes)
    master = partial(_master, recourses, np.max, limits, 0.0)
    solved = algorithm_1(boxes[0, 1], master, Subproblem(recourses, boxes, limits), limits)
    return _with_variant_cost(solved.decision(instance), recourses)


def listed(instance: Instance, rows: Ints, limits: SolveLimits, variant: Variant) -> Decision:
    return trilevel(instance, np.stack([rows, rows], axis=1), limits, variant)


def _recourses(instance: Instance, variant: Variant, rows: Ints) -> Recourses:
    require_modest(instance, rows.reshape(-1, rows.shape[-1]), 1)
    return Recourses(instance, variant, rows)


def _master(
    recourses: Recourses,
    combine: Callable[[Floats], float],
    limits: SolveLimits,
    gap: float,
    rows: Ints,
) -> Incumbent:
    """The smallest first order with the least mean, or highest, cost over `rows`.

    Each order that SCIP proposes is costed again, scenario by scenario.
    """
    instance, scip = recourses.instance, new_scip()
    costs, first = recourses.stacked(scip, rows, None)
    mean = combine is np.mean
    objective = pyscipopt.quicksum(costs) / len(rows) if mean else highest_of(scip, costs)
    scip.setObjective(objective)
    status = outcome_of(scip, 0.9 * limits.seconds, gap)  # the rest is for costing its order
    if status == "infeasible":
        raise _infeasible(recourses, rows, limits)
    lower = -math.inf if scip.isInfinity(-scip.getDualbound()) else scip.getDualbound()
    batches = round(scip.getVal(first)) if scip.getNSols() else 0

    def costed(batches: int) -> Incumbent:
        found = [
            recourses.best(row, batches * instance.costs.batch, limits.seconds) for row in rows
        ]
        each = np.array([recourse.cost for recourse in found])
        upper, worst = float(combine(each)), int(each.argmax())
        return Incumbent(rows[worst], found[worst].plan, min(lower, upper), upper)

    plan = np.append(batches * instance.costs.batch, np.zeros(instance.ahead - 1, np.int64))
    best = Incumbent(rows[0], plan, lower, math.inf)
    with suppress(OutOfTime):
        best = costed(batches)
        slack = 1e-5 + 1e-7 * abs(lower)  # what SCIP's tolerances can hide
        if status != "optimal" or best.upper > lower + 10 * slack:
            return best._replace(lower=best.lower - 2 * tie(best.lower))
        best = best._replace(lower=best.upper - 10 * slack)  # until no smaller order can tie
        scip.freeTransform()
        scip.addCons(objective <= best.upper + slack)
        scip.setObjective(first)
        too_small = -1
        while too_small + 1 < batches:
            scip.freeTransform()
            scip.chgVarLb(first, too_small + 1)
            scip.chgVarUb(first, batches - 1)
            if (status := outcome_of(scip, limits.seconds)) == "infeasible":
                break
            if status != "optimal":
                raise OutOfTime
            too_small = round(scip.getVal(first))
            if (smaller := costed(too_small)).upper <= best.upper + tie(best.upper):
                best = smaller
                break
        best = best._replace(lower=best.upper)
    return best


def _infeasible(recourses: Recourses, rows: Ints, limits: SolveLimits) -> Infeasible:
    """The error, with no more futures than it takes to rule out every order."""
    needed = np.unique(rows, axis=0)
    for index in reversed(range(len(needed))):
        if len(needed) > 1:
            scip, others = new_scip(), np.delete(needed, index, axis=0)
            recourses.stacked(scip, others, None)
            needed = others if outcome_of(scip, limits.seconds) == "infeasible" else needed
    futures = [recourses.instance.scenario(row) for row in needed]
    which = "this future" if len(futures) == 1 else "one of these futures"
    return Infeasible(
        f"whatever is ordered first, the variant allows no plan in {which}: "
        + "; ".join(map(str, futures)),
        futures,
    )


def _with_variant_cost(decision: Decision, recourses: Recourses) -> Decision:
    """Note how much of the worst case's cost is the variant's own term."""
    row, cost = decision._scenario, math.inf
    with suppress(OutOfTime):
        cost = recourses.best(row, decision.quantity, seconds=0).cost
    extra = cost - float(recourses.instance.cost(row, decision._plan))
    return replace(decision, _variant_cost=0.0 if abs(extra) < tie(0) else extra)
