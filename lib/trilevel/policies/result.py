"""What a backtest returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trilevel.problem import Costs
from trilevel.support.checks import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """How one policy did over the scored periods."""

    costs: Costs
    cut_short: int  # decisions that a limit stopped before they were proven optimal
    largest_gap: float  # the widest relative gap among those
    _books: dict[str, Ints] = field(repr=False)
    _charged: Floats = field(repr=False)  # by period: the units held, and the units short

    @cached_property
    def _parts(self) -> dict[str, Any]:
        costs, order, (held, short) = self.costs, self._books["order"], self._charged
        return {
            "purchase_cost": costs.unit * order,
            "fixed_cost": costs.fixed * (order > 0),
            "holding_cost": costs.holding * held,
            "shortage_cost": costs.shortage * short,
        }

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each scored period: what moved, and what it cost."""
        cost = sum(self._parts.values())
        return pd.DataFrame(self._books | self._parts | {"cost": cost}).set_index("period")

    @property
    def closing_value(self) -> float:
        """The credit for closing stock and open orders, if the costs ask for one.

        Backlog is deducted, and so is lost demand, which must not pass for a saved purchase.
        """
        position = self._books["net_stock"][-1] + self._books["on_order"][-1]
        position -= np.sum(self._books.get("lost", 0))
        return float(self.costs.unit * position) + 0.0 if self.costs.value_closing else 0.0

    @property
    def total_cost(self) -> float:
        return float(sum(part.sum() for part in self._parts.values())) - self.closing_value

    @property
    def running_costs(self) -> Floats:
        """Each period's fixed, holding and shortage cost: the part that timing decides."""
        parts = self._parts
        return parts["fixed_cost"] + (parts["holding_cost"] + parts["shortage_cost"])

    @property
    def fill_rate(self) -> float:
        """The share of demand met from stock in its own period; 1 if there was no demand."""
        demand = self._books["demand"].sum()
        return float(self._books["served"].sum() / demand) if demand else 1.0

    def summary(self) -> dict[str, float]:
        """Cost by part, service, mean stock and backlog, and how well decisions were solved."""
        net_stock = self._books["net_stock"]
        return {
            "total_cost": self.total_cost,
            **{name: float(part.sum()) for name, part in self._parts.items()},
            "closing_value": self.closing_value,
            "fill_rate": self.fill_rate,
            "mean_stock": float(np.maximum(net_stock, 0).sum() / len(net_stock)),
            "mean_backlog": float(np.maximum(-net_stock, 0).sum() / len(net_stock)),
            "cut_short": self.cut_short,
            "largest_gap": self.largest_gap,
        }

    def __repr__(self) -> str:
        return (
            f"Backtest(total_cost={self.total_cost:.2f}, fill_rate={self.fill_rate:.3f}, "
            f"cut_short={self.cut_short})"
        )
