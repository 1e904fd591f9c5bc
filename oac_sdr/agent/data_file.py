"""A device's end of data that stay on its host."""

import logging
from pathlib import Path

from oac_sdr.agent.filling import filled
from oac_sdr.data.cutting import agreed_range, check_range
from oac_sdr.data.source import ArraySource
from oac_sdr.errors import InputError
from oac_sdr.network import messages
from oac_sdr.node.schedule import Plan
from oac_sdr.node.setup import Setup
from oac_sdr.readers.choice import listed
from oac_sdr.readers.files import read_data
from oac_sdr.readers.options import Options

log = logging.getLogger(__name__)


class DataFile:
    def __init__(self, path: Path) -> None:
        table = read_data(path, Options(one_device=True))
        for warning in table.origin.warnings:
            log.warning("%s: %s", path.name, warning)
        self._values = table.values
        if len(self._values) != 1:
            names = f" ({listed(table.origin.columns)})" if table.origin.columns else ""
            raise InputError(
                f"{path} has {len(self._values)} devices' data{names}; give this one's alone"
            )
        self._source = ArraySource([self._values], 1)

    @property
    def summary(self) -> tuple[int, bool]:
        return self._source.shape.length, self._source.shape.is_complex

    def cut(self, setup: Setup) -> None:
        spans = [] if setup.discloses else [agreed_range(setup.range)]
        for span in spans:
            check_range(self._values, span)
        self._source = ArraySource([self._values], setup.layout.values_per_round, spans)

    def describe(self, order: messages.Describe) -> messages.Description:
        indices = range(self._source.shape.blocks)[order.first : order.first + order.count]
        centred = map(self._source.centred, indices)
        return messages.Description(
            blocks=tuple((m[0].real, m[0].imag, s[0]) for _, m, s in centred)
        )

    def fill(self, plan: Plan) -> Plan:
        """Put this device's values into the rounds that ask for them."""
        return filled(plan, self._source.scaled)
