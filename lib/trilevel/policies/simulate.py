"""The rolling horizon of the paper's section 4.1."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from trilevel import elsewhere
from trilevel.paper.solve import TIME_LIMIT, Solver, warn_if_never_orders
from trilevel.paper.variants.variant import Infeasible, Variant, changes_decisions
from trilevel.policies import resolve
from trilevel.policies.base import HISTORY, Policy, Situation, abilities, quantity_of
from trilevel.policies.result import BOOKED, Backtest
from trilevel.problem import LONGEST_HORIZON, Costs, State
from trilevel.problem import lead_times as distributions
from trilevel.problem.decision import Decision
from trilevel.problem.instance import Instance
from trilevel.problem.warehouse import Warehouse
from trilevel.support.checks import Floats, InputError, Ints, whole, wholes
from trilevel.support.spelling import without_never

BOOKS = ("period", "arrivals", "demand", "served", "net_stock", "order", "on_order")


def backtest(
    demand: Any,
    lead_times: Any,
    policy: str | Policy = "trilevel",
    costs: Costs | None = None,
    horizon: int = 5,
    seed: int = 0,
    *,
    engine: str = "auto",
    time_limit: float | None = TIME_LIMIT,
    gap: float = 0.0,
    node_limit: int | None = None,
    season: int = 12,
    quoted_lead_time: tuple[int, int] | str | None = None,
    opening_stock: int | None = None,
    variant: Variant | None = None,
) -> Backtest:
    """Run `policy` through a history, and score periods 5 to n - horizon, counting from 0.

    Parameters
    ----------
    demand
        The units asked for in each of n periods.
    lead_times
        The time that the order of each period takes. It is `math.inf` for one that never arrives,
        which is not paid for. Probabilities, such as "1:0.8 2:0.1 never:0.1", are drawn from
        `seed`.
    policy
        A name, such as "trilevel", or a `Policy`.
    costs
        What ordering, holding and being short cost.
    horizon
        The periods that each decision plans, this one included.
    seed
        For drawn lead times, and for a policy that samples.
    engine, time_limit, gap, node_limit
        As in `solve_trilevel`, for each decision.
    season
        The periods in a seasonal cycle, for policies that forecast; 1 for none.
    quoted_lead_time
        A range or probabilities that the policy is told. Without it, the policy estimates lead
        times from those that it has seen.
    opening_stock
        By default it covers the first two scored demands. Nothing is on order.
    variant
        Its constraints and cost shape each decision, and its charge goes into the books.

    Returns
    -------
    Backtest
        The books, period by period, and their totals.
    """
    if costs is None:
        raise InputError("costs is required, for example Costs(holding=5, shortage=10)")
    horizon = Instance(State(0), costs, horizon).horizon
    demand, seed = wholes("demand", demand), whole("seed", seed, most=2**64)
    lead_times = _lead_times(lead_times, len(demand), seed)
    quoted, quoted_loss = without_never(quoted_lead_time)
    quoted = None if quoted is None else distributions.parse(quoted)
    if len(lead_times) != len(demand):
        raise InputError(f"lead_times has {len(lead_times)} values, but demand has {len(demand)}")
    if opening_stock is not None:
        opening_stock = Instance(State(opening_stock), costs, horizon).state.net_stock
    solver = Solver(engine, time_limit, gap, node_limit, variant)
    rolling = RollingHorizon(costs, horizon, solver, whole("season", season, 1, 1000), quoted)
    if quoted_loss:
        rolling = elsewhere.with_lost_orders(rolling, quoted_loss)
    chosen = resolve(policy)
    require_length(len(demand), horizon)
    if abilities(chosen).papers_model:
        if quoted_loss or np.isinf(lead_times).any():
            raise InputError(
                "the paper's models take every order to arrive; for orders that never do, use the "
                "policy 'lookahead'"
            )
        warn_if_never_orders(costs, horizon, int(lead_times.max()), variant)
    elif changes_decisions(variant):
        raise InputError(
            f"policy {policy!r} solves none of the paper's models, so takes no variant "
            "but one with only a charge"
        )
    if variant and variant.cost and not variant.charge:
        warnings.warn(
            "the variant's cost steers the orders, but is left out of the books and of total_cost; "
            "give the variant a charge too",
            stacklevel=2,
        )
    return rolling.run(demand, lead_times, chosen, seed, opening_stock)


def _lead_times(given: Any, periods: int, seed: int) -> Floats:
    if isinstance(given, str):
        arriving, never = without_never(given, "lead_times")
        pmf = np.append((1 - never) * distributions.checked(arriving, "lead_times"), never)
        drawn = distributions.draw(pmf, periods, np.random.default_rng([seed, 1]))
        return np.where(drawn == len(pmf) - 1, math.inf, drawn)
    try:
        lost = np.array(given, float) == math.inf
    except (TypeError, ValueError, OverflowError):
        lost = np.array(False)  # `wholes` names the fault
    if lost.any():
        given = np.where(lost, 1, np.array(given, float))
    return np.where(lost, math.inf, wholes("lead_times", given, 1))


def require_length(periods: int, horizon: int) -> None:
    if periods < HISTORY + horizon:
        raise InputError(
            f"demand has {periods} periods, but a backtest with horizon {horizon} needs at least "
            f"{HISTORY + horizon}"
        )


@dataclass(frozen=True)
class RollingHorizon:
    """Plan over the horizon, place only the first order, and move on by one period.

    The fields stay the same through a run, and are taken as checked.
    """

    costs: Costs
    horizon: int = 5
    solver: Solver = Solver()
    season: int = 12
    quoted: Floats | None = None

    def run(
        self,
        demand: Ints,
        lead_times: Ints | Floats,
        policy: Policy,
        seed: int,
        opening_stock: int | None = None,
    ) -> Backtest:
        """A lead time of 1.25 lands a quarter of the way through the next period."""
        demands, waits = demand.tolist(), (lead_times - 1).tolist()
        lost = np.isinf(lead_times)
        never = len(demands) + LONGEST_HORIZON
        whole_periods = np.where(lost, never, np.floor(lead_times + 0.5)).astype(np.int64)
        if opening_stock is None:
            opening_stock = sum(demands[HISTORY : HISTORY + 2])
        warehouse = Warehouse(opening_stock, self.costs.lost_sales)
        rng, future = np.random.default_rng(seed), None
        if getattr(policy, "sees_future", False):
            future = demand.copy(), whole_periods.copy()

        books, charged, gaps, first_stages = [], [], [], {}
        for now in range(HISTORY, len(demands) - self.horizon + 1):
            # The orders that are due arrive, and demand is served.
            arrivals, served, held, short = warehouse.pass_period(now, demands[now], waits)
            # The policy plans from what is known by now, and its first order is placed.
            quantity = 0
            if self.orders_in(now):
                situation = self.situation(warehouse.state(now), demand, whole_periods, now, rng)
                situation.future = future
                quantity, answer = self.decide(policy, situation)
                warehouse.place(now, quantity)
                if isinstance(answer, Decision) and not answer.exact:
                    gaps.append(answer.gap)
                if isinstance(answer, Decision) and answer.first_stage:
                    first_stages[now] = answer.first_stage
            # Only this period goes into the books.
            net_stock, on_order = warehouse.net_stock, sum(warehouse.open.values())
            books.append((now, arrivals, demands[now], served, net_stock, quantity, on_order))
            charged.append((held, short))

        columns = dict(zip(BOOKS, np.array(books, np.int64).T, strict=True))
        if self.costs.lost_sales:
            columns["lost"] = columns["demand"] - columns["served"]
        if lost.any():
            columns["undelivered"] = columns["order"] * lost[columns["period"]]
        run = Backtest(self.costs, len(gaps), max(gaps, default=0.0), columns, np.array(charged).T)
        return _with_variant(run, self.solver.variant, first_stages) if self.solver.variant else run

    def orders_in(self, now: int) -> bool:
        """In the paper, every period may have an order."""
        return True

    def situation(
        self, state: State, demand: Ints, lead_times: Ints, now: int, rng: np.random.Generator
    ) -> Situation:
        """What can be known in period `now`. Copies, since a view would lead back to the rest."""
        past, seen = demand[: now + 1].copy(), distributions.seen(lead_times, now)
        solver = replace(self.solver, period=now) if self.solver.variant else self.solver
        return Situation(
            state, past, seen, self.costs, self.horizon, rng, solver, self.season, self.quoted
        )

    def decide(self, policy: Policy, situation: Situation) -> tuple[int, int | Decision]:
        """The units to order, and the policy's answer."""
        try:
            answer = policy.order(situation)
        except Infeasible as error:
            raise Infeasible(
                f"in period {situation.period}, from {situation.state}: {error}. A run can reach "
                "a state that breaks a limit; to let it go on, state the limit as a cost",
                error.futures,
            ) from None
        if isinstance(answer, Decision) and answer.cost == math.inf and self.solver.variant:
            warnings.warn(
                "a decision was cut short before its order was shown to obey the variant, and was "
                "placed all the same; raise time_limit or node_limit",
                stacklevel=1,
            )
        return quantity_of(answer, self.costs), answer


def _with_variant(run: Backtest, variant: Variant, first_stages: dict[int, Any]) -> Backtest:
    """The books with a column for each first-stage variable, and then with the variant's charge."""
    chosen = pd.DataFrame.from_dict(first_stages, "index").reindex(run.periods.index).fillna(0)
    if taken := set(chosen) & {"period", *run.periods, *run.columns, *BOOKED}:
        raise InputError(
            f"the books have a column {taken.pop()!r}; rename that first-stage variable"
        )
    run = replace(run, _books=run._books | {name: chosen[name].to_numpy() for name in chosen})
    if variant.charge is None:
        return run
    try:
        charges = np.array(variant.charge(run.periods), float)
    except Exception as error:
        raise InputError(
            f"the variant's charge failed with {type(error).__name__}: {error}. Its table has the "
            f"columns {', '.join(run.periods)}"
        ) from error
    if charges.shape != (len(run.periods),) or not np.isfinite(charges).all():
        raise InputError(
            "a variant's charge must return a finite number for each period, and not their total; "
            "after a diff or a shift, use fillna"
        )
    return replace(run, _books=run._books | {"variant_cost": charges})
