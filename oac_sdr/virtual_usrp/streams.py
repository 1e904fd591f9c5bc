"""The two streams of a virtual USRP.

A *position* counts a stream's samples on the radio's oscillator. The radio's time is the position
plus an offset, and setting the time changes only that offset.
"""

from collections import deque
from collections.abc import Callable, Iterator

from oac_sdr.arrays import ComplexArray
from oac_sdr.virtual_usrp import packets
from oac_sdr.virtual_usrp.chain import Chain
from oac_sdr.virtual_usrp.packets import Packet

_RX_BUFFER_PACKETS = 500
_TX_BUFFER_PACKETS = 64


class Transmitter:
    """Packets leave in order, each at its time. One that is late is dropped."""

    def __init__(self, chain: Chain, on_burst: Callable[[], None]) -> None:
        self.chain, self._on_burst = chain, on_burst
        self.queue: deque[tuple[Packet, int]] = deque()
        self.events: deque[Packet] = deque(maxlen=1000)
        #: The stretches of positions in which the receiver is switched away.
        self.busy: deque[tuple[int, int]] = deque(maxlen=64)
        #: When each recent burst arrived, as a position, and the time that it was meant for.
        self.arrivals: deque[tuple[int, int]] = deque(maxlen=4000)
        #: Faults to show at the next burst.
        self.make_late = self.starve = False
        self._free_at = self._burst_start = 0
        self._host_in_burst = self._in_burst = self._dropping = False
        self._acks: deque[int] = deque()

    @property
    def has_room(self) -> bool:
        return len(self.queue) < _TX_BUFFER_PACKETS

    @property
    def active(self) -> bool:
        return bool(self.queue or self._acks or self._in_burst)

    def accept(self, packet: Packet, position: int) -> None:
        """Queue a packet that arrives from the host at this position."""
        if packet.length and not self._host_in_burst:
            self._on_burst()
            self.arrivals.append((position, packet.tick))
        self._host_in_burst = not packet.flags & packets.END
        if self.starve and packet.samples is not None:
            self.starve, half = False, packet.samples[:, : packet.length // 2]
            packet = packet._replace(flags=packet.flags & ~packets.END, samples=half)
        self.queue.append((packet, position))

    def run(self, until: int, offset: int, ahead: int = 0) -> Iterator[tuple[int, ComplexArray]]:
        """What goes on the air before `until + ahead`, with the positions where it starts."""
        while self.queue and self._free_at < until + ahead:
            packet, arrived = self.queue[0]
            earliest = max(arrived, self._free_at)
            start = packet.tick - offset if packet.flags & packets.TIMED else earliest
            if self._in_burst and start > self._free_at:
                self._underflow(offset)
            if start >= until + ahead:
                break
            self.queue.popleft()
            if packet.flags & packets.TIMED:
                self._dropping, self.make_late = start < earliest or self.make_late, False
                if self._dropping:
                    self._in_burst = False
                    self._report(packets.TIME_ERROR, max(start, earliest) + offset)
            if not self._dropping:
                yield from self._radiate(packet, start)
            self._dropping &= not packet.flags & packets.END
        if self._in_burst and not self.queue and self._free_at < until:
            self._underflow(offset)
        while self._acks and self._acks[0] <= until:
            self._report(packets.BURST_ACK, self._acks.popleft() + offset)

    def _radiate(self, packet: Packet, start: int) -> Iterator[tuple[int, ComplexArray]]:
        if packet.samples is not None:
            if not self._in_burst:  # the digital mixer starts again with every burst
                self._in_burst, self._burst_start = True, start
            self._free_at = start + packet.length
            self.busy.append((start, self._free_at))
            yield start, self.chain.mix(packet.samples, start, start - self._burst_start)
        if packet.flags & packets.END and self._in_burst:
            self._in_burst = False
            self._acks.append(self._free_at - 1)

    def _underflow(self, offset: int) -> None:
        self._in_burst = False
        self._report(packets.UNDERFLOW, self._free_at + offset)

    def _report(self, code: int, tick: int) -> None:
        channels = range(self.chain.streaming_channels)
        self.events.extend(Packet(tick, code=code, channel=channel) for channel in channels)


class Receiver:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.outbox: deque[Packet] = deque()
        #: The next position to deliver; None while the stream is stopped.
        self.position: int | None = None
        #: Samples to lose, as a fault.
        self.lose = 0
        self._end: int | None = None
        self._overflowed = False

    def command(self, start: int, now: int, count: int | None) -> None:
        if start < now:
            self.outbox.append(Packet(0, code=packets.LATE_COMMAND))
        else:
            self.position, self._end = start, None if count is None else start + count

    def wanted(self, until: int) -> tuple[int, int] | None:
        """The next stretch to deliver, as its position and length."""
        if self.position is None:
            return None
        length = min(until, until if self._end is None else self._end) - self.position
        return (self.position, min(length, packets.PACKET_SAMPLES)) if length > 0 else None

    def deliver(
        self, position: int, heard: ComplexArray, offset: int, deaf: deque[tuple[int, int]]
    ) -> None:
        length = heard.shape[1]
        done = position + length == self._end
        self.position = None if done else position + length
        if self.lose > 0 or len(self.outbox) >= _RX_BUFFER_PACKETS:
            # Lost samples are not padded. Only the next packet's time shows how many they were.
            self.lose, self._overflowed = max(self.lose - length, 0), True
            return
        if self._overflowed:
            self._overflowed = False
            self.outbox.append(Packet(position + offset, code=packets.OVERFLOW))
        samples = self.chain.mix(heard, position, position)
        for start, end in reversed(deaf):
            if end <= position:
                break
            samples[:, max(start - position, 0) : end - position] = 0
        self.outbox.append(Packet(position + offset, packets.END * done, samples=samples))
