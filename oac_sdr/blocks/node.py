"""The block that runs a device or the access point between a radio's source and its sink."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from oac_sdr.arrays import ComplexArray
from oac_sdr.blocks import tags
from oac_sdr.blocks.session import NodeSession
from oac_sdr.node.schedule import Plan

_WAKE = pmt.intern("wake")


class NodeBlock(gr.basic_block):
    """Samples with `rx_time` tags in; bursts with `tx_time` and length tags out.

    One block does the capturing, the protocol and the bursts, since every Python `work` call is
    costly, and handing samples from block to block in messages is more so.
    """

    def __init__(self, antennas: int = 1) -> None:
        ports = [np.complex64] * antennas
        gr.basic_block.__init__(self, name="oac_node", in_sig=ports, out_sig=ports)
        self.session: NodeSession | None = None
        self._sent = 0
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(tags.EVENTS)
        self.set_msg_handler(tags.EVENTS, self.on_event)
        self.message_port_register_in(_WAKE)
        self.set_msg_handler(_WAKE, self.on_wake)

    def submit(self, plan: Plan) -> None:
        """Queue a plan. Any thread may call this."""
        if self.session:
            self.session.plans.append(plan)
            # Only a message cuts short the scheduler's sleep of up to 250 ms.
            self.to_basic_block()._post(_WAKE, pmt.PMT_T)

    def on_wake(self, _: Any) -> None:
        if session := self.session:
            try:
                while session.plans:
                    session.runner.submit(session.plans.popleft())
            except Exception as error:  # the scheduler would only log it, and leave the run hanging
                session.fail(error)

    def on_event(self, message: Any) -> None:
        if session := self.session:
            session.note(tags.read_event(message, session.rate_hz))

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0 if self.session and self.session.bursts else 1] * inputs

    def general_work(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        count, produced = min(map(len, inputs)), 0
        if session := self.session:
            try:
                if count:
                    self._read(session, inputs, count)
                produced = self._write(session, outputs)
            except Exception as error:
                session.fail(error)
        self.consume_each(count)
        return produced

    def _read(self, session: NodeSession, inputs: Sequence[ComplexArray], count: int) -> None:
        done, first = 0, self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count, tags.RX_TIME):
            if (at := tag.offset - first) > done:
                session.cutter.feed([channel[done:at] for channel in inputs])
            done = at
            session.cutter.anchor(tags.tick_of(tag.value, session.rate_hz))
        session.cutter.feed([channel[done:count] for channel in inputs])

    def _write(self, session: NodeSession, outputs: Sequence[ComplexArray]) -> int:
        produced, room = 0, len(outputs[0])
        while session.bursts and produced < room:
            burst = session.bursts[0]
            length = burst.samples.shape[1]
            if self._sent == 0:  # gr-uhd reads the tags of its first input alone
                at = self.nitems_written(0) + produced
                self.add_item_tag(
                    0, at, tags.TX_TIME, tags.time_tag(burst.start_tick, session.rate_hz)
                )
                self.add_item_tag(0, at, tags.LENGTH, pmt.from_long(length))
            count = min(length - self._sent, room - produced)
            for output, row in zip(outputs, burst.samples, strict=True):
                output[produced : produced + count] = row[self._sent : self._sent + count]
            produced += count
            self._sent = (self._sent + count) % length
            if self._sent == 0:
                session.bursts.popleft()
        return produced
