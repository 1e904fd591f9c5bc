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
from oac_sdr.control.remote import AirService, RemoteFleet
from oac_sdr.radio.require import require_gnuradio
from oac_sdr.radio.virtual.process import VirtualUsrps
from oac_sdr.theory.catalog import Catalog

_LOCAL_TIMEOUT_S = 20.0


@contextlib.contextmanager
def launch(settings: Settings, catalog: Catalog) -> Iterator[RemoteFleet]:
    """Run every node on this machine. Their sockets are files in a folder of this user's alone."""
    require_gnuradio(really_import=False)
    testbed = settings.testbed
    nodes = {testbed.node(node).name: node for node in testbed.nodes}
    _allow_open_files(8 * len(nodes) + 256)
    with contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="oac-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        endpoint = f"ipc://{folder}/control"
        air = _open_air(settings, folder)
        stack.callback(air.close)
        processes = NodeProcesses(testbed, endpoint, folder, catalog.sources)
        stack.callback(processes.close)
        hub = Hub(sockets.serve(endpoint), nodes, _LOCAL_TIMEOUT_S)
        stack.callback(hub.close)

        def check() -> None:
            processes.check()
            air.check()

        fleet = RemoteFleet(settings, hub, air, check)
        fleet.admit()
        yield fleet


class _RealAir:
    """It needs nothing from the controller."""

    endpoint = ""

    def admit(self, node: int) -> str:
        return ""

    def drop(self, node: int) -> None:
        pass

    def check(self) -> None:
        pass

    def close(self) -> None:
        pass


class _VirtualAir(VirtualUsrps, _RealAir):
    pass


def _open_air(settings: Settings, folder: Path) -> AirService:
    testbed, seed = settings.testbed, settings.experiment.seed
    if testbed.is_virtual:
        return _VirtualAir(testbed, seed, folder / "usrps")
    if testbed.on_usrps:
        return _RealAir()
    return AirServer(Medium(testbed, seed), sockets.serve(f"ipc://{folder}/air"))


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
