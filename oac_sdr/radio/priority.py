"""Real-time scheduling, for what must keep up with a running clock."""

import contextlib
import os


def ask_for_real_time(priority: int) -> None:
    """For this thread and those that it starts. Without the right to it, nothing changes."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(priority))
