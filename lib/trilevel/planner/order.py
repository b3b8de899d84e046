"""Today's order for one item, with what may follow it."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trilevel.forecasting.item import history_flags
from trilevel.paper.algorithm import Incumbent
from trilevel.paper.solve import needs_scip
from trilevel.planner.buyer.bounds import Bounds, bounds_of
from trilevel.planner.buyer.drivers import in_words
from trilevel.planner.item import Item, PriceBreak, SearchLimit, Together
from trilevel.planner.notes import counted
from trilevel.planner.reorder import FURTHEST, at_position, reorder_point
from trilevel.policies import Auto
from trilevel.policies.base import Policy, Situation, abilities, is_ours, quantity_of
from trilevel.policies.lookahead import Lookahead
from trilevel.policies.ordering import smallest_order
from trilevel.policies.paper import Trilevel
from trilevel.policies.projection import StockProjection, projection
from trilevel.problem import State, Uncertainty, lead_times
from trilevel.problem.decision import Decision, Outcome, outcome
from trilevel.support.checks import InputError

FLAGS = {
    "inactive": "it has stopped selling, or is discontinued",
    "new": "it has only a short history",
    "borrowed-season": "it is new, and follows the other items' season; see --own-season",
    "spike": "one period far above the rest was cut down to their level",
    "bulk": "a few very large sales raise its forecast or its margin, as if they may come again",
    "quiet": "it has lately sold little or nothing; if it was out of stock, give --in-stock",
    "dormant": "it is ordered, though it has not sold for half a year",
    "long-cover": "its order lasts for over a year",
    "returns": "its returns are large, or reverse no sale",
    "stock-out": "periods out of stock were not taken for low demand",
    "overdue": "an open order is late",
    "bound": "one of your own bounds, or its supplier's closure, set its order",
    "conflict": "your bounds do not fit each other, its pack or a minimum",
}
TOGETHER = "coordinated"  # the policy of an item that is planned with others
HELD_BACK = "more could not be used until slower parts are in"
RECENT = {7: 28, 52: 13}  # periods of "recent demand", by season; otherwise 3
OF_THE_PAPER = (
    "worst_case_cost",
    "trilevel_quantity",
    "trilevel_cost",
    "trilevel_lower_bound",
    "exact",
    "demand_low",
    "demand_high",
)


@dataclass(eq=False)
class Plan:
    """An order and the stock that may follow it; and beside it the paper's tri-level order."""

    item: Item
    quantity: int
    policy: str  # the one followed
    reason: str  # why, if `auto` chose it
    situation: Situation
    why_no_trilevel: str  # why the table leaves out the paper's figures, if it does
    _followed: Policy
    _answer: int | Decision
    together: Together | None = None
    limits: Bounds = Bounds()
    unbounded: int = 0  # the quantity without those

    @property
    def bound_by(self) -> str:
        """The buyer's own bound that set this order, if one did."""
        limits, quantity = self.limits, self.quantity
        if self.item.terms.override is not None or self.unbounded > quantity == limits.most:
            return limits.cut_by
        return limits.raised_by if self.unbounded < quantity == limits.fewest else ""

    @property
    def conflict(self) -> str:
        if self.limits.no_pack_fits and self.unbounded > self.quantity:
            return f"not even the smallest order fits within {self.limits.cut_by}"
        return self.limits.conflict or (self.together.conflict if self.together else "")

    @cached_property
    def price_break(self) -> PriceBreak | None:
        return self.item.better_price(self.quantity, may_raise=False)

    @property
    def unit_cost(self) -> float:
        """Of this order."""
        return (self.price_break or self.item.terms).unit_cost

    @cached_property
    def flags(self) -> list[str]:
        """The flags that this order rests on."""
        item = self.item
        found = item.flags + history_flags(
            item.demand, item.season, item.background, item.starts_late
        )
        if item.terms.discontinued:
            found.append("inactive")
        found += ["bound"] * bool(self.bound_by) + ["conflict"] * bool(self.conflict)
        if self.quantity > 1 and self.lasts > self._year:
            found.append("long-cover")
        return [flag for flag in FLAGS if flag in found and (self.quantity or flag != "dormant")]

    @property
    def _year(self) -> int:
        days = self.item.period_days
        return math.ceil(365 / days) if days else max(self.item.season, 52)

    @cached_property
    def lasts(self) -> float:
        """The periods of demand that this order meets, once it is in. 0 if it is all owed."""
        item, units = self.item, self.quantity + min(self.situation.state.position, 0)
        if units <= 0:
            return 0.0
        means = self.situation.forecast(len(item.chances) + self._year).means
        sold = np.append(0, means[int(item.waits.mean) :].cumsum())
        if units <= sold[-1]:
            return float(np.interp(units, sold, np.arange(len(sold))))
        return (len(sold) - 1) * units / sold[-1] if sold[-1] > 1e-6 else math.inf

    @property
    def lands(self) -> date | None:
        """The day on which this order should be in, if the sales have dates."""
        item, waits = self.item, self.item.waits
        if item.today is None or item.period_days is None:
            return None
        usual = waits.periods[waits.chances.cumsum().searchsorted(0.5 + 1e-9)] - item.earlier
        return item.today + timedelta(max(1, round(usual * item.period_days)))

    @property
    def recent_demand(self) -> float:
        """The mean of the last few periods in which it was known."""
        demand, known = self.item.demand, self.item.background.in_stock
        demand = demand if known is None else demand[known]
        return float(demand[-RECENT.get(self.item.season, 3) :].mean())

    @property
    def cover(self) -> float:
        """The periods that today's stock lasts, at the rate forecast; NaN if nothing sells."""
        rate = self.situation.forecast(len(self.item.chances)).means.mean()
        return max(self.situation.state.net_stock, 0) / rate if rate > 1e-6 else math.nan

    @cached_property
    def reorder_point(self) -> int | None:
        """If the item were planned alone. None where finding it would be slow."""
        now, policy = self.situation, self._followed
        slow = abilities(policy).papers_model and not now.costs.convex
        if slow or not is_ours(policy) or self.item.terms.discontinued:
            return None
        lost_sales, batch = now.costs.lost_sales, now.costs.batch
        order_in = _order_by_state(policy, now, self.item)

        def order_at(position: int) -> int:
            return order_in(at_position(now.state, position, lost_sales))

        alone = order_at(now.state.position) if self.policy == TOGETHER else self.unbounded
        lot = smallest_order(now.routine.min_order, batch)
        return reorder_point(
            order_at, now.state.position, alone, lot, 0 if lost_sales else -FURTHEST
        )

    @cached_property
    def needed(self) -> float:
        """The mean demand until the next order can be in."""
        periods = self.item.waits.mean + self.item.review
        return float(
            self.situation.forecast(math.ceil(periods)).totals().at(np.array([periods])).means[0]
        )

    @property
    def grounds(self) -> str:
        """Why this order, in a buyer's words."""
        state, point = self.situation.state, self.reorder_point
        item, bound = self.item, self.bound_by
        if item.terms.discontinued and not self.quantity:
            return (
                f"it is replaced by {item.replaced_by!r}"
                if item.replaced_by
                else "it is discontinued"
            )
        stock = (
            f"{state.net_stock:,} in stock"
            if state.net_stock >= 0
            else f"{-state.net_stock:,} owed"
        )
        near = self._modelled.state.position  # an order that is due much later is no margin
        said = f"{stock} and {near - state.net_stock:,} on order"
        lost = sum(order.quantity for order in state.pipeline if item.is_written_off(order))
        others = {"due later": state.position - near - lost, "long overdue": lost}
        if uncounted := [f"{units:,} {why}" for why, units in others.items() if units]:
            said += f", not counting {' or '.join(uncounted)}"
        said += f"; about {_about(self.needed)} will go until the next order is in"
        said += " and assembled" if self.item.earlier else ""
        said += f" after the closure to {item.reopens_after}" if item.reopens_after else ""
        periods = item.waits.mean + item.review
        said += in_words(
            item.background, self.situation.forecast(math.ceil(periods)).means, periods
        )
        margin = round(near + self.quantity - self.needed)
        if bound:
            said += f"; {self._what_the_bound_does(bound)}"
        elif self.quantity:
            said += f"; {self.quantity:,} {self._how_long()}: {self._sized_by(margin)}"
        elif margin >= 0:
            said += f", which leaves a margin of {margin:,}"
        else:
            said += f", which is {-margin:,} more than that"
        said += f"; {self.conflict}" if self.conflict else ""
        if not self.quantity and self.together and self.together.held_back and not bound:
            return f"{said}; but {HELD_BACK}"
        if self.together and point is not None and not bound:
            if self.quantity and state.position > point:
                said += "; alone it could wait, but it goes with other items"
            elif not self.quantity and state.position <= point:
                said += "; alone it would be ordered, but it waits for other items"
        if not self.quantity and self.projection.short_after >= 0.5:
            said += f"; waiting leaves about {_about(self.projection.short_after)} unserved"
        if self.quantity and self.item.why_offer:
            said += f"; {self._why_this_offer()}"
        return said

    def _what_the_bound_does(self, bound: str) -> str:
        if self.item.closed_until:
            return bound
        if self.quantity == self.unbounded:
            return f"{bound} is {self.quantity:,}, as is the plan's own order"
        verb = "raises" if self.quantity > self.unbounded else "cuts"
        before, after = (
            projection(self.situation, self.unbounded).out_after,
            self.projection.out_after,
        )
        return (
            f"{bound} {verb} the order from {self.unbounded:,} to {self.quantity:,}, and the "
            f"chance of running out before the next one goes from {before:.0%} to {after:.0%}"
        )

    def _why_this_offer(self) -> str:
        item, lower = self.item, self.price_break
        said = item.why_offer
        if lower:
            said = (
                f"this order is large enough for {lower.unit_cost:,.10g} from {lower.least:,} units"
            )
        if item.quicker_offer and self.projection.out_before >= 0.5:
            said += f"; it may well run out first, and {item.quicker_offer} would be in sooner"
        return said

    def _how_long(self) -> str:
        if self.lasts == 0:
            return "is all owed"
        if self.lasts > 3 * self._year:
            return "lasts for years"
        if self.lasts < 0.75:
            return f"lasts under a {self.item.period_name}"
        return f"lasts about {counted(round(self.lasts), self.item.period_name)}"

    def _sized_by(self, margin: int) -> str:
        terms, together = self.item.terms, self.together
        least = smallest_order(terms.min_order, terms.batch)
        topped_up = together and together.quantity != together.wanted
        if self.price_break and self.quantity == self.price_break.least:
            return "that earns a lower price"
        if self.quantity == least > 1 and not topped_up:
            return "that is the minimum order" if least > terms.batch else "that is one pack"
        packs = f" (packs of {terms.batch:,})" if terms.batch > 1 else ""
        if together and together.held_back:
            return HELD_BACK
        if together and together.sized_by:
            return together.sized_by + packs
        if terms.fixed_cost and self.lasts > 1.5 * self.item.review:
            return (
                f"at {terms.fixed_cost:,g} an order, ordering more often would cost more than it "
                f"saves in stock{packs}"
            )
        aim = "the costs of shortage and holding"
        if terms.fill_rate and abilities(self._followed).fill_rate:
            aim = f"a fill rate of {100 * terms.fill_rate:g}%"
        if margin < 0:
            return f"it stays {-margin:,} below that demand, which is enough for {aim}{packs}"
        return f"it covers that demand with {margin:,} to spare, for {aim}{packs}"

    @cached_property
    def projection(self) -> StockProjection:
        return projection(self.situation, self.quantity)

    @cached_property
    def trilevel_bounds(self) -> Uncertainty:
        return Trilevel().uncertainty(self.situation)

    @cached_property
    def bounds(self) -> Uncertainty:
        """The policy's own if it has any, else the paper's."""
        if isinstance(self._followed, Trilevel):
            return self._followed.uncertainty(self.situation)
        return self.trilevel_bounds

    @cached_property
    def trilevel(self) -> Decision:
        if isinstance(self._answer, Decision) and self._followed == Trilevel():
            return self._answer
        return Trilevel().order(self._modelled)

    @cached_property
    def worst_case(self) -> Outcome:
        """The costliest future found within `bounds` for this order, and the best reply."""
        return outcome(self._modelled.instance(), self._worst.scenario, self._worst.plan)

    @property
    def worst_case_cost(self) -> float:
        """No future within `bounds` costs more, if later orders could know it in advance."""
        return self._worst.upper

    def cost_by_order(self, points: int = 21) -> pd.DataFrame:
        """Bounds on the worst-case cost within `bounds`, for order sizes around this one."""
        batch, centre = self.situation.costs.batch, (self.quantity, self.trilevel.quantity)
        largest = max(2 * max(centre), np.max(self.bounds.demand[1]), 4 * batch)
        sizes = np.linspace(0, largest // batch, points).round().astype(int) * batch
        orders = sorted({*sizes.tolist(), *centre})
        found = [self._worst_of(order) for order in orders]
        costs = {"at_least": [f.lower for f in found], "at_most": [f.upper for f in found]}
        return pd.DataFrame(costs, pd.Index(orders, name="order"))

    def stock_ahead(self) -> pd.DataFrame:
        """Limits on net stock within `bounds` after this order, if no other follows it."""
        instance = self._modelled.instance()
        orders = np.append(self.quantity, np.zeros(instance.ahead - 1, np.int64))
        # Low demand with early arrivals gives the most stock, and the reverse the least.
        ends = instance.balance(instance.box(self.bounds), orders)
        highest, lowest = np.insert(ends, 0, instance.state.net_stock, axis=1)
        if instance.costs.lost_sales:  # demand that is lost leaves later stock on the shelf
            highest, lowest = highest - np.minimum.accumulate(lowest.clip(max=0)), lowest.clip(0)
        periods = pd.RangeIndex(1, instance.horizon + 1, name="period")
        return pd.DataFrame({"lowest": lowest, "highest": highest}, periods)

    def row(self) -> dict[str, Any]:
        state, (shortest, longest) = self.situation.state, lead_times.bounds(self.item.chances)
        papers, point = dict.fromkeys(OF_THE_PAPER), self.reorder_point
        if not self.why_no_trilevel:
            (lower, upper), (shortest, longest) = self.bounds.demand, self.bounds.lead_time
            decision, exact = self.trilevel, bool(self.trilevel.exact and self._worst.closed)
            costs = self.worst_case_cost, decision.quantity, decision.cost, decision.lower_bound
            papers = dict(
                zip(papers, (*costs, exact, int(np.min(lower)), int(np.max(upper))), strict=True)
            )
        return {
            "quantity": self.quantity,
            "policy": self.policy,
            **papers,
            "lead_time_low": shortest,
            "lead_time_high": longest,
            "horizon": self.situation.horizon,
            "reason": self.grounds,
            "flags": " ".join(self.flags),
            "lands": str(self.lands) if self.lands and self.quantity else "",
            "stock": state.net_stock,
            "on_order": state.position - state.net_stock,
            "recent_demand": round(self.recent_demand, 2),
            "cover": round(self.cover, 2),
            "out_before": round(self.projection.out_before, 4),
            "out_after": round(self.projection.out_after, 4),
            "unit_cost": self.unit_cost,
            "value": self.quantity * self.unit_cost,
            "reorder_point": point,
            "safety_stock": None if point is None else round(point - self.needed, 2),
            "unserved": self.projection.short_after,
            "together": self.together,
        }

    @cached_property
    def _modelled(self) -> Situation:
        return _without_far_orders(self.situation, self.item)

    @cached_property
    def _worst(self) -> Incumbent:
        worst, answer = self._worst_of(self.quantity), self._answer
        solved = isinstance(self._followed, Trilevel)
        if solved and isinstance(answer, Decision) and answer.quantity == self.quantity:
            return worst._replace(upper=max(min(worst.upper, answer.cost), worst.lower))
        return worst

    def _worst_of(self, order: int) -> Incumbent:
        instance = self._modelled.instance()
        return self.situation.solver.worst_case(instance, instance.boxes(self.bounds), order)


def _about(units: float) -> str:
    return f"{units:,.0f}" if units >= 9.5 else f"{units:.1f}"


def plan_item(
    item: Item,
    name: str,
    policy: Policy,
    seed: int,
    search: SearchLimit,
    together: Together | None = None,
) -> Plan:
    """`together` is its order, if that was decided with those of other items."""
    if why := item.why_unfit(policy):
        raise InputError(why)
    item = replace(item, notes=list(item.notes))
    rng, periods = np.random.default_rng(seed), len(item.demand)
    past_waits = lead_times.draw(item.chances, periods, rng)
    simulator = item.simulator(item.horizon(), search)
    now = simulator.situation(item.terms.state(), item.demand, past_waits, periods - 1, rng)
    limits = bounds_of(item)
    if together is not None:
        why, units, free = "that model plans each item alone", together.quantity, together.unbounded
        return Plan(item, units, TOGETHER, "", now, why, policy, units, together, limits, free)
    reason, able = "", abilities(policy)
    if isinstance(policy, Auto):
        name, reason = policy.choose(now)
    if periods < 2 and able.papers_model and not able.forecast:
        raise InputError("it has only one period of demand, too few for the paper's models")
    quantity, answer = _order(
        policy, replace(now, rng=deepcopy(rng)) if able.papers_model else now, item
    )
    if item.terms.discontinued:
        quantity, reason = 0, "it is discontinued"
    if lower := item.better_price(quantity):
        quantity = max(quantity, lower.least)
    if isinstance(answer, Decision) and not answer.exact:
        item.notes.append(f"the order is within {answer.gap:.1%} of the best, not proven best")
    if not able.fill_rate and item.terms.fill_rate:
        item.notes.append("this policy follows the shortage cost, not the fill rate")
    if item.background.expected is not None and not able.forecast:
        item.notes.append("this policy does not use a forecast")
    why = "" if isinstance(policy, Trilevel) else _why_no_trilevel(now, search)
    plan = Plan(
        item, limits.clip(quantity), name, reason, now, why, policy, answer, None, limits, quantity
    )
    if item.waits.lost and not able.due_dates:
        item.notes.append("this policy takes every new order to arrive")
    elif item.waits.lost and not why:
        item.notes.append("the tri-level figures take every new order to arrive")
    try:
        _ = why or (plan.trilevel, plan.worst_case_cost)
    except InputError as error:
        plan.why_no_trilevel = str(error)
    if plan.why_no_trilevel:
        item.notes.append(f"no tri-level figures: {plan.why_no_trilevel}")
    return plan


def _order(policy: Policy, now: Situation, item: Item) -> tuple[int, int | Decision]:
    answer = policy.order(now if abilities(policy).due_dates else _without_far_orders(now, item))
    return now.routine.allowed(quantity_of(answer, now.costs), now.costs.batch), answer


def _order_by_state(policy: Policy, now: Situation, item: Item) -> Callable[[State], int]:
    if isinstance(policy, Auto | Lookahead):
        order = policy.order_by_state(now)
        return lambda state: now.routine.allowed(order(state), now.costs.batch)
    return lambda state: _order(policy, replace(now, state=state, rng=deepcopy(now.rng)), item)[0]


def _why_no_trilevel(now: Situation, search: SearchLimit) -> str:
    if now.routine.review > 1:
        return "that model orders in every period"
    if needs_scip(now.costs):
        return "with lost sales and a fixed cost or batches they are slow; see --policy trilevel"
    if now.horizon > search.longest_horizon:
        return "at this horizon they are slow; see --policy trilevel"
    return "they need two periods of demand" if now.period < 1 else ""


def _without_far_orders(now: Situation, item: Item) -> Situation:
    """For policies that know no due dates."""
    near = item.orders_within_reach(now.state, item.review)
    if len(near) == len(now.state.pipeline):
        return now
    return replace(now, state=State(now.state.net_stock, near))
