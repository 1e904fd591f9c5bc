"""A node's flowgraph, the same on every radio: source, node block, sink."""

import threading
from collections.abc import Callable

from gnuradio import gr

from oac_sdr.blocks import tags
from oac_sdr.blocks.node import NodeBlock
from oac_sdr.blocks.session import NodeSession
from oac_sdr.node.program import Program
from oac_sdr.node.schedule import Plan, Report, Setup
from oac_sdr.radio.interface import Radio

# GNU Radio maps each buffer into a hole that it has just freed, which another start can take.
_ALLOCATING = threading.Lock()


class NodeFlowgraph:
    """Runs until `close`, and keeps its Python blocks alive, which GNU Radio does not."""

    def __init__(
        self, setup: Setup, program: Program, radio: Radio, notify: Callable[[], None]
    ) -> None:
        self.radio = radio
        self._session = NodeSession(program, setup.radio, setup.antennas, radio.announce, notify)
        self._block = NodeBlock(setup.antennas)
        self._block.load(self._session)
        self._graph = gr.top_block("oac")
        for antenna in range(setup.antennas):
            self._graph.connect((radio.source, antenna), (self._block, antenna))
            self._graph.connect((self._block, antenna), (radio.sink, antenna))
        self._graph.msg_connect(radio.sink, tags.EVENTS_NAME, self._block, tags.EVENTS_NAME)
        with _ALLOCATING:
            self._graph.start()

    def submit(self, plan: Plan) -> None:
        self._block.submit(plan)

    def take_reports(self) -> list[Report]:
        return self._session.take_reports()

    def close(self) -> None:
        self._graph.stop()
        self._block.unload()
        self.radio.interrupt()
        self._graph.wait()
        self._graph.disconnect_all()
        self.radio.close()
