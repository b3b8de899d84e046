"""A variant's worst case: every landing pattern, and every whole demand unless it is convex."""

import heapq
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, product

import numpy as np

from trilevel.paper.algorithm import Incumbent, SolveLimits, tie
from trilevel.paper.scenarios import MOST_SCENARIOS, corners
from trilevel.paper.variants.recourse import OutOfTime, Recourses, highest_of, outcome_of
from trilevel.support.checks import InputError, Ints
from trilevel.support.programme import new_scip

LISTED = 4  # a box with up to so many scenarios for each corner is listed, not bounded
MOST_CORNERS = 256  # in one bound
PATIENCE = 16  # scenarios tried after one has beaten the master, in case another is worse


class Subproblem:
    def __init__(self, recourses: Recourses, boxes: Ints, limits: SolveLimits) -> None:
        self.recourses, self.limits, ahead = recourses, limits, recourses.instance.ahead
        patterns = sum(math.prod((high - low + 1)[ahead:].tolist()) for low, high in boxes)
        if patterns > max(MOST_SCENARIOS, len(boxes)):
            raise InputError(
                f"the orders can land in {patterns:,} ways, and a variant tries each, up to "
                f"{MOST_SCENARIOS:,}; use a shorter horizon, or a list of scenarios"
            )
        # One box for each landing pattern, the latest landings first.
        self.boxes = [
            (np.append(low[:ahead], pattern), np.append(high[:ahead], pattern))
            for low, high in boxes
            for pattern in _scenarios(low[ahead:], high[ahead:])
        ]
        # The user's word is not taken against a fixed cost, batches or integers of her own.
        self.convex = recourses.variant.convex and recourses.instance.costs.convex
        self.convex &= not recourses.block(boxes[0, 1]).own_integers.size
        self.known: list[Ints] = [boxes[0, 1]]

    def __call__(self, proposal: Incumbent) -> Incumbent:
        self.order, self.target = int(proposal.plan[0]), self.limits.good_enough(proposal.lower)
        self.worst = proposal._replace(lower=-math.inf, upper=math.inf)
        with suppress(OutOfTime):
            if self._try(self.known) and self._try(self._vertices()):
                self._search_inside()
        self.known.append(self.worst.scenario)
        return self.worst

    def _vertices(self) -> Iterator[Ints]:
        """The lowest and the highest demands come first, as the likeliest to be worst."""
        yield from (end for box in self.boxes for end in box[::-1])
        for low, high in self.boxes:
            yield from _scenarios(low, high, np.maximum(high - low, 1))

    def _try(self, rows: Iterable[Ints]) -> bool:
        """Solve each scenario. False if it stopped early, since the master's bound was beaten."""
        patience = PATIENCE
        for row in rows:
            enough = self.worst.lower + 1e-3 * tie(0)
            found = self.recourses.above(row, self.order, self.limits.seconds, enough)
            if found and found.cost > enough:
                self.worst = Incumbent(row, found.plan, found.cost, math.inf)
            patience -= self._beaten
            if patience == 0 or self.worst.lower == math.inf:
                return False
        return True

    @property
    def _beaten(self) -> bool:
        return self.worst.lower > self.target + tie(self.target)

    def _search_inside(self) -> None:
        """Branch and bound on demand. The box with the highest bound is split first."""
        serial = count()
        inside = [] if self.convex else [box for box in self.boxes if (box[1] - box[0]).max() > 1]
        heap = [(-math.inf, next(serial), low, high) for low, high in inside]
        while True:
            bound = -heap[0][0] if heap else -math.inf
            closed = bound <= self.worst.lower + tie(self.worst.lower)
            self.worst = self.worst._replace(upper=self.worst.lower if closed else bound)
            if closed or self._beaten or bound <= self.target or self.limits.spent:
                return
            _, _, low, high = heapq.heappop(heap)
            self.limits.nodes += 1
            widths, vertices = high - low, 2 ** int((high > low).sum())
            if math.prod((widths + 1).tolist()) <= LISTED * vertices:
                if not self._try(_scenarios(low, high)):
                    return
                continue
            centre, longest = (low + high) // 2, np.arange(len(low)) == widths.argmax()
            if not self._try([centre]):
                return
            for half in (
                (low, np.where(longest, centre, high)),
                (np.where(longest, centre + 1, low), high),
            ):
                ceiling = self._ceiling(*half) if vertices <= MOST_CORNERS else math.inf
                heapq.heappush(heap, (-min(ceiling, bound), next(serial), half[0], half[1]))

    def _ceiling(self, low: Ints, high: Ints) -> float:
        """No scenario in the box costs more.

        With its whole-numbered variables fixed, a plan's cost is convex in demand. So one plan
        that is allowed at every corner is allowed in between, and costs most at a corner.
        """
        if self.recourses.form.known_demand:
            return math.inf
        scip = new_scip()
        costs, _ = self.recourses.stacked(scip, corners(low, high), self.order)
        scip.setObjective(highest_of(scip, costs))
        outcome_of(scip, self.limits.seconds)
        return scip.getPrimalbound() if scip.getNSols() else math.inf


def _scenarios(low: Ints, high: Ints, steps: Ints | None = None) -> Iterator[Ints]:
    """The points of a box, from the highest down."""
    steps = np.ones_like(low) if steps is None else steps
    ranges = (range(b, a - 1, -step) for a, b, step in zip(low, high, steps, strict=True))
    return (np.array(point, np.int64) for point in product(*ranges))
