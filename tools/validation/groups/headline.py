"""The README's table, from the runs of the other groups."""

import numpy as np

from validation.direct import runs
from validation.groups.learning import accuracy, exact_accuracy
from validation.groups.rooms import FREE, WALKING, nmse
from validation.groups.schemes import TRAINED, at_the_energy_of_training, on_paper
from validation.registry import group
from validation.tables import spread, table


def _mse(setting: str = "") -> str:
    return spread(run.summary.mse for run in on_paper(setting))


def _median(figure: str, setting: str = "") -> float:
    return np.median([getattr(run.summary, figure) for run in on_paper(setting)])


@group
def headline() -> str:
    energy = _median("energy_per_value", TRAINED) / _median("energy_per_value")
    air_time = on_paper(TRAINED)[0].uplink_ms / on_paper()[0].uplink_ms
    rows = [
        (
            "The paper's scheme at its optimum, with ten devices at 0 dB SNR",
            f"MSE {_mse()}",
            f"[Theory](docs/theory.md) has {_median('mse_theory'):.3g}.",
        ),
        (
            "[Regularized inversion](docs/schemes.md), at the same power limit and air time",
            f"MSE {_mse('scheme=regularized')}",
            "It shrinks the sum a little toward 0.",
        ),
        (
            "The same with a trained combiner and 16 antennas",
            f"MSE {_mse(TRAINED)}",
            f"It takes {energy:.1f} times the energy and {air_time:.1f} times the air time. "
            f"At that energy, the paper's scheme has {_mse(at_the_energy_of_training())}.",
        ),
        (
            "Four devices on [free-running clocks](docs/clocks-and-rooms.md), at 25 dB SNR",
            f"NMSE {nmse(runs(FREE))}",
            f"A shared clock has {nmse(runs(''))}. "
            f"At walking pace, free clocks have {nmse(runs(f'{FREE} {WALKING}'))}.",
        ),
        (
            "[Federated learning](docs/python.md#example-federated-learning), at 25 dB SNR",
            f"accuracy {accuracy('25 dB')}",
            f"Exact averaging has {exact_accuracy()}. "
            f"At 0 dB with a fixed range, the air has {accuracy('0 dB, fixed range')}.",
        ),
    ]
    return table(("setting", "result", "to compare"), rows)
