"""Ordering policies, and the names they go by."""

from collections.abc import Callable
from functools import partial
from typing import Any

from trilevel import elsewhere
from trilevel.policies.base import Policy
from trilevel.policies.paper import Moderate, Perfect, PointEstimate, Stochastic, Trilevel
from trilevel.support.checks import InputError, one_of

POLICIES: dict[str, Callable[..., Policy]] = {
    "perfect": Perfect,
    "optimistic": partial(PointEstimate, min),
    "moderate": Moderate,
    "pessimistic": partial(PointEstimate, max),
    "stochastic": Stochastic,
    "trilevel": Trilevel,
}
PAPER_POLICIES = tuple(POLICIES)


def _other_policy(name: str, **memory: int | None) -> Policy:
    return elsewhere.load(elsewhere.POLICIES[name])(**memory)


POLICIES |= {name: partial(_other_policy, name) for name in elsewhere.POLICIES}


def seeing(name: str, periods: int | None) -> Policy:
    """That policy, with so many periods of demand and of lead times; None for the whole past."""
    make = POLICIES[name]
    return make() if name == "perfect" else make(history=periods, lead_time_memory=periods)


def resolve(policy: Any) -> Policy:
    """The policy that a name stands for, or the object itself if it is one."""
    if isinstance(policy, str):
        return POLICIES[one_of("policy", policy, POLICIES)]()
    if isinstance(policy, type):
        raise InputError(f"policy must be an object, and not a class: write {policy.__name__}()")
    if not callable(getattr(policy, "order", None)):
        raise InputError(f"policy must be a name or an object with an order method: {policy!r}")
    return policy
