"""From a CVXPY model to SCIP, by way of its matrices.

CVXPY's own interface drops rows that are all zero, even when they are infeasible, and lets SCIP
swallow Ctrl-C. Nor can it solve one model for many scenarios without building it again.
"""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from pyscipopt.scip import Expr, Term

from trilevel.support.checks import Floats, Ints

SETTINGS = {
    "numerics/feastol": 1e-7,
    "misc/catchctrlc": False,
    # These models are small: cutting planes cost more time than they save.
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 3,
    "presolving/maxrestarts": 0,
}


class _Format(SCIP):
    """Without bounds on variables. CVXPY 1.9 derives wrong ones: (0, 0) for `5 * (x @ A)`."""

    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "SCIP_WITHOUT_BOUNDS"


class Programme:
    """Minimise `costs @ x + constant`, where the slack is `right - matrix @ x`.

    The slack's first rows are zero, the next are not negative, and the rest form the `cones`.
    CVXPY's `backend` "SCIPY" takes any expression. None leaves the choice to CVXPY, which is
    about twice as fast on small models, but warns if it has to fall back on "SCIPY".
    """

    def __init__(
        self,
        objective: cp.Expression,
        constraints: list[cp.Constraint],
        backend: str | None = "SCIPY",
    ) -> None:
        self.problem = cp.Problem(cp.Minimize(objective), constraints)
        data, *self._way_back = self.problem.get_problem_data(_Format(), canon_backend=backend)
        self.costs, self.right, self.matrix = data["c"], data["b"], data["A"].tocsr()
        self.matrix.eliminate_zeros()
        self.constant = float(self._way_back[1][-1]["offset"])
        self.equalities, self.linear = data["dims"].zero, data["dims"].zero + data["dims"].nonneg
        self.cones = list(pairwise(np.cumsum([self.linear, *data["dims"].soc]).tolist()))
        self.bounds = np.repeat([[-math.inf], [math.inf]], len(self.costs), axis=1)
        binary = sorted(data["bool_vars_idx"])
        self.bounds[:, binary] = [[0], [1]]
        self.whole = np.array(sorted([*binary, *data["int_vars_idx"]]), np.int64)
        self._starts = data["param_prob"].var_id_to_col

    def columns(self, variable: cp.Variable) -> Ints:
        """Where a variable's entries are in x."""
        return self._starts[variable.id] + np.arange(variable.size).reshape(
            variable.shape, order="F"
        )

    def add_to(
        self, scip: pyscipopt.Model, bounds: Floats, shared: dict[int, Any] | None = None
    ) -> list[Any]:
        """Add a copy within `bounds`, and return its x. `shared` has columns that exist already."""
        whole, shared = set(self.whole.tolist()), shared or {}
        x = [
            shared[j] if j in shared else scip.addVar("", "I" if j in whole else "C", low, high)
            for j, (low, high) in enumerate(bounds.T.tolist())
        ]
        terms = [Term(variable) for variable in x]
        entries = list(zip(self.matrix.indices.tolist(), self.matrix.data.tolist(), strict=True))
        rows = [
            Expr({terms[j]: factor for j, factor in entries[start:end]})
            for start, end in pairwise(self.matrix.indptr.tolist())
        ]
        right = self.right.tolist()
        for i in range(self.linear):
            scip.addCons(rows[i] == right[i] if i < self.equalities else rows[i] <= right[i])
        for start, end in self.cones:
            radius, *others = (right[i] - rows[i] for i in range(start, end))
            scip.addCons(radius >= 0)
            scip.addCons(pyscipopt.quicksum(side * side for side in others) <= radius * radius)
        return x

    def objective(self, x: list[Any]) -> Any:
        terms = {Term(x[j]): float(self.costs[j]) for j in self.costs.nonzero()[0]}
        return Expr(terms) + self.constant

    def assign(self, x: Floats) -> float:
        """Give CVXPY's variables these values, and return its own reckoning of the objective."""
        raw = {"status": cp.OPTIMAL, "value": 0, "primal": x, "solve_time": 0, "num_iters": 0}
        self.problem.unpack_results(raw, *self._way_back)
        return float(self.problem.value)


def new_scip() -> pyscipopt.Model:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams(SETTINGS)
    return scip


def optimise(scip: pyscipopt.Model, seconds: float, gap: float = 0.0) -> str:
    """Solve, and return SCIP's status. SCIP runs in a thread, so that Python still hears Ctrl-C."""
    scip.setParams({"limits/time": min(max(seconds, 0), 1e20), "limits/gap": gap})
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(scip.optimizeNogil)
        try:
            while not wait([solving], 0.2).done:  # on Windows, a wait without an end is deaf
                pass
        finally:
            while not solving.done():
                scip.interruptSolve()
                wait([solving], 0.05)
    solving.result()
    return scip.getStatus()


def values(scip: pyscipopt.Model, x: list[Any]) -> Floats:
    solution = scip.getBestSol()
    return np.array([scip.getSolVal(solution, variable) for variable in x])
