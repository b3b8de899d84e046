"""What the paper measures, from the rows of a grid. Percentages run from 0 to 100."""

from collections.abc import Sequence

import pandas as pd

from trilevel.support.intervals import half_width

LABELS = (
    "set",
    "supplier",
    "variant",
    "series",
    "horizon",
    "history",
    "draw",
    "window",
    "ratio",
    "policy",
)
CHANGES = {
    "mean_stock": "stock",
    "mean_backlog": "backlog",
    "holding_cost": "holding cost",
    "shortage_cost": "shortage cost",
    "stock_costs": "both costs",
    "fill_rate": "fill rate",
}


def beside(runs: pd.DataFrame, policy: str, column: str = "total_cost") -> pd.Series:
    """For each row, what `policy` scored in the same case."""
    return spread(runs, column, runs["policy"] == policy, "policy")


def spread(runs: pd.DataFrame, column: str, chosen: pd.Series, *across: str) -> pd.Series:
    """For each row, the value of the `chosen` row that differs from it only in labels `across`."""
    keys = [runs[label] for label in LABELS if label in runs and label not in across]
    return runs[column].where(chosen).groupby(keys).transform("max")


def mean_results(runs: pd.DataFrame) -> pd.DataFrame:
    """Cost by part, service and stock, averaged over the draws."""
    return runs.drop(columns="draw").groupby(["series", "ratio", "policy"], sort=False).mean()


def gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of the policies that can be followed, with their gap to the perfect one."""
    gap = 100 * (runs["total_cost"] / beside(runs, "perfect") - 1)
    return runs.assign(gap=gap)[runs["policy"] != "perfect"]


def per_draw(rows: pd.DataFrame, column: str, by: Sequence[str]) -> pd.DataFrame:
    """The mean over all else, so that each draw gives one independent figure."""
    return rows.groupby([*by, "draw"], sort=False, as_index=False)[[column]].mean()


def summarise(rows: pd.DataFrame, column: str, by: Sequence[str]) -> pd.DataFrame:
    """The mean over draws, their standard deviation, and half the mean's 95% interval."""
    samples = per_draw(rows, column, by) if "draw" in rows else rows
    return samples.groupby(list(by), sort=False)[column].agg(mean="mean", sd="std", ci=half_width)


def by_seed(rows: pd.DataFrame, column: str, by: Sequence[str]) -> pd.DataFrame:
    """The mean in each fifth of the draws: what five smaller runs, on five seeds, would give."""
    return rows.groupby([*by, rows["draw"] % 5], sort=False)[column].mean().unstack()


def with_intervals(summary: pd.DataFrame, digits: int = 1) -> pd.DataFrame:
    """A summary as text, "mean ± ci", with its last level across."""
    text = summary.apply(lambda r: f"{r['mean']:z,.{digits}f} ± {r['ci']:,.{digits}f}", axis=1)
    text = text.str.replace("± nan", "(one draw)")
    rows, columns = summary.index.droplevel(-1).unique(), summary.index.unique(-1)
    return text.unstack().reindex(index=rows, columns=columns).fillna("")


def performance_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """R = 100 (model - tri-level) / model, on total cost averaged over the series."""
    means = per_draw(runs[runs["policy"] != "perfect"], "total_cost", ["ratio", "policy"])
    ratio = 100 * (1 - beside(means, "trilevel") / means["total_cost"])
    return means.assign(R=ratio)[means["policy"] != "trilevel"]


def fill_rates(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(fill_rate=100 * runs["fill_rate"])[runs["policy"] != "perfect"]


def changes(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4: the change in each measure from the lowest cost ratio to the highest.

    As in the paper, it leaves out the four policies that plan for a single future.
    """
    rows = runs[~runs["policy"].isin(["perfect", "optimistic", "moderate", "pessimistic"])]
    rows = rows.assign(stock_costs=rows["holding_cost"] + rows["shortage_cost"])
    table = rows.astype({"series": str}).set_index(["ratio", "series", "policy", "draw"])
    table = table[list(CHANGES)].rename(columns=CHANGES).rename_axis(columns="measure")
    low, high = (table.xs(ratio) for ratio in (runs["ratio"].min(), runs["ratio"].max()))
    by_series = pd.DataFrame({"change": (100 * (high / low.where(low > 0) - 1)).stack()})
    # A change from zero has no value. In the average, such a draw counts as its series' mean.
    usual = by_series.groupby(["series", "policy", "measure"]).transform("mean")
    average = per_draw(by_series.fillna(usual).reset_index(), "change", ["policy", "measure"])
    both = pd.concat([by_series.reset_index(), average.assign(series="average")])
    return both.dropna().reset_index(drop=True)
