"""The terms on which an item is bought and kept, as a planner states them."""

import re
from dataclasses import dataclass
from typing import Any

from trilevel.checks import InputError, number, whole
from trilevel.problem import LONGEST_HORIZON, Costs, Order, State, lead_time_bounds


@dataclass(frozen=True, kw_only=True)
class Terms:
    """None is "not given": an items file or a deliveries file may still supply it."""

    holding: float | None = None  # for each unit in stock, each period
    shortage: float | None = None  # for each unit of backlog, each period
    unit_cost: float = 0.0
    fixed_cost: float = 0.0  # for each order
    batch: int = 1
    lead_time: Any = None  # 2, (1, 2) or "1-2", in periods
    stock: int | None = None  # net stock now; negative is backlog
    on_order: Any = None  # "15@1 20@2", or orders, or pairs of quantity and age
    horizon: int | None = None

    def __post_init__(self) -> None:
        def settle(name: str, check: Any) -> None:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(getattr(self, name)))

        for name in ("holding", "shortage", "unit_cost", "fixed_cost"):
            settle(name, lambda value, name=name: number(name, value, below=1e15))
        settle("batch", lambda value: whole("batch", value, 1))
        settle("lead_time", _lead_time)
        settle("stock", lambda value: whole("stock", value, -(10**12)))
        settle("on_order", _orders)
        settle("horizon", lambda value: whole("horizon", value, 2, LONGEST_HORIZON))

    def costs(self) -> Costs:
        if self.holding is None or self.shortage is None:
            missing = "holding" if self.holding is None else "shortage"
            raise InputError(f"no {missing} cost: give --{missing}, or a column in an items file")
        if self.shortage == 0:
            raise InputError("shortage must be above 0, or no order is ever worth placing")
        return Costs(
            unit=self.unit_cost,
            fixed=self.fixed_cost,
            holding=self.holding,
            shortage=self.shortage,
            batch=self.batch,
            value_closing=True,
        )

    def state(self) -> State:
        return State(self.stock or 0, self.on_order or ())


def _lead_time(value: Any) -> tuple[int, int]:
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d{1,9})(?:\s*(?:-|–|—|\.\.|to)\s*(\d{1,9}))?\s*", value.lower())
        if not match:
            raise InputError(f"lead_time must be whole periods, like 2 or 1-3, not {value!r}")
        value = int(match[1]), int(match[2] or match[1])
    return lead_time_bounds(value if hasattr(value, "__len__") else (value, value))


def _orders(value: Any) -> tuple[Order, ...]:
    orders = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        if isinstance(entry, Order):
            orders.append(entry)
        elif isinstance(entry, list | tuple) and len(entry) == 2:
            orders.append(Order(*entry))
        elif re.fullmatch(r"[\s,;]*(\d{1,13}\s*@\s*\d{1,6}([\s,;+]+|$))*|0", str(entry)):
            orders += [
                Order(int(q), int(a)) for q, a in re.findall(r"(\d+)\s*@\s*(\d+)", str(entry))
            ]
        else:
            raise InputError(f"on_order must be quantity@periods ago, like 15@1, not {entry!r}")
    return tuple(orders)
