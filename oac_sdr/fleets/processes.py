"""Starting and stopping the processes of the nodes that run on this machine."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

from oac_sdr.config.testbed import Testbed
from oac_sdr.errors import RunError

#: Up to this many nodes have a process each. More share processes, to save memory.
MOST_PROCESSES = 16

_QUIET = {
    # The matrices are small, and one thread pool per node would fight over the cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # Faults are reported with their rounds, so UHD's banners and single letters are only noise.
    "UHD_LOG_CONSOLE_LEVEL": "warning",
    "UHD_LOG_FASTPATH_DISABLE": "1",
}


class NodeProcesses:
    def __init__(self, testbed: Testbed, endpoint: str, folder: Path, schemes: list[str]) -> None:
        """Start an agent for each node. `folder` is removed when they have all ended."""
        names = [testbed.node(node).name for node in testbed.nodes]
        reader, writer = os.pipe()
        self._status = os.fdopen(reader)
        self._parent = subprocess.Popen(
            [sys.executable, "-P", "-m", "oac_sdr.fleets.spawn"],
            stdin=subprocess.PIPE,
            stdout=2,  # GNU Radio logs to standard output, which belongs to the result
            text=True,
            env=_QUIET
            | dict(os.environ)
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            pass_fds=[writer],
            start_new_session=True,  # Ctrl-C reaches the controller alone, which ends the rest
        )
        os.close(writer)
        groups = [names[first::MOST_PROCESSES] for first in range(min(len(names), MOST_PROCESSES))]
        order: dict[str, object] = {
            "groups": groups,
            "endpoint": endpoint,
            "folder": str(folder),
            "status_fd": writer,
        }
        order |= {
            "lockstep": not testbed.on_usrps,
            "isolate": testbed.is_virtual,
            "schemes": schemes,
        }
        print(json.dumps(order), file=self._parent.stdin, flush=True)

    def check(self) -> None:
        """Raise an error if a process has died."""
        if select.select([self._status], [], [], 0)[0]:
            line = self._status.readline()
            raise RunError(json.loads(line) if line else "the parent process of the nodes died")

    def close(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._parent.communicate(timeout=2.5)
        if self._parent.returncode != 0:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._parent.pid, signal.SIGKILL)
            self._parent.wait()
        self._status.close()
