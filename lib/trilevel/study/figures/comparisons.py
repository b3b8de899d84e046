"""The figures that several notebooks draw. Intervals are 95% intervals."""

from textwrap import fill

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from trilevel.study.experiments.metrics import with_intervals
from trilevel.support.style import BLUE, GREY, INK, RED, WIDTH, by_policy, colour, interval, marker

RATIO = "shortage / holding cost: p/h (h/p)"


def ratio_name(ratio: float) -> str:
    """Tables hold the paper's h/p. A reader sees p/h, with the paper's in brackets."""
    return f"{round(1 / ratio, 1):g} ({ratio:g})"


def ratio_table(summary: pd.DataFrame, digits: int = 1) -> pd.DataFrame:
    """A summary laid out for a reader: each mean with its interval, and the cost ratios named."""
    named = summary.rename(index=ratio_name, level="ratio")
    return with_intervals(named, digits).rename_axis(index={"ratio": "p/h (h/p)"})


def legend(figure: Figure, policies: list[str]) -> None:
    patches = [Patch(color=colour(policy), label=policy) for policy in policies]
    figure.legend(handles=patches, loc="outside lower center", ncols=min(len(patches), 5))


def lines(rows: pd.DataFrame, x: str, y: str, *, xlabel: str, ylabel: str, title: str) -> Figure:
    """A line for each policy. Rows that share an x are independent samples."""
    figure, ax = plt.subplots()
    looks = by_policy(rows)
    looks |= {"style": "policy", "markers": {p: marker(p) for p in looks["hue_order"]}}
    sns.lineplot(rows, x=x, y=y, errorbar=interval, dashes=False, markersize=7, ax=ax, **looks)
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title, xticks=rows[x].unique())
    if x == "ratio":
        ax.xaxis.set_major_formatter(lambda ratio, _: ratio_name(ratio))
    key = ax.lines[-len(looks["hue_order"]) :]  # seaborn would drop a name that starts with _
    ax.legend(handles=key, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def forest(summary: pd.DataFrame, xlabel: str, title: str, across: int = 3) -> Figure:
    """Means with intervals: a panel for each value of the first level, a row for the second."""
    panels, rows = summary.index.unique(0), summary.index.unique(1)
    across = min(across, len(panels))
    down = -(-len(panels) // across)
    size = (WIDTH, 0.8 + down * (0.8 + 0.24 * len(rows)))
    figure, axes = plt.subplots(down, across, figsize=size, sharey=True, squeeze=False)
    for panel, ax in zip(panels, axes.flat, strict=False):
        for name, row in summary.xs(panel).iterrows():
            look = {"color": colour(str(name)), "marker": marker(str(name))}
            ax.errorbar(row["mean"], list(rows).index(name), xerr=row["ci"], **look)
        ax.axvline(0, color=INK, lw=0.8)
        ax.set(title=fill(panel, 100 // across), ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(range(len(rows)), rows)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    figure.supxlabel(f"{xlabel}, with 95% interval", fontsize="medium")
    figure.suptitle(title)
    return figure


def curves(table: pd.DataFrame, *, xlabel: str, ylabel: str, title: str) -> Figure:
    """A line for each column."""
    figure, ax = plt.subplots()
    looks = zip([BLUE, RED, "#009E73", GREY], ["-", "--", "-.", ":"], strict=True)
    for name, (shade, dashes) in zip(table, looks, strict=False):
        ax.plot(table[name], color=shade, ls=dashes, lw=2, label=name)
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.legend()
    return figure
