"""The agent: one node's end of the control plane, and the owner of its flowgraph."""

import contextlib
import logging
import time

import zmq

from oac_sdr import sockets
from oac_sdr.control import messages
from oac_sdr.control.messages import Body, Channel, Configure, Goodbye
from oac_sdr.errors import OacError, RunError
from oac_sdr.node.roles import program_for
from oac_sdr.radio.airlink import AirLink
from oac_sdr.radio.flowgraph import NodeFlowgraph
from oac_sdr.radio.interface import Radio
from oac_sdr.radio.simulated import SimulatedRadio
from oac_sdr.theory.catalog import Catalog
from oac_sdr.wire import decode

log = logging.getLogger(__name__)


class Agent:
    """Serves one run: it joins the controller, obeys it, and closes the radio whatever happens."""

    def __init__(self, name: str, endpoint: str, catalog: Catalog) -> None:
        self._name, self._endpoint, self._catalog = name, endpoint, catalog
        self._socket = sockets.connect(endpoint)
        self._bell = sockets.Doorbell()
        self._poller = sockets.poller_for(self._socket, self._bell)
        self._channel = Channel()
        self._graph: NodeFlowgraph | None = None

    def serve(self, patience_s: float) -> str:
        """Return why the run ended for this node; nothing if it was simply over."""
        try:
            return self._obey(self._join(patience_s))
        except Exception as error:
            reason = str(error) if isinstance(error, OacError) else f"{error!r}"
            log.debug("%s failed", self._name, exc_info=True)
            self._send(Goodbye(reason=reason[:4000]))
            return reason
        finally:
            if self._graph:
                self._graph.close()
            self._socket.close()
            self._bell.close()

    def _join(self, patience_s: float) -> float:
        """Knock until the controller answers, and return its time-out."""
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            with contextlib.suppress(zmq.Again):
                self._socket.send(messages.unnumbered(messages.Hello(name=self._name)), zmq.NOBLOCK)
            if self._socket.poll(int(messages.HEARTBEAT_S * 1000)):
                envelope = decode(self._socket.recv(), messages.ENVELOPE)
                if isinstance(envelope.body, Goodbye):
                    raise RunError(envelope.body.reason)
                if self._channel.accept(envelope) and isinstance(envelope.body, messages.Welcome):
                    return envelope.body.timeout_s
        raise RunError(f"no controller answers at {self._endpoint}")

    def _obey(self, timeout_s: float) -> str:
        while True:
            self._poller.poll(int(messages.HEARTBEAT_S * 500))
            self._bell.clear()
            arrived = sockets.waiting_messages(self._socket)
            for raw, *_ in arrived:
                envelope = decode(raw, messages.ENVELOPE)
                if self._channel.accept(envelope):
                    if isinstance(envelope.body, Goodbye):
                        return envelope.body.reason
                    self._handle(envelope.body)
            if not arrived and self._channel.silent_s > timeout_s:
                raise RunError(f"the controller has been silent for {timeout_s:g} s")
            for report in self._graph.take_reports() if self._graph else ():
                self._send(messages.Executed(report=report))
            if self._channel.heartbeat_due:
                self._send(messages.Heartbeat())

    def _handle(self, body: Body) -> None:
        match body, self._graph:
            case Configure() as order, None:
                self._graph = self._open(order)
                self._send_clock(self._graph.radio)
            case messages.ReadClock(), NodeFlowgraph(radio=radio):
                self._send_clock(radio)
            case messages.AwaitEdge(), NodeFlowgraph(radio=radio):
                radio.await_edge()
                self._send_clock(radio)
            case messages.SetTime(tick=tick), NodeFlowgraph(radio=radio):
                radio.set_time_at_edge(tick)
                self._send_clock(radio)
            case messages.StartStream(), NodeFlowgraph(radio=radio):
                radio.start_stream()
                self._send_clock(radio)
            case messages.Execute(plan=plan), NodeFlowgraph() as graph:
                graph.submit(plan)
            case messages.Heartbeat(), _:
                pass
            case _:
                raise RunError(f'the controller sent "{body.type}" out of turn')

    def _open(self, order: Configure) -> NodeFlowgraph:
        setup = order.setup
        program = program_for(setup, self._catalog)
        radio: Radio
        if setup.radio.is_usrp:
            from oac_sdr.radio.usrp import open_usrp  # UHD starts threads, so not before a fork

            radio = open_usrp(setup, order.air)
        else:
            down, up = sockets.connect(order.air), sockets.connect(order.air)
            link = AirLink(down, up, setup.node, order.ticket)
            radio = SimulatedRadio(link, setup.radio, setup.antennas)
        return NodeFlowgraph(setup, program, radio, self._bell.ring)

    def _send_clock(self, radio: Radio) -> None:
        self._send(
            messages.ClockReading(
                now_tick=radio.now(), last_pps_tick=radio.last_pps(), freq_hz=radio.freq_hz
            )
        )

    def _send(self, body: Body) -> None:
        with contextlib.suppress(zmq.Again):  # the controller will notice the gap in the numbers
            self._socket.send(self._channel.wrap(body), zmq.NOBLOCK)
