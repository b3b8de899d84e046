"""Model (1) with a variant, for any scenario, and the checks on what the variant says.

Unlike `equations.scenario_block`, it puts no bound on an order. And a scenario is not built in:
it only sets bounds on the variables `demand` and `landing`, so one model serves them all.
"""

from itertools import product
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csgraph

from trilevel.paper.variants.variant import Variant
from trilevel.problem.instance import Instance
from trilevel.support.checks import InputError, Ints
from trilevel.support.programme import Programme

LARGEST_M = 10**6  # SCIP takes 1e-7 for 0, so beyond this a binary could let whole units through
SMALLEST_FACTOR = 1e-5  # and below this it could overlook a constraint, or the inside of a cost
LINKED = (
    "the variant links two scenarios, which are the rows of m; sum over the periods with axis=1, "
    "and give a variable of your own a row for each scenario"
)


class Form(NamedTuple):
    """How the variant is shown the model. The first form in which it is convex is used."""

    known_demand: bool  # as numbers, for a variant that is not convex in demand
    split_stock: bool  # stock and backlog as variables, of which SCIP keeps one at zero


class Switch(NamedTuple):
    """Where the binary `on` equals `value`, `variable` is zero. It needs no big M."""

    on: cp.Variable
    value: bool
    variable: cp.Variable


class VariantModel:
    def __init__(
        self,
        instance: Instance,
        variant: Variant,
        form: Form,
        highest: Ints,
        known: Ints | None = None,
    ) -> None:
        """`highest` is each period's highest demand.

        `known` has a row for each scenario, which with `known_demand` is its demand. By default
        there is one scenario, with the highest demand.
        """
        known = highest[None] if known is None else known
        rows = len(known)
        costs, ahead = instance.costs, instance.ahead
        c, f, h, p, mu = costs.unit, costs.fixed, costs.holding, costs.shortage, costs.batch
        shape = rows, ahead
        self.batches = cp.Variable(shape, integer=True)
        self.demand, self.open_arrivals = cp.Variable(shape), cp.Variable(shape)
        # The paper's u: the units of order k that land in period t + 2, or past the horizon.
        self.landing = cp.Variable((rows, ahead * (ahead + 1)))
        landed = self.landing @ np.tile(np.eye(ahead + 1, ahead), (ahead, 1))
        ordered = self.landing @ np.repeat(np.eye(ahead), ahead + 1, axis=0)
        orders, so_far = mu * self.batches, np.triu(np.ones((ahead, ahead)))
        balance = instance.state.net_stock + (self.open_arrivals + landed - self.demand) @ so_far
        self.constraints = [self.landing >= 0, ordered == orders]
        self.switches: list[Switch] = []
        stock, backlog = cp.Variable(shape), cp.Variable(shape)
        missing = backlog @ so_far if costs.lost_sales else backlog
        self.constraints += [stock >= 0, backlog >= 0, stock - missing == balance]  # (1b)
        if form.split_stock:
            short = cp.Variable(shape, boolean=True)
            self.switches += [Switch(short, True, stock), Switch(short, False, backlog)]
            self.constraints.append(short <= 1)  # CVXPY drops a variable that nothing names
        self.cost = cp.sum(c * orders + h * stock + p * backlog, axis=1)  # (1a)
        self.cost += costs.of_stock(instance.state.net_stock)
        if f > 0:
            placed = cp.Variable(shape, boolean=True)
            self.switches.append(Switch(placed, False, self.batches))  # (1c)
            self.cost += f * cp.sum(placed, axis=1)
            # A cut, for speed: what an order brings beyond the demand to come is left at the end.
            need = max(int(highest.sum()) - instance.state.net_stock, 0)
            in_time = self.landing @ np.kron(np.eye(ahead), np.arange(ahead + 1)[:, None] < ahead)
            if need <= LARGEST_M:
                self.constraints.append(in_time <= need * placed + stock[:, [-1] * ahead])
        if costs.value_closing:
            self.cost -= c * (instance.state.position + cp.sum(orders - self.demand, axis=1))

        net_stock = stock if costs.lost_sales else stock - backlog
        m = SimpleNamespace(
            orders=orders,
            net_stock=net_stock,
            # Without the switches, a variant could gain by raising both variables at once.
            stock=stock if form.split_stock else cp.pos(net_stock),
            backlog=backlog if form.split_stock else cp.neg(net_stock),
            demand=cp.Constant(known) if form.known_demand else self.demand,
        )
        self.constraints += _constraints(variant, m)
        self.cost += _cost(variant, m, rows)


def _called(variant: Variant, name: str, m: SimpleNamespace) -> Any:
    try:
        return getattr(variant, name)(m)
    except Exception as error:
        raise InputError(
            f"the variant's {name} failed with {type(error).__name__}: {str(error).rstrip('.')}. "
            f"m has orders, net_stock, stock, backlog and demand, each with {m.orders.shape[1]} "
            f"columns and a row for each scenario ({m.orders.shape[0]} in this trial). To compare "
            "each column with a sum over the periods, give the sum keepdims=True"
        ) from error


def _constraints(variant: Variant, m: SimpleNamespace) -> list[cp.Constraint]:
    stated = [] if variant.constraints is None else _called(variant, "constraints", m)
    if not isinstance(stated, list | tuple) or not all(
        isinstance(constraint, cp.Constraint) for constraint in stated
    ):
        raise InputError(
            "a variant's constraints must return a list of CVXPY constraints, like [m.orders <= 7]"
        )
    for number, constraint in enumerate(stated, 1):
        if not constraint.is_dcp():
            raise InputError(
                f"the variant's constraint {number} is not convex by CVXPY's rules (DCP); "
                "an either-or needs a boolean variable"
            )
    return list(stated)


def _cost(variant: Variant, m: SimpleNamespace, rows: int) -> Any:
    if variant.cost is None:
        return 0
    cost = _called(variant, "cost", m)
    if not isinstance(cost, cp.Expression) or cost.shape != (rows,):
        found = f"shape {cost.shape}" if isinstance(cost, cp.Expression) else type(cost).__name__
        raise InputError(
            f"a variant's cost must be a CVXPY expression with one term for each scenario, of "
            f"shape ({rows},) here, not {found}; sum over the periods with axis=1"
        )
    if not cost.is_convex():
        raise InputError("the variant's cost is not convex by CVXPY's rules (DCP)")
    return cost


def checked_form(instance: Instance, variant: Variant, highest: Ints) -> Form:
    """The form that suits this variant. Raises if none does, or if it links scenarios."""
    rows = 3 if instance.ahead == 2 else 2  # so that a mix-up of the axes shows
    splits = [True] if instance.costs.lost_sales else [False, True]
    forms = [Form(*choice) for choice in product([False, True], splits)]
    for form in forms:
        try:
            model = VariantModel(instance, variant, form, highest, np.tile(highest, (rows, 1)))
            break
        except InputError:
            if form == forms[-1]:
                raise
    try:
        programme, totals = _with_totals(model)
    except cp.SolverError:
        raise InputError(
            "SCIP takes linear, quadratic and second-order cone terms; this variant has another "
            "kind, such as exp or log"
        ) from None
    except (ValueError, cp.error.ParameterError) as error:
        raise InputError(f"CVXPY cannot state this variant: {error}") from None
    by_scenario = _require_separate_rows(programme, totals)
    # Known demand is no variable, so a link through it shows only when another row's changes.
    others = (0 * highest, 2 * highest + 1) if form.known_demand else ()
    for kept, other in product((0, rows - 1), others):
        demand = np.where(np.arange(rows)[:, None] == kept, highest, other)
        try:
            changed, _ = _with_totals(VariantModel(instance, variant, form, highest, demand))
        except ValueError:  # the variant need not hold for such a demand
            continue
        if _differ(programme, changed, by_scenario[kept]):
            raise InputError(LINKED)
    if not (np.isfinite(programme.matrix.data).all() and (programme.right > -np.inf).all()):
        raise InputError("the variant holds a number that is not finite")
    is_cost = np.asarray((programme.matrix[:, totals] != 0).sum(axis=1)).ravel()
    if (abs(programme.matrix[is_cost == 0].data) < SMALLEST_FACTOR).any():
        raise InputError(
            f"the variant multiplies by less than {SMALLEST_FACTOR:g} inside a function or a "
            "constraint, which SCIP could take for 0. Scale the constraint up, or take the factor "
            "out, as in 1e-8 * cp.pos(x)"
        )
    return form


def _with_totals(model: VariantModel) -> tuple[Programme, Ints]:
    """The programme, and its columns for each scenario's cost."""
    totals = cp.Variable(model.cost.shape)
    programme = Programme(cp.sum(totals), [*model.constraints, totals >= model.cost])
    return programme, programme.columns(totals)


def _differ(one: Programme, other: Programme, rows: Ints) -> bool:
    if one.matrix.shape != other.matrix.shape:
        return False
    factors = (one.matrix[rows] != other.matrix[rows]).nnz
    return bool(factors or (one.right[rows] != other.right[rows]).any())


def _require_separate_rows(programme: Programme, totals: Ints) -> list[Ints]:
    """Returns the programme's rows for each scenario."""
    names = abs(programme.matrix).tolil()
    for start, end in programme.cones:  # the rows of a cone are one constraint
        names[[start]] = names[start:end].sum(axis=0)
    _, group = csgraph.connected_components(names.T @ names)
    if len(set(group[totals])) < len(totals):
        raise InputError(LINKED)
    constraints = np.bincount(group, (names != 0).sum(axis=0))[group[totals]]
    if np.ptp(constraints):
        raise InputError(
            "a variant must be the same for every scenario. The rows of m are scenarios, so the "
            "first order is m.orders[:, 0]"
        )
    belongs = names @ (group[:, None] == group[totals]) > 0
    for start, end in programme.cones:
        belongs[start:end] = belongs[start]
    return [np.flatnonzero(column) for column in belongs.T]
