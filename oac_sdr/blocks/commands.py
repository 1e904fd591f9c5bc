"""Hearing the messages that a user's flowgraph sends to the `command` port of a USRP block.

gr-uhd retunes for such a message without a tag, and even to the frequency that it already has.
"""

from collections.abc import Iterable
from typing import Any

import pmt

from oac_sdr.blocks.scope import blocks_in

COMMAND = pmt.intern("command")


def overhear_commands(flowgraph: Any, radio_blocks: Iterable[Any], listener: Any) -> None:
    """Have the senders among the flowgraph's attributes send to the listener's port as well."""
    targets = [pmt.cons(block.alias_pmt(), COMMAND) for block in radio_blocks]
    for sender in blocks_in(flowgraph, set()):
        ports = sender.message_ports_out()
        for port in (pmt.vector_ref(ports, at) for at in range(pmt.length(ports))):
            links = sender.message_subscribers(port)
            if any(pmt.list_has(links, target) for target in targets):
                sender.message_port_sub(port, pmt.cons(listener.alias_pmt(), COMMAND))
