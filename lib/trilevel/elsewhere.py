"""Where the names of the two other packages are. Each is loaded on first use.

No other file of `trilevel` imports from them, so the paper runs without them.
"""

import ast
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # type checkers follow these imports, and `load` reads them
    from trilevel_beyond import multi as multi
    from trilevel_beyond.cluster import on_dask as on_dask
    from trilevel_beyond.datasets import sources as other_sources  # noqa: F401
    from trilevel_beyond.datasets.items import car_parts as car_parts
    from trilevel_beyond.forecasting.item import SideInformation as SideInformation
    from trilevel_beyond.policies import situation as situation
    from trilevel_beyond.policies.auto import Auto as Auto
    from trilevel_beyond.policies.calibrated import Budgeted as Budgeted
    from trilevel_beyond.policies.calibrated import Calibrated as Calibrated
    from trilevel_beyond.policies.exact.guarantee import solve_multistage as solve_multistage
    from trilevel_beyond.policies.exact.optimum import optimal_policy as optimal_policy
    from trilevel_beyond.policies.exact.zheng_federgruen import optimal_s_S as optimal_s_S
    from trilevel_beyond.policies.lookahead import Lookahead as Lookahead
    from trilevel_beyond.policies.ordering import OrderingTerms as OrderingTerms
    from trilevel_beyond.policies.repaired import Repaired as Repaired
    from trilevel_beyond.policies.simulate import with_lost_orders as with_lost_orders
    from trilevel_beyond.policies.textbook import SS as SS
    from trilevel_beyond.policies.textbook import BaseStock as BaseStock
    from trilevel_beyond.policies.textbook import ReorderPoint as ReorderPoint
    from trilevel_beyond.sweeps import gather_results as gather_results
    from trilevel_planner import precompile as precompile
    from trilevel_planner.api import compare as compare
    from trilevel_planner.api import plan as plan
    from trilevel_planner.commands import backtest_command as backtest_command
    from trilevel_planner.commands import plan_command as plan_command
    from trilevel_planner.config import planning_inputs as planning_inputs
    from trilevel_planner.read.steps import read_demand as read_demand
    from trilevel_planner.report.tables import as_csv as as_csv

POLICIES = {
    "base_stock": "BaseStock",
    "s_S": "SS",
    "calibrated": "Calibrated",
    "lookahead": "Lookahead",
    "auto": "Auto",
    "reorder_point": "ReorderPoint",
    "budgeted": "Budgeted",
    "repaired": "Repaired",
}
COMMANDS = {"plan": "plan_command", "backtest": "backtest_command"}
SITUATION_METHODS = ("at", "forecast", "outlook", "lead_time_chances", "waits", "waits_with_losses")


def installed() -> bool:
    """Whether the two other packages are there."""
    return find_spec("trilevel_planner") is not None


@cache
def _homes() -> dict[str, tuple[str, str]]:
    """For each name above, its module and its name there."""
    tree = ast.parse(Path(__file__).read_text(encoding="utf-8"))
    return {
        alias.asname: (str(statement.module), alias.name)
        for statement in ast.walk(tree)
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
        if alias.asname
    }


@cache
def load(name: str) -> Any:
    """The function, class or module that one of the names above stands for."""
    if name not in _homes():
        raise AttributeError(f"trilevel has no name {name!r}")
    module, attribute = _homes()[name]
    home = import_module(module)
    return getattr(home, attribute, None) or import_module(f"{module}.{attribute}")


if not TYPE_CHECKING:
    __getattr__ = load


@dataclass(frozen=True)
class Default:
    """Stands for the default instance of a class above, until something is asked of it."""

    class_name: str

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # copying and pickling ask for these
            raise AttributeError(attribute)
        return getattr(_instance(self.class_name), attribute)


@cache
def _instance(class_name: str) -> Any:
    return load(class_name)()
