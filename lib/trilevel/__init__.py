"""Tri-level inventory control under uncertain demand and lead time (Rahdar, Wang and Hu, 2018)."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `trilevel --help` does not wait for pandas and Numba.
_HOMES = {
    "checks": ["InputError"],
    "problem": ["Costs", "Order", "Scenario", "State", "Uncertainty"],
    "decision": ["Decision"],
    "solve": ["NeverOrdersWarning", "solve_deterministic", "solve_stochastic", "solve_trilevel"],
    "simulate": ["Backtest", "backtest"],
    "policies.base": ["Policy", "Situation"],
    "policies.paper": ["Stochastic", "Trilevel"],
    "policies.textbook": ["BaseStock", "SS"],
    "policies.zheng_federgruen": ["optimal_s_S"],
    "policies.calibrated": ["Calibrated"],
    "policies.auto": ["Auto"],
    "files.demand": ["read_demand"],
    "planning.api": ["compare", "plan"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"trilevel.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'trilevel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
