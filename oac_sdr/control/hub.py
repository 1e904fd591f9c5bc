"""The controller's socket. A thread of its own keeps the heartbeats going, whatever else runs."""

import logging
import queue
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from oac_sdr import sockets
from oac_sdr.control import messages
from oac_sdr.control.messages import Body, Channel, Goodbye, Hello
from oac_sdr.errors import suggest
from oac_sdr.wire import MessageError, decode

log = logging.getLogger(__name__)

#: A node has only a few plans to answer at any time. More unread messages than this are a flood.
_MOST_UNREAD = 16

#: Opening a USRP can load an FPGA image, and gr-uhd holds the GIL meanwhile: no heartbeat comes.
BUSY_S = 120.0


@dataclass(eq=False)
class Peer:
    """One connection of one node. A node that rejoins is a new peer."""

    node: int
    address: bytes
    channel: Channel = field(default_factory=Channel)
    busy: bool = False
    room: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(_MOST_UNREAD))


class Hub:
    """A peer's events begin with its `Hello` and end with a `Goodbye`, even if it sent none."""

    def __init__(self, router: sockets.Socket, nodes: Mapping[str, int], timeout_s: float) -> None:
        self._router, self._nodes, self._timeout_s = router, nodes, timeout_s
        self._peers: dict[bytes, Peer] = {}
        self._events: queue.SimpleQueue[tuple[Peer, Body]] = queue.SimpleQueue()
        self._outbox: deque[tuple[Peer, Body]] = deque()
        self._bell = sockets.Doorbell()
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="hub", daemon=True)
        self._thread.start()

    def send(self, peer: Peer, body: Body) -> None:
        self._outbox.append((peer, body))
        self._bell.ring()

    def next_event(self, timeout_s: float) -> tuple[Peer, Body] | None:
        try:
            peer, body = self._events.get(timeout=timeout_s)
        except queue.Empty:
            return None
        peer.room.release()
        return peer, body

    def close(self) -> None:
        self._stopping = True
        self._bell.ring()
        self._thread.join(2)

    def _serve(self) -> None:
        poller = sockets.poller_for(self._router, self._bell)
        while not self._stopping:
            poller.poll(int(messages.HEARTBEAT_S * 500))
            self._bell.clear()
            for address, raw, *_ in sockets.waiting_messages(self._router):
                self._take(address, raw)
            while self._outbox:
                self._transmit(*self._outbox.popleft())
            for peer in list(self._peers.values()):
                if peer.channel.silent_s > (limit := BUSY_S if peer.busy else self._timeout_s):
                    self._lose(peer, f"no heartbeat for {limit:g} s")
                elif peer.channel.heartbeat_due:
                    self._transmit(peer, messages.Heartbeat())
        for peer in list(self._peers.values()):
            self._transmit(peer, Goodbye())
        self._router.close()
        self._bell.close()

    def _take(self, address: bytes, raw: bytes) -> None:
        peer = self._peers.get(address)
        try:
            envelope = decode(raw, messages.ENVELOPE)
            if peer is None:
                if isinstance(envelope.body, Hello):
                    self._greet(address, envelope.body)
            elif peer.channel.accept(envelope):
                self._pass_on(peer, envelope.body)
        except MessageError as error:
            if peer:
                self._lose(peer, str(error))

    def _greet(self, address: bytes, hello: Hello) -> None:
        node = self._nodes.get(hello.name)
        if node is None:
            hint = suggest(hello.name, self._nodes)
            self._refuse(address, f'the testbed has no node named "{hello.name}"; {hint}')
        elif any(peer.node == node for peer in self._peers.values()):
            self._refuse(address, f'a node named "{hello.name}" has already joined; rename one')
        else:
            peer = self._peers[address] = Peer(node, address)
            self._transmit(peer, messages.Welcome(timeout_s=self._timeout_s))
            self._pass_on(peer, hello)

    def _refuse(self, address: bytes, reason: str) -> None:
        log.warning("refused a node: %s", reason)
        self._router.send_multipart([address, messages.unnumbered(Goodbye(reason=reason[:4000]))])

    def _pass_on(self, peer: Peer, body: Body) -> None:
        if isinstance(body, Goodbye):
            self._lose(peer, body.reason or "it was stopped")
        elif not isinstance(body, messages.Heartbeat):
            peer.busy = False
            if not peer.room.acquire(blocking=False):
                raise MessageError("it sent a flood of messages")
            self._events.put((peer, body))

    def _lose(self, peer: Peer, reason: str) -> None:
        goodbye = Goodbye(reason=reason)
        self._transmit(peer, goodbye)
        self._events.put((peer, goodbye))

    def _transmit(self, peer: Peer, body: Body) -> None:
        if self._peers.get(peer.address) is peer:
            self._router.send_multipart([peer.address, peer.channel.wrap(body)])
            peer.busy |= isinstance(
                body, messages.Configure | messages.AwaitEdge | messages.SetTime
            )
            if isinstance(body, Goodbye):
                del self._peers[peer.address]
