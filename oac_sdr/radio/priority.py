"""What Linux offers to a process that must keep up with a running clock."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_WAKE_LATENCY = Path("/dev/cpu_dma_latency")


def ask_for_real_time(priority: int) -> None:
    """For this thread and those that it starts. Without the right to it, nothing changes."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(priority))


@contextlib.contextmanager
def cores_awake() -> Iterator[None]:
    """Keep idle cores from sleeping, if allowed: waking one can take longer than a gap."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # the request holds for as long as the file is open
            stack.enter_context(_WAKE_LATENCY.open("r+b", buffering=0)).write(bytes(4))
        yield
