"""ZMQ sockets with the limits that every connection here has."""

import contextlib
import secrets
import socket
from typing import TypeAlias

import zmq

from oac_sdr.errors import RunError
from oac_sdr.wire import MAX_MESSAGE_BYTES

Socket: TypeAlias = "zmq.Socket[bytes]"

_QUEUE_MESSAGES = 200


def _socket(kind: int) -> Socket:
    opened: Socket = zmq.Context.instance().socket(kind)
    opened.linger = 200  # milliseconds: by default, closing waits for a dead peer for ever
    opened.maxmsgsize = MAX_MESSAGE_BYTES
    opened.sndhwm = opened.rcvhwm = _QUEUE_MESSAGES
    opened.sndtimeo = 2000
    return opened


def serve(endpoint: str) -> Socket:
    """A ROUTER that listens on the endpoint."""
    router = _socket(zmq.ROUTER)
    router.router_handover = 1  # a peer that reconnects keeps its identity
    router.backlog = 4096
    try:
        router.bind(endpoint)
    except zmq.ZMQError as error:
        router.close()
        raise RunError(f"cannot listen on {endpoint}: {error}; choose another address") from None
    return router


def connect(endpoint: str) -> Socket:
    """A DEALER with a fresh identity."""
    dealer = _socket(zmq.DEALER)
    dealer.identity = secrets.token_hex(8).encode()
    dealer.connect(endpoint)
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


def waiting_messages(source: Socket, most: int = 1000) -> list[list[bytes]]:
    """The messages that have arrived. The limit keeps a flood from starving the caller."""
    messages: list[list[bytes]] = []
    with contextlib.suppress(zmq.Again):
        while len(messages) < most:
            messages.append(source.recv_multipart(zmq.NOBLOCK))
    return messages
