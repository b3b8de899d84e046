"""Holding a researcher's own policy to the constraints of her variant."""

from contextlib import suppress
from dataclasses import replace

from trilevel.paper.variants.variant import BuiltModels, Infeasible
from trilevel.policies import resolve
from trilevel.policies.base import Policy, Situation, abilities, is_ours
from trilevel.policies.simulate import RollingHorizon
from trilevel.problem.decision import Decision
from trilevel.support.checks import InputError


class ConstrainedHorizon(RollingHorizon):
    """A policy that does not plan with the constraints could otherwise win by breaking them.

    Its order must be allowed in the future that one of the paper's point estimates plans for.
    """

    def decide(self, policy: Policy, situation: Situation) -> tuple[int, int | Decision]:
        quantity, answer = super().decide(policy, situation)
        variant = self.solver.variant
        trusted = is_ours(policy) and abilities(policy).papers_model
        if trusted or not variant or not (stated := variant.constraints):
            return quantity, answer
        fixed = replace(variant, constraints=lambda m: [*stated(m), m.orders[:, 0] == quantity])
        solver = replace(situation.solver, variant=fixed, built=BuiltModels())
        for name in ("moderate", "optimistic", "pessimistic"):
            with suppress(Infeasible):
                resolve(name).order(replace(situation, solver=solver))
                return quantity, answer
        raise InputError(
            f"in period {situation.period}, from {situation.state}, the order of {quantity} breaks "
            "the variant's constraints; keep the policy within them, or state them as a charge"
        )
