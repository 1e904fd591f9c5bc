"""Data that stay in files on the devices' own hosts.

At most each block's mean and spread leave a host. The controller then knows no true sum, so a run
has no MSE but the one measured on the probe symbols.
"""

import numpy as np

from oac_sdr.config.settings import Settings
from oac_sdr.data.cutting import agreed_range
from oac_sdr.data.functions import Function
from oac_sdr.data.source import Block, Shape, placement
from oac_sdr.errors import InputError, RunError
from oac_sdr.fleets.remote import RemoteFleet
from oac_sdr.network import messages

_BLOCKS_AT_ONCE = 2000


class RemoteSource:
    function: Function | None = None

    def __init__(self, fleet: RemoteFleet, settings: Settings) -> None:
        devices = range(settings.devices)
        told = (fleet.hellos[d].data if d in fleet.hellos else None for d in devices)
        held = {
            device.name: data if isinstance(data, tuple) else None
            for device, data in zip(settings.testbed.devices, told, strict=True)
        }
        if len(kinds := set(held.values())) > 1 or not (kind := kinds.pop()):
            listed = ", ".join(
                f"{name} has {data[0] if data else 'none'}" for name, data in held.items()
            )
            raise InputError(
                f"every device needs as many values, all real or all complex, but {listed}; "
                "start each with oac node --data FILE"
            )
        width = settings.layout.values_per_round
        self.shape = Shape(length=kind[0], width=width, is_complex=kind[1], from_user=True)
        self._offsets = np.zeros((self.shape.blocks, len(devices)), complex)
        self._spreads = np.zeros(self._offsets.shape)
        if settings.experiment.side_information == "none":
            self._offsets[:], self._spreads[:] = placement(agreed_range(settings.experiment.range))
        else:
            self._ask(fleet, list(held))

    def _ask(self, fleet: RemoteFleet, names: list[str]) -> None:
        devices = range(len(names))
        for first in range(0, self.shape.blocks, _BLOCKS_AT_ONCE):
            blocks = range(first, self.shape.blocks)[:_BLOCKS_AT_ONCE]
            order = messages.Describe(first=first, count=len(blocks))
            answers = fleet.ask(dict.fromkeys(devices, order), "describe the data")
            for device, name in enumerate(names):
                answer = answers.get(device)
                if not isinstance(answer, messages.Description) or len(answer.blocks) != len(
                    blocks
                ):
                    raise RunError(f"{name} did not describe its data")
                real, imag, self._spreads[blocks, device] = np.transpose(answer.blocks)
                self._offsets[blocks, device] = real + 1j * imag

    def block(self, index: int) -> Block:
        scale = float(self._spreads[index].max())
        variances = (self._spreads[index] / (scale or 1)) ** 2
        return Block(index, self.shape, None, scale, self._offsets[index], variances)
