"""What `plan` and `compare` have found. Text and pages are drawn from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from trilevel.planner.item import Item
from trilevel.planner.notes import Kind, kind_of, listed
from trilevel.planner.order import Plan
from trilevel.support.checks import InputError

LIKELY = 0.5  # a chance of running out that needs attention


@dataclass(eq=False)
class Result:
    table: pd.DataFrame  # an item that could not be run has one row, with its `problem`
    notes: list[str]  # how the files were read, and what was assumed
    problems: dict[str, str]
    demand: pd.DataFrame = field(repr=False)  # as read
    plan: Plan | None = field(default=None, repr=False)  # in full, if one item was planned
    names: list[str] = field(default_factory=list, repr=False)  # of each row's column in `demand`
    plan_of: Callable[[str], Plan] | None = field(default=None, repr=False)  # any of them, in full
    mapping: Any = field(default=None, repr=False)  # how each column was read; it prints as a table
    suppliers: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # of a plan
    items: dict[str, Item] = field(default_factory=dict, repr=False)

    @property
    def checks(self) -> list[str]:
        """The notes on what is unexplained, and could change an order."""
        return [note for note in self.notes if kind_of(note) == Kind.CHECK]

    def single_plan(self) -> Plan:
        if self.plan is None:
            names = listed(list(self.table["item"].unique()))
            raise InputError(f"there are several items ({names}); choose one with column")
        return self.plan

    def doubtful_first(self) -> pd.DataFrame:
        """A plan's orders: those with flags, then those likely to run out, then the largest."""
        orders = self.table[self.table["problem"] == ""]
        keys = {
            "flagged": orders["flags"] != "",
            "short": orders["out_before"] >= LIKELY,
            "quantity": orders["quantity"],
        }
        ranked = pd.DataFrame(keys).sort_values(list(keys), ascending=False, kind="stable")
        return orders.loc[ranked.index].assign(attention=ranked["flagged"] | ranked["short"])

    @property
    def names_suppliers(self) -> bool:
        return bool(len(self.suppliers) and (self.suppliers["supplier"] != "").any())

    def by_supplier(self) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
        """Each row of `suppliers`, with its items."""
        if len(self.suppliers):
            keys = [key for key in ("supplier", "location") if key in self.suppliers]
            groups = dict(iter(self.doubtful_first().groupby(keys)))
            for shipment in self.suppliers.rename(columns=str).to_dict("records"):
                if (lines := groups.get(tuple(shipment[key] for key in keys))) is not None:
                    yield {str(key): value for key, value in shipment.items()}, lines

    @staticmethod
    def title_of(shipment: dict[str, Any]) -> str:
        name = shipment["supplier"] or "No supplier"
        return f"{name} @ {shipment['location']}" if shipment.get("location") else name

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=60, na_rep="")
