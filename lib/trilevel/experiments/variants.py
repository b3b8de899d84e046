"""The paper's experiment with other costs, or another horizon."""

from dataclasses import replace

import pandas as pd

from trilevel.experiments.grid import Case
from trilevel.experiments.metrics import spread


def with_lumpy_costs(cases: list[Case], holding: float, fixed: float, batch: float) -> list[Case]:
    """`fixed` is in periods of holding a series' mean demand, and `batch` in periods of demand."""
    return [
        case.variant(name, costs=costs)
        for case in cases
        for name, costs in {
            "neither": {},
            "fixed cost": {"fixed": round(fixed * holding * case.demand.mean())},
            "batches": {"batch": max(1, round(batch * case.demand.mean()))},
        }.items()
    ]


def with_horizons(cases: list[Case], horizons: list[int]) -> list[Case]:
    """Each is cut so that every horizon scores the same periods."""
    return [
        replace(
            case,
            labels=case.labels | {"horizon": horizon},
            horizon=horizon,
            demand=case.demand[: len(case.demand) - max(horizons) + horizon],
        )
        for case in cases
        for horizon in horizons
    ]


def of_longest_horizon(runs: pd.DataFrame) -> pd.DataFrame:
    """With `cost`: total cost in percent of the perfect policy's at the longest horizon."""
    yardstick = (runs["policy"] == "perfect") & (runs["horizon"] == runs["horizon"].max())
    return runs.assign(
        cost=100 * runs["total_cost"] / spread(runs, "total_cost", yardstick, "horizon", "policy")
    )
