"""The agent: one node's end of the control plane, and the owner of its flowgraph."""

import contextlib
import logging
import math
import time
from dataclasses import dataclass

import zmq

from oac_sdr import sockets
from oac_sdr.control import messages
from oac_sdr.control.keys import Address
from oac_sdr.control.messages import Body, Channel, Configure, Goodbye
from oac_sdr.control.own_data import OwnData
from oac_sdr.errors import InputError, OacError, RunError
from oac_sdr.node.roles import program_for
from oac_sdr.radio.airlink import AirLink
from oac_sdr.radio.flowgraph import NodeFlowgraph
from oac_sdr.radio.interface import Radio
from oac_sdr.radio.simulated import SimulatedRadio
from oac_sdr.radio.virtual.build import prepare_uhd
from oac_sdr.theory.catalog import Catalog
from oac_sdr.wire import decode

log = logging.getLogger(__name__)


_RETRY_S = 1.0
_RECORDING_BYTES = 2**22


@dataclass(frozen=True)
class Host:
    """What a node has of its own. The controller can choose among these, and add nothing."""

    name: str
    address: Address
    catalog: Catalog
    data: OwnData | None = None

    def __post_init__(self) -> None:
        if not (self.name.isprintable() and 0 < len(self.name) <= 64):
            raise InputError("a node's name has 1 to 64 printable characters; use its testbed's")


def serve_runs(host: Host, once: bool) -> str:
    """Serve one run after another. With `once`, return why the first ended, if it went wrong."""
    log.info("%s waits for a controller at %s", host.name, host.address.endpoint)
    last = None
    while True:
        reason = Agent(host).serve(math.inf)
        if once:
            return reason
        if reason != last or not reason:
            log.info("%s", reason or "the run is over; waiting for the next")
        last = reason
        time.sleep(_RETRY_S if reason else 0)


class Agent:
    """Serves one run: it joins the controller, obeys it, and closes the radio whatever happens."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._socket = host.address.connect()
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
            log.debug("%s failed", self._host.name, exc_info=True)
            self._send(Goodbye(reason=reason[:4000]))
            return reason
        except KeyboardInterrupt:
            self._send(Goodbye())
            raise
        finally:
            if self._graph:
                self._graph.close()
            self._socket.close()
            self._bell.close()

    def _join(self, patience_s: float) -> float:
        """Knock until the controller answers, and return its time-out."""
        deadline = time.monotonic() + patience_s
        hello = messages.Hello(
            name=self._host.name, data=self._host.data and self._host.data.summary
        )
        while time.monotonic() < deadline:
            with contextlib.suppress(zmq.Again):
                self._socket.send(messages.unnumbered(hello), zmq.NOBLOCK)
            if self._socket.poll(int(messages.HEARTBEAT_S * 1000)):
                envelope = decode(self._socket.recv(), messages.ENVELOPE)
                if isinstance(envelope.body, Goodbye):
                    raise RunError(envelope.body.reason)
                if self._channel.accept(envelope) and isinstance(envelope.body, messages.Welcome):
                    log.info("%s has joined a run", self._host.name)
                    return envelope.body.timeout_s
        raise RunError(f"no controller answers at {self._host.address.endpoint}")

    def _obey(self, timeout_s: float) -> str:
        while True:
            self._poller.poll(int(messages.HEARTBEAT_S * 500))
            self._bell.clear()
            arrived = list(sockets.waiting_frames(self._socket))
            for frame, *_ in arrived:
                envelope = decode(frame.bytes, messages.ENVELOPE)
                if self._channel.accept(envelope):
                    if isinstance(envelope.body, Goodbye):
                        return envelope.body.reason
                    self._handle(envelope.body)
            if not arrived and self._channel.silent_s > timeout_s:
                raise RunError(f"the controller has been silent for {timeout_s:g} s")
            if self._graph:
                reports = self._graph.take_reports()
                # Samples go first, so that every round that is stored has its recording.
                while pieces := self._graph.take_recording(_RECORDING_BYTES):
                    self._send(messages.Recorded(pieces=tuple(pieces)), flags=0)
                for report in reports:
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
                graph.submit(self._host.data.fill(plan) if self._host.data else plan)
            case messages.Describe() as asked, NodeFlowgraph() if self._host.data:
                self._send(self._host.data.describe(asked))
            case messages.Heartbeat(), _:
                pass
            case _:
                raise RunError(f'the controller sent "{body.type}" out of turn')

    def _open(self, order: Configure) -> NodeFlowgraph:
        setup = order.setup
        program, address = program_for(setup, self._host.catalog), self._host.address
        if self._host.data:
            self._host.data.cut(setup.layout.values_per_round)
        radio: Radio
        if setup.radio.is_usrp:
            if setup.radio.is_virtual:
                prepare_uhd()
            from oac_sdr.radio.usrp import open_usrp  # UHD starts threads, so not before a fork

            radio = open_usrp(setup, order.air)
        else:
            down, up = address.connect(address.air_endpoint), address.connect(address.air_endpoint)
            link = AirLink(down, up, setup.node, order.ticket)
            radio = SimulatedRadio(link, setup.radio, setup.antennas)
        return NodeFlowgraph(setup, program, radio, self._bell.ring)

    def _send_clock(self, radio: Radio) -> None:
        self._send(
            messages.ClockReading(
                now_tick=radio.now(), last_pps_tick=radio.last_pps(), freq_hz=radio.freq_hz
            )
        )

    def _send(self, body: Body, flags: int = zmq.NOBLOCK) -> None:
        with contextlib.suppress(zmq.Again):  # the controller will notice the gap in the numbers
            self._socket.send(self._channel.wrap(body), flags)
