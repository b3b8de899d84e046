"""Solving a variant's model: for one scenario, or for several that share some decisions."""

import math
from collections import deque
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pyscipopt

from trilevel.paper.variants.model import LARGEST_M, Form, VariantModel, checked_form
from trilevel.paper.variants.variant import Variant
from trilevel.problem.instance import Instance
from trilevel.support.checks import Floats, InputError, Ints
from trilevel.support.programme import Programme, new_scip, optimise, values

WHOLE = 1e-9  # a value this near a whole number is one
RECENT = 6  # plans that are tried on a new scenario before SCIP is


class OutOfTime(Exception):
    pass


class Recourse(NamedTuple):
    cost: float  # infinite if the variant allows no plan
    plan: Ints


class Block(Programme):
    """The model of one scenario. Which scenario it is lies in the bounds that it is given."""

    def __init__(self, instance: Instance, variant: Variant, form: Form, highest: Ints) -> None:
        model = VariantModel(instance, variant, form, highest)
        super().__init__(cp.sum(model.cost), model.constraints)
        self.instance, self.batches = instance, self.columns(model.batches)[0]
        self.demand, self.open_arrivals, self.landing = (
            self.columns(variable)[0]
            for variable in (model.demand, model.open_arrivals, model.landing)
        )
        switches = [
            (on, switch.value, variable)
            for switch in model.switches
            for on, variable in zip(
                self.columns(switch.on)[0], self.columns(switch.variable)[0], strict=True
            )
        ]
        self.switches = np.array(switches, np.int64).reshape(-1, 3)
        self.own_integers = np.setdiff1d(self.whole, [*self.batches, *self.switches[:, 0]])
        self._recent: deque[Floats] = deque(maxlen=RECENT)
        if (largest := abs(self.matrix[:, self.whole]).max()) > LARGEST_M:
            raise InputError(
                f"a whole-numbered variable is multiplied by {largest:g}, and beyond {LARGEST_M:,} "
                "SCIP proves wrong answers optimal; take the least big M that is enough"
            )

    def bounds_in(self, row: Ints, order: int | None = None) -> Floats:
        instance, bounds = self.instance, self.bounds.copy()
        lands = row[instance.ahead :, None] == np.arange(2, instance.horizon + 2)
        bounds[:, self.demand] = row[: instance.ahead]
        bounds[:, self.open_arrivals] = instance.open_quantities @ lands[: len(instance.open), :-1]
        bounds[:, self.landing[~lands[len(instance.open) :].ravel()]] = 0
        bounds[0, self.batches] = 0
        if order is not None:
            bounds[:, self.batches[0]] = order // instance.costs.batch
        return bounds

    def add_to(
        self, scip: pyscipopt.Model, bounds: Floats, shared: dict[int, Any] | None = None
    ) -> list[Any]:
        x = super().add_to(scip, bounds, shared)
        for on, value, variable in self.switches:
            scip.addConsIndicator(x[variable] <= 0, x[on], activeone=bool(value))
        return x

    def solve(self, row: Ints, order: int, seconds: float, enough: float) -> Recourse | None:
        """The best recourse; or None, if one that costs at most `enough` turns up first."""
        bounds = self.bounds_in(row, order)
        x = self._relaxed(bounds)
        if x is not None and self.costs @ x + self.constant <= enough:
            for batches in [x[self.batches].round(), *self._recent]:
                if self._cost_of_plan(batches, bounds) <= enough:
                    return None
        if x is not None:  # a relaxation that comes out whole saves the full solve
            least, x = self.costs @ x, self._switched(x)
            x = x if x is not None and self.costs @ x <= least + WHOLE else None
        if x is None:
            x = self._solved(bounds, seconds)
            if x is None:
                return Recourse(math.inf, np.append(order, np.zeros(len(self.batches) - 1, int)))
            x = self._settled(x, bounds)
            self._recent.appendleft(x[self.batches])
        cost = self.assign(x) if self.cones else float(self.costs @ x + self.constant)
        return Recourse(cost, np.rint(x[self.batches]).astype(np.int64) * self.instance.costs.batch)

    def _cost_of_plan(self, batches: Floats, bounds: Floats) -> float:
        """At most what these later orders cost, with the variant's own integers rounded up."""
        bounds, own = bounds.copy(), self.own_integers
        bounds[:, self.batches[1:]] = batches[1:]
        x = self._relaxed(bounds)
        if x is not None and own.size:
            bounds[:, own] = np.minimum(np.ceil(x[own] - WHOLE), np.floor(bounds[1, own]))
            x = self._relaxed(bounds)
        x = None if x is None else self._switched(x)
        return math.inf if x is None else float(self.costs @ x + self.constant)

    @cached_property
    def _relaxation(self) -> tuple[pyscipopt.LP, Floats]:
        """SCIP's linear solver, which starts each solve from the last, and its present bounds."""
        lp, right = pyscipopt.LP(), self.right[: self.linear]
        lp.addCols([[]] * len(self.costs), self.costs.tolist(), *self.bounds.tolist())
        rows = self.matrix[: self.linear].tolil()
        left = np.where(np.arange(self.linear) < self.equalities, right, -np.inf)
        entries = [list(zip(*row, strict=True)) for row in zip(rows.rows, rows.data, strict=True)]
        lp.addRows(entries, left.tolist(), right.tolist())
        return lp, self.bounds.copy()

    def _relaxed(self, bounds: Floats) -> Floats | None:
        if self.cones:
            return None
        lp, present = self._relaxation
        for j in np.flatnonzero((bounds != present).any(0)).tolist():
            lp.chgBound(j, *bounds[:, j])
        present[:] = bounds
        lp.solve()
        return np.array(lp.getPrimal()) if lp.isOptimal() else None

    def _switched(self, x: Floats) -> Floats | None:
        """A relaxed solution with its switches set to suit it; None if it is still not allowed."""
        on, value, variable = self.switches.T
        positive = x[variable] > WHOLE
        x[on] = value
        x[on[positive]] = 1 - value[positive]
        whole = np.abs(x[self.whole] - x[self.whole].round()).max() <= WHOLE
        return x if whole and not (positive & (x[on] == value)).any() else None

    def _solved(self, bounds: Floats, seconds: float) -> Floats | None:
        scip = new_scip()
        scip.setHeuristics(
            pyscipopt.SCIP_PARAMSETTING.OFF
        )  # one scenario is solved before they pay
        x = self.add_to(scip, bounds)
        scip.setObjective(self.objective(x))
        status = outcome_of(scip, seconds)
        if status == "timelimit":
            raise OutOfTime
        return values(scip, x) if status == "optimal" else None

    def _settled(self, x: Floats, bounds: Floats) -> Floats:
        """With the whole numbers rounded and the rest solved again: no tolerance is left in it."""
        x[self.whole] = bounds[:, self.whole] = x[self.whole].round()
        for on, value, variable in self.switches:
            if x[on] == value:
                bounds[1, variable] = 0
        settled = x if self.cones else self._relaxed(bounds)
        if settled is None:
            raise InputError(
                "SCIP's plan breaks the variant once it is rounded; make any big M smaller"
            )
        return settled


def outcome_of(scip: pyscipopt.Model, seconds: float, gap: float = 0.0) -> str:
    """One of optimal, infeasible, gaplimit and timelimit."""
    status = optimise(scip, seconds, gap)
    if status == "inforunbd":
        scip.freeTransform()
        scip.setObjective(0 * scip.getObjective())
        status = optimise(scip, seconds).replace("optimal", "unbounded")
    if status == "unbounded":
        raise InputError("the variant's cost has no lower bound: in some future, more always pays")
    if status not in ("optimal", "infeasible", "gaplimit", "timelimit"):
        raise RuntimeError(f"SCIP ended with status {status}")
    return status


class Recourses:
    """A variant's blocks, and the recourses found so far."""

    def __init__(self, instance: Instance, variant: Variant, rows: Ints) -> None:
        self.instance, self.variant = instance, variant
        self._highest = rows.reshape(-1, rows.shape[-1])[:, : instance.ahead].max(0)
        self.form = checked_form(instance, variant, self._highest)
        self._blocks: dict[bytes, Block] = {}
        self._found: dict[tuple[bytes, int], Recourse] = {}

    def block(self, row: Ints) -> Block:
        demand = row[: self.instance.ahead] if self.form.known_demand else self._highest
        if (key := demand.tobytes()) not in self._blocks:
            if len(self._blocks) >= 1000:
                self._blocks.clear()
            self._blocks[key] = Block(self.instance, self.variant, self.form, demand)
        return self._blocks[key]

    def best(self, row: Ints, order: int, seconds: float) -> Recourse:
        found = self.above(row, order, seconds, -math.inf)
        assert found is not None
        return found

    def above(self, row: Ints, order: int, seconds: float, enough: float) -> Recourse | None:
        """The best recourse. It may be None if it costs no more than `enough`."""
        if (key := (row.tobytes(), order)) not in self._found:
            if seconds <= 0:
                raise OutOfTime
            if (found := self.block(row).solve(row, order, seconds, enough)) is None:
                return None
            self._found[key] = found
        return self._found[key]

    def stacked(
        self, scip: pyscipopt.Model, rows: Ints, order: int | None
    ) -> tuple[list[Any], Any]:
        """Add a block for each row. Returns their costs, and the first order in batches.

        They share the first order. If `order` fixes that, they share every whole-numbered variable.
        """
        costs: list[Any] = []
        common: list[Any] = []
        for row in rows:
            block = self.block(row)
            columns = (block.batches[:1] if order is None else block.whole).tolist()
            shared = dict(zip(columns, common, strict=False))
            x = block.add_to(scip, block.bounds_in(row, order), shared)
            common = [x[j] for j in columns]
            costs.append(block.objective(x))
        return costs, x[block.batches[0]]


def highest_of(scip: pyscipopt.Model, costs: list[Any]) -> Any:
    xi = scip.addVar(lb=None)
    for cost in costs:
        scip.addCons(cost <= xi)
    return xi
