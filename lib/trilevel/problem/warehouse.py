"""The books of one item, kept period by period."""

from functools import lru_cache
from typing import NamedTuple

from trilevel.problem import Order, State

# Checking an order is slow beside a simulated period, and the same ones come up again and again.
_order = lru_cache(maxsize=2**14)(Order)


class Movements(NamedTuple):
    arrivals: int
    served: int  # units of this period's demand met from stock
    held: float  # the stock that holding is charged on
    short: float  # the backlog, or the lost sales, that shortage is charged on


class Warehouse:
    def __init__(self, net_stock: int, lost_sales: bool = False) -> None:
        self.net_stock, self.lost_sales = net_stock, lost_sales
        self.open: dict[int, int] = {}  # period placed -> units

    def pass_period(self, period: int, demand: int, waits: list[float]) -> Movements:
        """Take in the orders that are due, in whatever sequence they were placed, and serve demand.

        An order that lands during the period cuts it into steps. Demand is spread evenly, and each
        step is charged for its length, on the stock at its end.
        """
        due = [
            (placed + 1 + waits[placed] - period, placed)
            for placed in self.open
            if placed + waits[placed] < period
        ]
        due.sort()
        stock = self.net_stock
        arrivals = served = asked = 0
        held = short = start = 0.0
        for moment, placed in [*due, (1.0, None)]:
            if moment > start:
                units = round(demand * moment) - asked
                if stock > 0:  # older backlog has had its share
                    served += min(units, stock)
                stock, asked = stock - units, asked + units
                if stock >= 0:
                    held += (moment - start) * stock
                elif self.lost_sales:
                    short, stock = short - stock, 0
                else:
                    short -= (moment - start) * stock
                start = moment
            if placed is not None:
                arrivals += self.open[placed]
                stock += self.open.pop(placed)
        self.net_stock = stock
        return Movements(arrivals, served, held, short)

    def place(self, period: int, quantity: int) -> None:
        if quantity:
            self.open[period] = quantity

    def state(self, period: int) -> State:
        orders = [_order(quantity, period - placed) for placed, quantity in self.open.items()]
        return State(self.net_stock, orders)
