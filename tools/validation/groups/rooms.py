"""What clocks and rooms cost."""

from validation.direct import Outcome, runs
from validation.registry import group
from validation.tables import code, spread, spread_db, table

FREE = "testbed=free-running"
WALKING = "air.fading=doppler air.coherence_time=100ms"
SLOW_AND_FLAT = "air.fading=doppler air.taps=1"


def nmse(outcomes: list[Outcome]) -> str:
    return spread_db(run.summary.nmse_db for run in outcomes)


@group
def clocks() -> str:
    rooms = ("", "air.fading=static", "air.fading=doppler", WALKING)
    rows = [(code(room), nmse(runs(room)), nmse(runs(f"{FREE} {room}"))) for room in rooms]
    untracked = "clock.tracking=false rounds=20"
    rows.append((code(untracked), "", nmse(runs(f"{FREE} {untracked}"))))
    return table(("setting", "NMSE on `lab`, a shared clock", "NMSE on `free-running`"), rows)


@group
def calibration() -> str:
    rows = [
        (code(setting), spread(run.summary.mse for run in runs(f"rounds=20 {setting}")))
        for setting in ("", "calibration=off")
    ]
    return table(("`rounds=20`", "MSE"), rows)
