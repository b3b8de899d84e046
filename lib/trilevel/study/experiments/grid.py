"""Grids of backtests: every case under every cost ratio and policy."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from trilevel.policies import resolve
from trilevel.policies.base import HISTORY, Policy, is_ours
from trilevel.policies.result import Backtest
from trilevel.policies.simulate import require_length
from trilevel.problem import lead_times
from trilevel.study.datasets import Dataset
from trilevel.study.experiments.constrained import ConstrainedHorizon
from trilevel.study.experiments.settings import Settings
from trilevel.support.checks import Floats, Ints
from trilevel.support.parallel import run_all

PERIODS_IN_A_TASK = 1500
TRIAL_PERIODS = 6  # that are timed, to say how long a slow run will take
LONG_SECONDS = 120
RESUMING = "Fewer draws are quicker. If it is stopped, the same call goes on from there."
Measure = Callable[[Backtest], dict[str, float]]


@dataclass(frozen=True, eq=False)
class Case:
    """One history of demands and lead times. Its seed comes with it, whichever process runs it."""

    labels: dict[str, Any]
    demand: Ints
    lead_times: Ints
    seed: int
    horizon: int | None = None  # these override the experiment's settings
    costs: dict[str, Any] = field(default_factory=dict)
    ratio: float | None = None  # run under this cost ratio alone
    opening_stock: int | None = None
    quoted: Floats | None = None

    def labelled(self, name: str, **changes: Any) -> "Case":
        """A copy with those `changes` to its fields, which the results label `name`."""
        return replace(self, labels=self.labels | {"variant": name}, **changes)

    def run(self, policy: Policy, ratio: float, settings: Settings) -> Backtest:
        costs, horizon = replace(settings.costs[ratio], **self.costs), self.horizon
        setup = ConstrainedHorizon(
            costs, horizon or settings.horizon, settings.solver, quoted=self.quoted
        )
        return setup.run(self.demand, self.lead_times, policy, self.seed, self.opening_stock)


def drawn(demand: Ints, key: Iterable[int], pmf: Floats, **labels: Any) -> Case:
    """A case with random lead times from `pmf`, which `key` decides."""
    rng = np.random.default_rng(list(key))
    seed, (shortest, longest) = int(rng.integers(2**32)), lead_times.bounds(pmf)
    if np.allclose(pmf[shortest:], pmf[longest]):
        return Case(labels, demand, rng.integers(shortest, longest + 1, len(demand)), seed)
    return Case(labels, demand, lead_times.draw(pmf, len(demand), rng), seed)


def paper_cases(data: Dataset, settings: Settings) -> list[Case]:
    """Each series on each draw of lead times. Every series draws its own."""
    return [
        drawn(
            series.demand,
            (settings.seed, number, draw),
            settings.lead_time_pmf,
            series=number,
            draw=draw,
        )
        for number, series in enumerate(data.series, 1)
        for draw in range(settings.draws)
    ]


def run_grid(
    cases: list[Case],
    policies: Iterable[str] | Mapping[str, Any],
    settings: Settings,
    measure: Measure = Backtest.summary,
) -> pd.DataFrame:
    """A row for each case, cost ratio and policy. `policies` may map labels to objects.

    A run that may be slow says how long it will take, and keeps its parts until it is done.
    """
    named = dict(policies) if isinstance(policies, Mapping) else {name: name for name in policies}
    parts: list[list[tuple[Case, float]]] = [[]]
    load = 0
    for case in cases:
        require_length(len(case.demand), case.horizon or settings.horizon)
        for ratio in [case.ratio] if case.ratio else settings.costs:
            if load >= (1 if settings.may_be_slow else PERIODS_IN_A_TASK):
                parts.append([])
                load = 0
            parts[-1].append((case, ratio))
            load += len(case.demand)
    tasks, checkpoint = [(part, named, settings, measure) for part in parts], None
    if settings.may_be_slow:
        _say_how_long([run for part in parts for run in part], named, settings)
        # No checksum covers the code of a notebook.
        if measure is Backtest.summary and all(
            type(p) is str or is_ours(p) for p in named.values()
        ):
            checkpoint = user_cache_path("trilevel")
    scheduler = os.environ.get("TRILEVEL_SCHEDULER")
    done = run_all(_run_part, tasks, "backtests", settings.jobs, scheduler, checkpoint)
    return pd.DataFrame([row for rows in done for row in rows])


def _run_part(
    runs: list[tuple[Case, float]], policies: dict[str, Any], settings: Settings, measure: Measure
) -> list[dict[str, Any]]:
    added = settings.added.policies
    chosen = {name: added.get(p, p) if isinstance(p, str) else p for name, p in policies.items()}
    rows = []
    for (case, ratio), (name, policy) in product(runs, chosen.items()):
        try:
            run = case.run(resolve(deepcopy(policy)), ratio, settings)  # a policy may keep state
        except Exception as error:
            error.add_note(f"This happened in a backtest of the policy {name!r}.")
            raise
        rows.append(case.labels | {"ratio": ratio, "policy": name} | measure(run))
    return rows


def _say_how_long(
    runs: list[tuple[Case, float]], policies: dict[str, Any], settings: Settings
) -> None:
    (case, ratio), seconds = runs[len(runs) // 2], []
    for periods in (1, 1, 1 + TRIAL_PERIODS):  # the first loads the solvers
        demand = case.demand[: HISTORY + (case.horizon or settings.horizon) - 1 + periods]
        start = time.perf_counter()
        _run_part([(replace(case, demand=demand), ratio)], policies, settings, Backtest.summary)
        seconds.append(time.perf_counter() - start)
    total = (seconds[2] - seconds[1]) / TRIAL_PERIODS * sum(len(case.demand) for case, _ in runs)
    if (total := total / joblib.effective_n_jobs(settings.jobs)) > LONG_SECONDS:
        roughly = f"{total / 60:.0f} minutes" if total < 7200 else f"{total / 3600:,.0f} hours"
        # Written below Python's streams, it reaches papermill's terminal as well as the notebook.
        os.write(2, f"These backtests will take roughly {roughly}. {RESUMING}\n".encode())
