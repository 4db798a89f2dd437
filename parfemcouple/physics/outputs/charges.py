"""The potentials at the point charges, and the forces on them."""

from ...coupled.source_outputs import ReactionPotential, SourceForce, SourcePotential
from .base import PhysicalOutput
from .electrodes import WithElectrodes


class ChargePotential(SourcePotential, PhysicalOutput[WithElectrodes]):
    table = ("charges",)
    si_unit = "V"


class ChargeReaction(ReactionPotential, PhysicalOutput[WithElectrodes]):
    table = ("charges",)
    si_unit = "V"


class ChargeForce(SourceForce, PhysicalOutput[WithElectrodes]):
    table = ("charges",)
    si_unit = "N"
    per_depth = True

    def _factor(self, problem: WithElectrodes) -> float:
        return -problem.coulombs * problem.given_points.strengths[self.item] / problem.metres


CHARGE_OUTPUTS = (ChargePotential, ChargeReaction, ChargeForce)
