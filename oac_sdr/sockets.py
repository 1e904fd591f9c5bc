"""ZMQ sockets with the limits that every connection here has."""

import contextlib
import secrets
import socket
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import zmq

from oac_sdr.errors import RunError
from oac_sdr.wire import MAX_MESSAGE_BYTES

Socket: TypeAlias = "zmq.Socket[bytes]"

Options: TypeAlias = Mapping[Any, int | str]

# In messages. A full receive queue only holds the sender back, and loses nothing.
_SEND_QUEUE, _RECEIVE_QUEUE = 200, 8


def _socket(kind: int, options: Options | None, context: "zmq.Context[Socket] | None") -> Socket:
    opened: Socket = (context or zmq.Context.instance()).socket(kind)
    opened.linger = 200  # milliseconds: by default, closing waits for a dead peer for ever
    opened.maxmsgsize = MAX_MESSAGE_BYTES
    opened.sndhwm, opened.rcvhwm = _SEND_QUEUE, _RECEIVE_QUEUE
    opened.sndtimeo = 5000
    _set(opened, options)
    return opened


def _set(opened: Socket, options: Options | None) -> None:
    for option, value in (options or {}).items():
        opened.set(option, value.encode() if isinstance(value, str) else value)


def serve(
    endpoint: str, options: Options | None = None, context: "zmq.Context[Socket] | None" = None
) -> Socket:
    """A ROUTER that listens on the endpoint."""
    router = _socket(zmq.ROUTER, options, context)
    router.router_handover = 1  # a peer that reconnects keeps its identity
    router.backlog = 4096
    listen(router, endpoint)
    return router


def listen(router: Socket, endpoint: str, options: Options | None = None) -> None:
    """Add an endpoint. The options do not change those that it already has."""
    _set(router, options)
    try:
        router.bind(endpoint)
    except zmq.ZMQError as error:
        router.close()
        raise RunError(f"cannot listen on {endpoint}: {error}; choose another address") from None


def connect(endpoint: str, options: Options | None = None) -> Socket:
    """A DEALER with a fresh identity."""
    dealer = _socket(zmq.DEALER, options, None)
    dealer.identity = secrets.token_hex(8).encode()
    try:
        dealer.connect(endpoint)
    except zmq.ZMQError as error:
        dealer.close()
        raise RunError(f"cannot connect to {endpoint}: {error}; check the address") from None
    return dealer


class Doorbell:
    """Wakes a thread that polls ZMQ sockets, which no other thread may touch."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)

    def fileno(self) -> int:
        return self._reader.fileno()

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # full, so it has been rung; or closed
            self._writer.send(b"!")

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._reader.recv(65536)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


def poller_for(watched: Socket, bell: Doorbell) -> zmq.Poller:
    poller = zmq.Poller()
    poller.register(watched, zmq.POLLIN)
    poller.register(bell.fileno(), zmq.POLLIN)
    return poller


def waiting_frames(source: Socket, most: int = 1000) -> Iterator[list[zmq.Frame]]:
    """The messages that have arrived. The limit keeps a flood from starving the caller."""
    for _ in range(most):
        try:
            frames = [source.recv(zmq.NOBLOCK, copy=False)]
        except zmq.Again:
            return
        while frames[-1].more:
            frames.append(source.recv(copy=False))
        yield frames
