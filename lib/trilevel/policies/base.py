"""What a policy is, and all that it may know."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from trilevel.forecasting.distribution import Forecast
from trilevel.forecasting.item import SideInformation, forecast
from trilevel.forecasting.suppliers import lead_time_distribution, supplier_record
from trilevel.paper.solve import Solver
from trilevel.policies.ordering import OrderingTerms, Waits
from trilevel.problem import Costs, State
from trilevel.problem import lead_times as distributions
from trilevel.problem.decision import Decision
from trilevel.problem.instance import Instance
from trilevel.support.checks import Floats, InputError, Ints, whole

HISTORY = 5  # periods that the paper's policies estimate from


@dataclass(slots=True)
class Situation:
    """Period t, at the moment of ordering."""

    state: State
    demand: Ints  # of periods 0..t
    lead_times: Ints  # of the orders of periods k < t; one still out shows t - k + 1
    costs: Costs
    horizon: int
    rng: np.random.Generator  # the only source of randomness a policy should use
    solver: Solver
    season: int = 12  # periods in a seasonal cycle; 1 for none
    quoted: Floats | None = None  # quoted[L]: the chance of lead time L, if the planner knows it
    future: tuple[Ints, Ints] | None = None  # all demands and lead times, if `sees_future`
    routine: OrderingTerms = OrderingTerms()
    background: SideInformation = SideInformation()  # what else is known of demand, up to now

    @property
    def period(self) -> int:
        return len(self.demand) - 1

    def instance(self) -> Instance:
        return Instance(self.state, self.costs, self.horizon)

    def at(self, period: int, rng: np.random.Generator) -> "Situation":
        """What was known in an earlier period. The caller sets its state."""
        seen, past = distributions.seen(self.lead_times, period), self.demand[: period + 1]
        background = self.background.until(period)
        return replace(self, demand=past, lead_times=seen, rng=rng, background=background)

    def forecast(self, periods: int) -> Forecast:
        """The forecast of the next `periods`."""
        return forecast(self.demand, self.season, periods, self.background)

    outlook = forecast  # its name in release 0.2.0

    def lead_time_chances(self, memory: int | None = None) -> Floats:
        """The quoted distribution; or that of the last `memory` orders, or of the supplier now."""
        if self.quoted is not None:
            return self.quoted
        recent = self.lead_times[-memory:] if memory else self.lead_times
        return lead_time_distribution(recent, recent <= np.arange(len(recent), 0, -1))

    def waits(self) -> Waits:
        return self.routine.waits or Waits.of_lead_times(self.lead_time_chances())

    def waits_with_losses(self) -> Waits:
        """As `waits`, but orders may be lost, and a quote that the supplier breaks is a promise."""
        seen, quoted = self.lead_times, self.quoted
        if self.routine.waits:
            return self.routine.waits
        arrived = seen <= np.arange(len(seen), 0, -1)
        if quoted is not None and (seen < len(quoted)).all() and quoted[seen[arrived]].all():
            return Waits.of_lead_times(quoted)
        return Waits.learned(supplier_record(seen, arrived, quoted))


class Policy(Protocol):
    """Any object with this method is a policy."""

    def order(self, situation: Situation) -> int | Decision:
        """The units to order now, or a decision that holds them."""
        ...


class Abilities(NamedTuple):
    """What a policy can handle. A policy states it as its attribute `abilities`."""

    review_period: bool = False  # it can order every few periods
    fill_rate: bool = False  # it can aim at a fill rate, in place of a shortage cost
    due_dates: bool = False  # it heeds when an open order is due, and whether it will come
    forecast: bool = False  # it follows the forecast, and so the planner's own
    papers_model: bool = False  # it solves one of the paper's models, over a horizon


def abilities(policy: object) -> Abilities:
    """A policy that states nothing is handed every term, and trusted with it."""
    return getattr(policy, "abilities", Abilities(review_period=True, forecast=True))


def is_ours(policy: object) -> bool:
    return type(policy).__module__.startswith("trilevel.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Memory:
    """How much of the past a policy may see. As in the paper, a limited past ends yesterday."""

    history: int | None = None  # periods of demand; None for all
    lead_time_memory: int | None = None  # orders; None for as many as `history`

    def __post_init__(self) -> None:
        for name in ("history", "lead_time_memory"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole(name, getattr(self, name), 1))

    def remembered(self, situation: Situation) -> Situation:
        if orders := self.lead_time_memory or self.history:
            situation = replace(situation, lead_times=situation.lead_times[-orders:])
        if self.history is None or len(situation.demand) < 2:
            return situation
        known, window = situation.background, slice(-self.history - 1, -1)
        in_stock = None if known.in_stock is None else known.in_stock[window]
        drivers = known.drivers and known.drivers._replace(coming=known.drivers.coming + 1)
        known = SideInformation(
            in_stock, expected=known.expected, skipped=known.skipped + 1, drivers=drivers
        )
        return replace(situation, demand=situation.demand[window], background=known)


def quantity_of(answer: int | Decision, costs: Costs) -> int:
    """The units in a policy's answer, checked."""
    quantity = answer.quantity if isinstance(answer, Decision) else answer
    quantity = whole("the policy's order", quantity)
    if quantity % costs.batch:
        raise InputError(f"the policy's order {quantity} is not a multiple of batch {costs.batch}")
    return quantity
