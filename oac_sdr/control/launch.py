"""Bringing a testbed to life: the controller's socket, the simulated air, and the nodes."""

import contextlib
import resource
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from oac_sdr import sockets
from oac_sdr.air.medium import Medium
from oac_sdr.air.server import AirServer
from oac_sdr.config.settings import Settings
from oac_sdr.control.hub import Hub
from oac_sdr.control.processes import NodeProcesses
from oac_sdr.control.remote import RemoteFleet
from oac_sdr.radio.require import require_gnuradio

_LOCAL_TIMEOUT_S = 20.0


@contextlib.contextmanager
def launch(settings: Settings) -> Iterator[RemoteFleet]:
    """Run every node on this machine. Their sockets are files in a folder of this user's alone."""
    require_gnuradio(really_import=False)
    testbed = settings.testbed
    nodes = {testbed.node(node).name: node for node in testbed.nodes}
    _allow_open_files(8 * len(nodes) + 256)
    with contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="oac-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        endpoint = f"ipc://{folder}/control"
        processes = NodeProcesses(list(nodes), endpoint, folder)
        stack.callback(processes.close)
        medium = Medium(testbed, settings.experiment.seed)
        air = AirServer(medium, sockets.serve(f"ipc://{folder}/air"))
        stack.callback(air.close)
        hub = Hub(sockets.serve(endpoint), nodes, _LOCAL_TIMEOUT_S)
        stack.callback(hub.close)

        def check() -> None:
            processes.check()
            air.check()

        yield RemoteFleet(settings, hub, air, check)


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
