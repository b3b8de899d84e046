"""Distributions of lead times, as arrays in which entry L is the chance of L periods."""

import numpy as np
from numpy.typing import NDArray

from trilevel.checks import Floats, InputError, Ints
from trilevel.problem import LONGEST_HORIZON, lead_time_bounds


def uniform(lead_time: tuple[int, int]) -> Floats:
    shortest, longest = lead_time_bounds(lead_time)
    if longest >= LONGEST_HORIZON:
        raise InputError(f"lead_time must be under {LONGEST_HORIZON} periods, not {longest}")
    chances = np.zeros(longest + 1)
    chances[shortest:] = 1 / (longest - shortest + 1)
    return chances


def kaplan_meier(periods: Ints, arrived: NDArray[np.bool_]) -> Floats:
    """The distribution behind past orders, where one not yet `arrived` takes at least `periods`.

    Whatever chance is left at the longest wait seen is put there.
    """
    landed = np.bincount(periods, arrived)
    at_risk = np.bincount(periods - ~arrived, minlength=len(landed))[::-1].cumsum()[::-1]
    hazard = landed / np.maximum(at_risk, 1)
    hazard[-1] = 1.0
    hazard[1:] *= (1 - hazard[:-1]).cumprod()
    return hazard


def bounds(chances: Floats) -> tuple[int, int]:
    possible = chances.nonzero()[0]
    return int(possible[0]), int(possible[-1])


def mean(chances: Floats) -> float:
    return float(chances @ np.arange(len(chances)))


def draw(chances: Floats, size: int | tuple[int, ...], rng: np.random.Generator) -> Ints:
    return np.minimum(chances.cumsum().searchsorted(rng.random(size), "right"), len(chances) - 1)
