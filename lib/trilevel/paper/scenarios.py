"""Listing the scenarios that the subproblem has to try.

Landing patterns are pruned as if an order could be of any size. A `tl.Variant` tries them all.
"""

import math
from itertools import product

import numpy as np

from trilevel.problem.instance import Instance
from trilevel.support.checks import InputError, Ints, Mask

MOST_SCENARIOS = 20_000


def corners(low: Ints, high: Ints) -> Ints:
    """The vertices of a box."""
    return np.array(list(product(*map(np.unique, zip(low, high, strict=True)))), np.int64)


def _later_landings(windows: list[tuple[int, int]], never: int) -> list[tuple[int, ...]]:
    """Ways to land the later orders, without those that give the planner a spare delivery date.

    Orders that can land together do, and one that can miss the horizon does.
    """
    if not windows:
        return [()]
    early, late = windows[0]
    if late == never:
        return [(never,) * len(windows)]
    ways = []
    for period in range(early, late + 1):
        together = sum(start <= period for start, _ in windows)
        rests = _later_landings(windows[together:], never)
        ways += [(period,) * together + rest for rest in rests]
    dates = [set(way) - {never} for way in ways]
    return [way for way, own in zip(ways, dates, strict=True) if not any(d < own for d in dates)]


def _count_later_landings(windows: list[tuple[int, int]], never: int) -> int:
    """An upper bound on the length of `_later_landings`, without listing them."""
    counts = [1] * (len(windows) + 1)
    for k, (early, late) in reversed(list(enumerate(windows))):
        if late < never:
            nexts = (sum(start <= t for start, _ in windows) for t in range(early, late + 1))
            counts[k] = sum(counts[after] for after in nexts)
    return counts[0]


def _windows(instance: Instance, box: Ints) -> tuple[list[range], list[tuple[int, int]], Mask]:
    """Where each placed order may land; the later orders' windows that are open; and which."""
    early, late = box[:, instance.ahead :]
    loose = (early < late) & (np.arange(len(late)) > len(instance.open))
    choices = [range(a, b + 1) for a, b in zip(early[~loose], late[~loose], strict=True)]
    return choices, list(zip(early[loose].tolist(), late[loose].tolist(), strict=True)), loose


def landing_patterns(instance: Instance, box: Ints) -> Ints:
    """Every way to land all the orders that could be worst."""
    choices, windows, loose = _windows(instance, box)
    later = _later_landings(windows, instance.horizon + 1)
    patterns = np.array([first + rest for first in product(*choices) for rest in later], np.int64)
    return patterns[:, np.argsort(np.argsort(loose, kind="stable"))]


def count_landings(instance: Instance, box: Ints) -> int:
    """At least as many as `landing_patterns` would list."""
    choices, windows, _ = _windows(instance, box)
    return math.prod(map(len, choices)) * _count_later_landings(windows, instance.horizon + 1)


def vertex_scenarios(instance: Instance, boxes: Ints) -> Ints:
    """Each vertex of the demand bounds with each landing pattern. Refuses if there are too many."""
    count, rows = 0, []
    for box in boxes:
        count += count_landings(instance, box) * 2 ** int((box[0] < box[1])[: instance.ahead].sum())
    if count > MOST_SCENARIOS:
        raise InputError(
            f"engine='scip' would enumerate up to {count:,} scenarios, and its limit is "
            f"{MOST_SCENARIOS:,}; use a shorter horizon, or engine='auto' unless lost sales "
            "meet a fixed cost or batches"
        )
    for box in boxes:
        demands = corners(*box[:, : instance.ahead])
        rows += [(*demand, *way) for way in landing_patterns(instance, box) for demand in demands]
    return np.array(list(dict.fromkeys(rows)), np.int64)
