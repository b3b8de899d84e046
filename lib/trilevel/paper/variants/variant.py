"""What a researcher states, and the error when it leaves no plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from trilevel.problem import Scenario
from trilevel.support.checks import InputError, flag


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A change to model (1), in CVXPY. Each function is handed the model's expressions, `m`.

    They have a row for each scenario: `m.orders` for periods 1..T-1, and `m.net_stock`, `m.stock`,
    `m.backlog` and `m.demand` for periods 2..T.
    """

    constraints: Callable[[Any], Any] | None = None  # returns a list of constraints
    cost: Callable[[Any], Any] | None = None  # returns a convex term for each scenario
    convex: bool = False  # your word that the cost of the best recourse is convex in demand

    def __post_init__(self) -> None:
        object.__setattr__(self, "convex", flag("convex", self.convex))
        for name in ("constraints", "cost"):
            if getattr(self, name) is not None and not callable(getattr(self, name)):
                raise InputError(
                    f"a variant's {name} must be a function of m, like `lambda m: ...`"
                )


def with_cost_times(variant: Variant, factor: float) -> Variant:
    cost = variant.cost
    return variant if cost is None else replace(variant, cost=lambda m: factor * cost(m))


class Infeasible(InputError):
    """Whatever is ordered first, one of the `futures` leaves no plan that the variant allows."""

    def __init__(self, message: str, futures: Sequence[Scenario] = ()) -> None:
        super().__init__(message)
        self.futures = list(futures)
