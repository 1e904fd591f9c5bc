"""Putting values that never left a device's host into its plans."""

from collections.abc import Callable

from oac_sdr.arrays import ComplexArray
from oac_sdr.node.frames.aggregation import Aggregation
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.schedule import Plan
from oac_sdr.wire import pack_samples


def filled(plan: Plan, values_of: Callable[[int, float], ComplexArray]) -> Plan:
    """`values_of` takes the block and the scale that a round asks for."""

    def fill(slot: Slot) -> Slot:
        if not isinstance(slot, Aggregation) or slot.part.own_block is None:
            return slot
        values = pack_samples(values_of(*slot.part.own_block))
        return slot.model_copy(update={"part": slot.part.model_copy(update={"values": values})})

    return plan.model_copy(update={"slots": tuple(map(fill, plan.slots))})
