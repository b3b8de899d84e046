"""The vocabulary of one ordering decision: costs, state, and what may happen next.

Period 1 is now. Its arrivals and demand are already in the net stock; its order is the decision.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trilevel.checks import LARGEST_QUANTITY, InputError, number, pair, whole, wholes

LONGEST_HORIZON = 400


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What ordering, holding and being short cost."""

    unit: float = 0.0  # c, for each unit ordered
    fixed: float = 0.0  # f, for each order placed
    holding: float  # h, for each unit in stock, each period
    shortage: float  # p, for each unit of backlog, each period
    batch: int = 1  # mu: orders are multiples of this
    value_closing: bool = False  # value closing stock, orders and backlog at `unit`

    def __post_init__(self) -> None:
        for name in ("unit", "fixed", "holding", "shortage"):
            object.__setattr__(self, name, number(name, getattr(self, name), below=1e15))
        object.__setattr__(self, "batch", whole("batch", self.batch, 1))
        if not isinstance(self.value_closing, bool):
            raise InputError(f"value_closing must be True or False, not {self.value_closing!r}")

    @property
    def convex(self) -> bool:
        """Whether cost is convex in demand, so that the worst case is a vertex of the bounds."""
        return self.fixed == 0 and self.batch == 1

    def of_stock(self, net_stock: Any) -> Any:
        """Holding or shortage cost of one period, for a number or an array."""
        return self.holding * net_stock - (self.holding + self.shortage) * net_stock * (
            net_stock < 0
        )


@dataclass(frozen=True)
class Order:
    """An order that is placed and has not arrived."""

    quantity: int  # units
    age: int  # periods since it was placed

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantity", whole("quantity", self.quantity))
        object.__setattr__(self, "age", whole("age", self.age))


@dataclass(frozen=True)
class State:
    """The warehouse after this period's arrivals and demand."""

    net_stock: int  # negative is backlog
    pipeline: Sequence[Order] = ()  # the open orders

    def __post_init__(self) -> None:
        object.__setattr__(self, "net_stock", whole("net_stock", self.net_stock, -LARGEST_QUANTITY))
        try:
            object.__setattr__(self, "pipeline", tuple(self.pipeline))
        except TypeError:
            raise InputError("pipeline must be a list of Order(quantity, age)") from None
        for order in self.pipeline:
            if not isinstance(order, Order):
                raise InputError(f"pipeline must hold Order(quantity, age), not {order!r}")

    @property
    def position(self) -> int:
        """Net stock plus everything on order."""
        return self.net_stock + sum(order.quantity for order in self.pipeline)


@dataclass(frozen=True)
class Uncertainty:
    """Bounds on demand and lead time: the set Y of the paper."""

    demand: tuple[Any, Any]  # (lower, upper); each a number, or one for each period 2..T
    lead_time: tuple[int, int]  # (shortest, longest), in periods

    def __post_init__(self) -> None:
        lower, upper = (_one_or_many("demand", bound) for bound in pair("demand", self.demand))
        if isinstance(lower, int) and isinstance(upper, int):
            crossed = lower > upper
        elif isinstance(lower, tuple) and isinstance(upper, tuple) and len(lower) != len(upper):
            raise InputError(f"demand has {len(lower)} lower bounds but {len(upper)} upper bounds")
        else:
            crossed = bool(np.greater(lower, upper).any())
        if crossed:
            raise InputError(f"demand has a lower bound above its upper bound: {lower} > {upper}")
        object.__setattr__(self, "demand", (lower, upper))
        object.__setattr__(self, "lead_time", lead_time_bounds(self.lead_time))


@dataclass(frozen=True)
class Scenario:
    """One future, known in full."""

    demand: Sequence[int]  # of periods 2..T
    lead_times: int | Sequence[int]  # one for all orders, or one for each order of periods 1..T-1
    open_arrivals: Sequence[int] | None = None  # period in which each open order lands

    def __post_init__(self) -> None:
        object.__setattr__(self, "demand", tuple(wholes("demand", self.demand).tolist()))
        object.__setattr__(self, "lead_times", _one_or_many("lead_times", self.lead_times, 1))
        if not self.demand:
            raise InputError("demand must hold at least the demand of period 2")
        if self.open_arrivals is not None:
            arrivals = wholes("open_arrivals", self.open_arrivals, 2)
            object.__setattr__(self, "open_arrivals", tuple(arrivals.tolist()))


def lead_time_bounds(lead_time: Any) -> tuple[int, int]:
    shortest, longest = pair("lead_time", lead_time)
    shortest, longest = whole("lead_time", shortest, 1), whole("lead_time", longest, 1)
    if shortest > longest:
        raise InputError(f"lead_time has its lower bound above its upper: {shortest} > {longest}")
    return shortest, longest


def _one_or_many(name: str, value: Any, least: int = 0) -> int | tuple[int, ...]:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return whole(name, value, least)
    return tuple(wholes(name, value, least).tolist())
