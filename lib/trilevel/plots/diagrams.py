"""Pictures of the problem and of the algorithm, on small examples."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trilevel.plots.style import BLUE, GREY, INK, RED, WIDTH
from trilevel.policies.base import HISTORY


def crossing_orders(lead_times: dict[int, int]) -> Figure:
    """An arrow for each order, from the period it is placed to the period it lands."""
    figure, ax = plt.subplots(figsize=(WIDTH, 2.8))
    lands = {placed: placed + wait for placed, wait in lead_times.items()}
    for placed, landed in lands.items():
        overtaken = any(k > placed and lands[k] < landed for k in lands)
        arrow = {"arrowstyle": "-|>", "color": RED if overtaken else BLUE, "lw": 2}
        arrow["linestyle"] = "--" if overtaken else "-"
        ax.annotate("", (landed, 0), (placed, 1), arrowprops=arrow)
        ax.text(placed, 1.06, f"L = {landed - placed}", ha="center")
    periods = range(min(lands), max(lands.values()) + 1)
    ax.set(xticks=periods, xlim=(periods[0] - 0.5, periods[-1] + 0.5), xlabel="period")
    ax.set_yticks([0, 1], ["lands", "is placed"])
    ax.set(ylim=(-0.1, 1.25), title="Dashed orders are overtaken by a later one")
    return figure


def rolling_horizon(first: int, steps: int, horizon: int) -> Figure:
    figure, ax = plt.subplots(figsize=(WIDTH, 3))
    parts = [
        ("history that gives the bounds", -HISTORY, HISTORY, "#d0d0d0"),
        ("now: this order is placed", 0, 1, BLUE),
        ("planned, then thrown away", 1, horizon - 1, "#b5d8ee"),
    ]
    nows = range(first, first + steps)
    for label, start, length, shade in parts:
        ax.barh(nows, length, 0.65, [now + start - 0.5 for now in nows], color=shade, label=label)
    ax.set(xticks=range(first - HISTORY, nows[-1] + horizon), yticks=nows)
    ax.set(xlabel="period", ylabel="decision of period")
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def one_run(periods: pd.DataFrame) -> Figure:
    """A backtest, period by period."""
    figure, ax = plt.subplots()
    stock = periods["net_stock"]
    ax.bar(stock.index, stock.clip(lower=0), color="#b5d8ee", label="stock")
    ax.bar(stock.index, stock.clip(upper=0), color=RED, label="backlog")
    ax.plot(periods["demand"], color=INK, marker=".", label="demand")
    ax.plot(periods["order"], color=BLUE, marker="o", ls="", label="order")
    ax.set(xlabel="period", ylabel="units", xticks=stock.index[:: 1 + len(stock) // 25])
    figure.legend(loc="outside right center")
    return figure


def convergence(costs: pd.DataFrame, trace: pd.DataFrame) -> Figure:
    """`costs` has a row for each first order and a column for each scenario."""
    figure, (left, right) = plt.subplots(1, 2)
    left.plot(
        costs.T.drop_duplicates().T.iloc[:, :: 1 + costs.shape[1] // 400], c="#dddddd", lw=0.5
    )
    worst = costs.max(axis=1)
    left.plot(worst, color=BLUE, lw=2, label="worst case")
    for order, steps in trace.groupby("quantity").groups.items():
        text = ", ".join(map(str, steps))
        left.plot(order, worst[order], "o", color=INK)
        left.annotate(text, (order, worst[order]), (0, 7), textcoords="offset points", ha="center")
    left.set(
        xlabel="first order (units)", ylabel="cost", title="Orders tried; grey: single scenarios"
    )
    left.legend()
    right.plot(trace["upper_bound"], "v-", color=RED, label="upper bound: best order so far")
    right.plot(trace["lower_bound"], "^-", color=BLUE, label="lower bound: master problem")
    right.set(xlabel="iteration", ylabel="cost", xticks=trace.index, title="The bounds meet")
    right.legend()
    return figure


def demand_maps(maps: dict[str, pd.DataFrame]) -> Figure:
    """Cost over two periods' demand, with each map's highest cells outlined."""
    figure, axes = plt.subplots(1, len(maps), figsize=(WIDTH, 3.8))
    for ax, (title, costs) in zip(axes, maps.items(), strict=True):
        sns.heatmap(costs, ax=ax, annot=True, fmt=".0f", cmap="Blues", cbar=False)
        for row, column in zip(*(costs.to_numpy() == costs.max(axis=None)).nonzero(), strict=True):
            ax.add_patch(Rectangle((column, row), 1, 1, fill=False, ec=RED, lw=3, clip_on=False))
        ax.set(title=title, ylabel="demand of period 2", xlabel="demand of period 3")
        ax.invert_yaxis()
    return figure


def timings(races: Sequence[tuple[pd.DataFrame, str, str]]) -> Figure:
    """Each race is a table of seconds by size and route, the name of the size, and a title."""
    figure, axes = plt.subplots(1, len(races), figsize=(WIDTH, 4), sharey=True)
    routes = races[0][0].columns
    looks = dict(
        zip(routes, zip([GREY, "#E69F00", "#009E73", RED, BLUE], "sD^vo", strict=True), strict=True)
    )
    for ax, (seconds, size, title) in zip(axes, races, strict=True):
        for route in seconds:
            ax.plot(seconds[route], color=looks[route][0], marker=looks[route][1], label=route)
        ax.set(xscale="log", yscale="log", xlabel=size, title=title)
        ax.set_xticks(seconds.index, [f"{size:,}" for size in seconds.index])
        ax.minorticks_off()
    axes[0].set_ylabel("seconds for one decision")
    axes[0].yaxis.set_major_formatter("{x:g}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
