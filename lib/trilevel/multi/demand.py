"""Demand as `coordinated_policy` needs it: totals over stretches of time, and seeded draws."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.signal import convolve

from trilevel.forecasting.distribution import Forecast
from trilevel.policies.sampling.futures import drawn
from trilevel.support.checks import Floats, InputError, distribution


@dataclass(frozen=True, eq=False)
class Demand:
    """The same in every period: these chances if they are known, else these moments."""

    mean: float
    variance: float
    carried: float = 0.0  # the share of a surprise that stays in the level
    chances: Floats | None = None

    @classmethod
    def known(cls, chances: Floats) -> "Demand":
        means, noise, _ = Forecast.of_known(chances, 1)
        return cls(float(means[0]), float(noise[0]), 0.0, chances)

    @classmethod
    def summed(cls, uses: list[tuple[int, "Demand"]]) -> "Demand":
        """Of a part, from the units that each product needs and that product's demand."""
        known = [
            np.kron(own.chances, np.eye(each)[0]) for each, own in uses if own.chances is not None
        ]
        if len(known) == len(uses):
            return cls.known(np.trim_zeros(reduce(convolve, known, np.ones(1)).clip(0), "b"))
        mean, variance = (
            sum(n * own.mean for n, own in uses),
            sum(n * n * own.variance for n, own in uses),
        )
        return cls(mean, variance, max(own.carried for _, own in uses))

    def deviation(self, periods: float) -> float:
        """Of the total of so many periods."""
        reach = self.carried * max(periods - 1, 0)
        return math.sqrt(self.variance * periods * (1 + reach + reach * reach / 3))

    def total(self, times: Floats, weights: Floats, step: int, cells: int) -> Floats:
        """The chances of 0, step, 2 step, ... units until one of `times`, chosen by `weights`."""
        if self.chances is None or (times % 1).any():
            periods = math.ceil(times.max()) + 1
            totals = Forecast(
                np.full(periods, self.mean), np.full(periods, self.variance), self.carried
            ).totals()
            return totals.at(times).chances(np.append(0, weights), step, cells)
        mixture, total = np.zeros(cells), np.ones(1)
        for periods in range(int(times.max()) + 1):
            if weight := weights[times == periods].sum():
                places = (np.arange(len(total)) + step // 2) // step
                mixture += weight * np.bincount(np.minimum(places, cells - 1), total, cells)
            total = convolve(total, self.chances).clip(0)
        return mixture

    def above_levels(self, times: Floats, weights: Floats, step: int, cells: int) -> Floats:
        """The mean by which such a total exceeds 0, `step`, 2 `step`, ..."""
        at_least = self.total(times, weights, step, cells)[::-1].cumsum()[::-1]
        return step * np.append(at_least[:0:-1].cumsum()[::-1], 0)

    def drawn(self, count: int, lasting: float, rng: np.random.Generator) -> Floats:
        """Independent periods, which spread as much as `lasting` real ones do."""
        if self.chances is not None:
            shares = rng.permutation((np.arange(count) + rng.random()) / count)
            return drawn(self.chances, shares[None])[0].astype(float)
        variance = self.deviation(lasting) ** 2 / lasting
        if self.mean < 1e-9 or variance < 1e-9:
            return np.diff(np.round(self.mean * np.arange(count + 1)))
        if variance < 0.7 * self.mean:  # steadier than chance
            units = rng.gamma(self.mean**2 / variance, variance / self.mean, count)
            return np.diff(np.round(units.cumsum()), prepend=0)
        extra = max(variance / self.mean - 1, 1e-3)
        return rng.poisson(rng.gamma(self.mean / extra, extra, count)).astype(float)


def checked(name: str, value: Any) -> Demand | Forecast:
    """From a list of chances, from such a list for each coming period, or from a forecast."""
    if isinstance(value, Forecast):
        return value
    try:
        changing = len(value) > 0 and hasattr(value[0], "__len__")
    except (TypeError, KeyError):
        raise InputError(f"{name} must be the chances of 0, 1, 2, ..., summing to 1") from None
    if not changing:
        return Demand.known(distribution(name, value))
    each = [Demand.known(distribution(f"{name} in period {t}", own)) for t, own in enumerate(value)]
    return Forecast(np.array([d.mean for d in each]), np.array([d.variance for d in each]), 0.0)


def over(values: Floats, start: float, end: float) -> float:
    """The sum over a stretch that need not be whole periods. The last value goes on."""
    periods = np.arange(len(values) + 1)
    first, last = np.interp([start, end], periods, np.append(0, values.cumsum()))
    return float(last - first + values[-1] * (max(end, len(values)) - max(start, len(values))))
