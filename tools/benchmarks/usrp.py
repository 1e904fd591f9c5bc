"""Through the real gr-uhd, on virtual USRPs whose clocks run at full speed."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, job_for
from oac_sdr.control.backlog import Backlog
from oac_sdr.control.controller import Controller
from oac_sdr.fleets.launch import launch
from oac_sdr.virtual_usrp.process import VirtualUsrps

GAP_TICKS, ROUND_TICKS, ROUNDS = 4000, 9700, 1500

#: Calibrations take one frame in 51, so 100 rounds a second need frames of under 10 ms.
FULL_SPEED = {
    "testbed": "virtual-usrp",
    "air__speed": 1,
    "frame__round": ROUND_TICKS / 1e6,
    "frame__gap": GAP_TICKS / 1e6,
    "calibration": "parallel",
    "recalibrate": 50,
}


def leads(endpoint: str) -> np.ndarray:
    """By how many ticks device 0's last bursts reached its radio before their time."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as control:
        control.connect(endpoint)
        control.send(b"control serial=0")
        control.send(b"leads")
        return np.array(control.recv(2**16)[1:].split(), int)[-ROUNDS:]


def turnaround() -> Iterator[Row]:
    """From the pilot's last sample at the radio until the radio has the burst."""
    job = job_for(**FULL_SPEED, rounds=ROUNDS)
    with launch(job.settings, job.catalog) as fleet:
        controller = Controller(job.settings, fleet, job.catalog)
        list(controller.aggregate(Backlog(job.source, 0)))
        advance = controller.describe_link()["advance_ticks"][0]
        ours = (GAP_TICKS - advance - leads(fleet.air.endpoint)) / 1e3

    with tempfile.TemporaryDirectory() as folder:
        usrps = VirtualUsrps(job.settings.testbed, 0, Path(folder, "s"))
        with contextlib.closing(usrps):
            words = [sys.executable, "-m", "benchmarks.echo", usrps.endpoint]
            for echo in [
                subprocess.Popen([*words, str(node)], stdout=2)
                for node in job.settings.testbed.nodes
            ]:
                echo.wait(120)
            bare = (GAP_TICKS - np.load(Path(folder, "s.npy"))) / 1e3
    yield Row(
        "turnaround, median, against an echo", "ms", np.median(ours), np.median(bare), at_most=1.5
    )
    yield Row("turnaround, median", "ms", np.median(ours), at_most=1)
    yield Row("turnaround, 99th percentile", "ms", np.percentile(ours, 99), at_most=3)
    yield Row("the echo's 99th percentile", "ms", np.percentile(bare, 99))


def real_time() -> Iterator[Row]:
    job = job_for(**FULL_SPEED, rounds=6100)
    with launch(job.settings, job.catalog) as fleet:
        rounds = Controller(job.settings, fleet, job.catalog).aggregate(Backlog(job.source, 0))
        start = time.perf_counter()
        failed = [each.record.fault is not None for each in rounds]
        taken = time.perf_counter() - start
    yield Row("real time, K=2, for 60 s", "rounds/s", len(failed) / taken, at_least=100)
    yield Row("of those, late or otherwise failed", "%", 100 * np.mean(failed), at_most=1)
