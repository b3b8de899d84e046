"""Figures for a planner's own item."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from trilevel.planning.order import Plan
from trilevel.plots.style import BLUE, GREY, INK, RED, WIDTH, colour, marker


def history(demand: pd.Series) -> Figure:
    figure, ax = plt.subplots(figsize=(WIDTH, 2.6))
    ax.plot(demand, color=INK, marker=".")
    ax.set(title=str(demand.name), xlabel="period", ylabel="demand (units)", ylim=(0, None))
    return figure


def stock_ahead(plan: Plan, reach: pd.DataFrame) -> Figure:
    figure, ax = plt.subplots()
    lowest, highest = reach["lowest"], reach["highest"]
    ax.fill_between(
        reach.index, lowest, highest, color="#b5d8ee", label="if nothing more is ordered"
    )
    worst = plan.worst_case.periods["net_stock"]
    ax.plot(worst, color=RED, marker="o", label="worst case, with the best later orders")
    ax.axhline(0, color=INK, lw=0.8)
    ax.set(xlabel="period (1 is now)", ylabel="net stock (units)")
    ax.set(xticks=reach.index[:: 1 + len(reach) // 20], title=f"After ordering {plan.quantity:,}")
    ax.legend()
    return figure


def cost_by_order(plan: Plan, costs: pd.DataFrame) -> Figure:
    figure, ax = plt.subplots()
    ax.plot(costs["at_most"], color=GREY, marker=".")
    ax.fill_between(costs.index, costs["at_least"], costs["at_most"], color=BLUE, alpha=0.2)
    for name, order in {"trilevel": plan.trilevel.quantity, plan.policy: plan.quantity}.items():
        point, label = (order, costs["at_most"][order]), f"{name}: {order:,}"
        ax.plot(*point, color=colour(name), marker=marker(name), ms=10, ls="", label=label)
    ax.set(xlabel="order (units)", ylabel="worst-case cost over the horizon")
    ax.legend()
    return figure


def excess_costs(table: pd.DataFrame) -> Figure:
    """One item's backtest."""
    figure, ax = plt.subplots()
    for row in table.to_dict("records"):
        name, margin = row["policy"], row["excess_cost_high"] - row["excess_cost"]
        ax.errorbar(row["excess_cost"], name, xerr=margin, color=colour(name), marker=marker(name))
    ax.axvline(0, color=INK, lw=0.8)
    ax.set_xlabel("cost above the cheapest policy that can be followed, with 95% interval")
    ax.invert_yaxis()
    return figure
