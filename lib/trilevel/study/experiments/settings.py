"""The parameters that the experiments share, checked at once."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from trilevel.paper.solve import Solver, why_never_orders
from trilevel.problem import LONGEST_HORIZON, Costs, lead_times
from trilevel.study.experiments.extension import Extension
from trilevel.support.checks import Floats, InputError, job_count, number, whole

NODE_LIMIT = 3000  # for a decision with a fixed cost or batches; results count those cut short


@dataclass(frozen=True, kw_only=True)
class Settings:
    unit_cost: float = 1.0
    fixed_cost: float = 0.0
    holding: float = 5.0
    shortages: Any = (50, 16.7, 10, 7.1, 5.6)
    batch: int = 1
    horizon: int = 5
    lead_time: Any = "1-2"  # a range, all as likely; or probabilities, such as "1:0.8 2:0.2"
    draws: int = 30  # of lead times
    seed: int = 0
    engine: str = "auto"
    jobs: int = -1
    added: Extension = Extension()  # a researcher's own policies and variant

    def __post_init__(self) -> None:
        shortages = several("shortages", self.shortages, lambda name, p: number(name, p, 1e-9))
        settled = {
            "unit_cost": number("unit_cost", self.unit_cost),
            "fixed_cost": number("fixed_cost", self.fixed_cost),
            "holding": number("holding", self.holding, 1e-9),
            "shortages": tuple(sorted(shortages, reverse=True)),
            "horizon": whole("horizon", self.horizon, 2, LONGEST_HORIZON),
            "draws": whole("draws", self.draws, 2, 100_000),
            "seed": whole("seed", self.seed),
            "jobs": job_count(self.jobs),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        Solver(self.engine)
        if len(self.costs) < len(self.shortages):
            raise InputError(f"shortages must differ by more than 1%: {self.shortages}")
        for costs in self.costs.values():
            if reason := why_never_orders(costs, self.horizon, len(self.lead_time_pmf) - 1):
                raise InputError(f"with these parameters the model never orders: {reason}")

    @classmethod
    def among(cls, parameters: dict[str, Any], **others: Any) -> "Settings":
        """From a notebook's parameters, which hold others too."""
        given = {f.name: parameters[f.name] for f in fields(cls) if f.name in parameters}
        return cls(**given, **others)

    @property
    def solver(self) -> Solver:
        if self.engine == "scip":
            return Solver(self.engine, variant=self.added.variant)
        return Solver(time_limit=None, node_limit=NODE_LIMIT, variant=self.added.variant)

    @property
    def may_be_slow(self) -> bool:
        return self.engine == "scip" or bool(self.added.path)

    @cached_property
    def lead_time_pmf(self) -> Floats:
        value = self.lead_time
        return lead_times.parse(value[0] if isinstance(value, list) and len(value) == 1 else value)

    def described(self, demand: str, baseline: str, **others: Any) -> dict[str, Any]:
        """For `Page.settings`."""
        ratios = [round(shortage / self.holding, 1) for shortage in self.shortages]
        supplier = in_words(self.lead_time_pmf)
        usual = {"lead_time": supplier, "ratio": ratios, "horizon": self.horizon}
        return {"demand": demand, "history": 5, "baseline": baseline} | usual | others

    @cached_property
    def costs(self) -> dict[float, Costs]:
        """By the ratio h/p."""
        c, f, h = self.unit_cost, self.fixed_cost, self.holding
        return {
            _ratio(h / p): Costs(unit=c, fixed=f, holding=h, shortage=p, batch=self.batch)
            for p in self.shortages
        }


def in_words(pmf: Floats) -> str:
    """A distribution of lead times, such as "1, or 4 with probability 0.2"."""
    times = pmf.nonzero()[0].tolist()
    if len(times) == 1:
        return f"always {times[0]}"
    if len(set(pmf[times].round(9))) == 1:
        return f"{', '.join(map(str, times[:-1]))} or {times[-1]}, equally likely"
    return ", or ".join([str(times[0]), *(f"{t} with probability {pmf[t]:.3g}" for t in times[1:])])


def _ratio(exact: float) -> float:
    """The paper calls 5 / 5.6 the ratio 0.9."""
    return round(exact, 1) if abs(round(exact, 1) - exact) < 0.01 * exact else float(f"{exact:.3g}")


def several(name: str, values: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    """A list of numbers. papermill hands one over as text, such as "[50, 10]" or "50,10"."""
    if isinstance(values, str):
        try:
            values = [float(word) for word in re.split(r"[\s,]+", values.strip("[]() ,"))]
        except ValueError:
            raise InputError(f"{name} must be numbers, not {values!r}") from None
    listed = [check(name, v) for v in (values if isinstance(values, list | tuple) else [values])]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"{name} must list at least one number, and none twice")
    return listed
