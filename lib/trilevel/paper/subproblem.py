"""The bilevel subproblem: the scenario whose best recourse to a given order costs most.

It assumes the paper's model, which is convex in demand unless there is a fixed cost or batches. The
search for a `tl.Variant` is in `variants/subproblem.py`.
"""

import heapq
import math
from collections import defaultdict
from itertools import count, islice

import numpy as np

from trilevel.paper import scip
from trilevel.paper.algorithm import Incumbent, SolveLimits, tie
from trilevel.paper.equations import recourse_problem
from trilevel.paper.scenarios import corners, landing_patterns, vertex_scenarios
from trilevel.problem.instance import Instance
from trilevel.support.checks import Ints

# Scenarios in one solve, by whether the cost is convex. If it is not, their search trees multiply.
STACK = {True: 512, False: 4}


class Subproblem:
    """Vertices first. With a fixed cost or batches, branch and bound on demand closes the gap."""

    def __init__(self, instance: Instance, boxes: Ints, limits: SolveLimits) -> None:
        self.instance, self.boxes, self.limits = instance, boxes, limits
        self.vertices = vertex_scenarios(instance, boxes)
        self.returned = [boxes[0, 1]]
        self.stack = STACK[instance.costs.convex]
        # The recourses seen so far to each landing pattern, less their first order.
        self.recourses: dict[bytes, set[tuple[int, ...]]] = defaultdict(
            lambda: {(0,) * (instance.ahead - 1)}
        )

    def __call__(self, proposal: Incumbent) -> Incumbent:
        self.order = int(proposal.plan[0])
        self.worst = proposal._replace(lower=-math.inf)
        self._solve(np.array(self.returned), math.inf)  # few, and enough to match the master
        if not (self._try_vertices() and self.instance.costs.convex):
            self._branch_and_bound(self.limits.good_enough(proposal.lower))
        self.returned.append(self.worst.scenario)
        return self.worst

    def _try_vertices(self) -> bool:
        """Solve those that no known plan rules out as the worst. False if time ran out."""
        doubtful = (row for row in self.vertices if self._ceiling(row, row) > self.worst.lower)
        while rows := list(islice(doubtful, self.stack)):
            if not self._solve(np.array(rows), self.limits.seconds):
                return False
        return True

    def _solve(self, rows: Ints, seconds: float) -> bool:
        """Find the best recourse to each scenario, in one solve. False if time ran out."""
        instance = self.instance
        solution = scip.run(
            recourse_problem(instance, rows, self.order), instance.costs.batch, seconds
        )
        if solution is None or not solution.optimal:
            return False
        costs = instance.cost(rows, solution.plans)
        if not math.isclose(costs.sum(), solution.lower, rel_tol=1e-6, abs_tol=1e-4):
            raise RuntimeError("SCIP's plan costs more once rounded; use engine='auto'")
        for row, plan in zip(rows, solution.plans, strict=True):
            self.recourses[row[instance.ahead :].tobytes()].add(tuple(plan[1:]))
        s = int(costs.argmax())
        if costs[s] > self.worst.lower:
            self.worst = Incumbent(rows[s], solution.plans[s], float(costs[s]), float(costs[s]))
        return True

    def _ceiling(self, low: Ints, high: Ints) -> float:
        """No scenario in the box costs more: a fixed plan's cost is convex in demand."""
        known = self.recourses[low[self.instance.ahead :].tobytes()]
        plans = np.array([(self.order, *recourse) for recourse in known], np.int64)
        return float(self.instance.cost(corners(low, high), plans[:, None]).max(1).min())

    def _branch_and_bound(self, target: float) -> None:
        heap: list[tuple[float, int, Ints, Ints]] = []
        serial = count()

        def push(low: Ints, high: Ints) -> None:
            heapq.heappush(heap, (-self._ceiling(low, high), next(serial), low, high))

        def worth_a_look(ceiling: float) -> bool:
            return ceiling > max(self.worst.lower, target) + tie(target)

        for box in self.boxes:
            for pattern in landing_patterns(self.instance, box):
                push(*(np.append(demand, pattern) for demand in box[:, : self.instance.ahead]))
        # A scenario above the target already moves Algorithm 1 on.
        while worth_a_look(-heap[0][0]) and self.worst.lower <= target + tie(target):
            if self.limits.spent:
                break
            unsolved: list[tuple[Ints, Ints]] = []
            while heap and worth_a_look(-heap[0][0]) and len(unsolved) < self.stack:
                _, _, low, high = heapq.heappop(heap)
                self.limits.nodes += 1
                centre = (low + high) // 2
                if worth_a_look(self._ceiling(centre, centre)):
                    unsolved.append((low, high))
                elif worth_a_look(self._ceiling(low, high)):
                    column = np.arange(len(low)) == (high - low).argmax()
                    push(low, np.where(column, centre, high))
                    push(np.where(column, centre + 1, low), high)
                else:
                    push(low, high)
                if self.limits.spent:
                    break
            if unsolved:
                self._solve(np.sum(unsolved, axis=1) // 2, self.limits.seconds)
            for low, high in unsolved:
                push(low, high)
        if (upper := -heap[0][0]) > self.worst.lower + tie(upper):
            self.worst = self.worst._replace(upper=upper)
