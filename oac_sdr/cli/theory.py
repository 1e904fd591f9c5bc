"""Commands that need no radio."""

import click

from oac_sdr.cli.common import POWER, Output, Quantity, choice, columns, command, figure

_devices = click.option(
    "--devices", type=click.IntRange(1, 10**6), default=10, show_default=True, help="K."
)
_antennas = click.option(
    "--antennas", type=click.IntRange(1, 4096), default=1, show_default=True, help="M."
)
_power = click.option(
    "--power", type=POWER, default=1.0, show_default=True, help="P: linear, or as in 20dB."
)
_channel_var = click.option("--channel-var", type=POWER, default=1.0, show_default=True, help="σ².")
_method = click.option(
    "--method",
    type=choice("exact", "approx", "grid"),
    default="exact",
    show_default=True,
    help="TCI's solver: the optimum, the paper's closed form, or its grid search.",
)


@command
@_devices
@_antennas
@_power
@_channel_var
@click.option("--phase-sum", type=Quantity(), help="Σ.  [default: -K, all in phase]")
@click.option("--scheme", type=choice("tci"), default="tci", show_default=True)
@_method
def solve(
    devices: int,
    antennas: int,
    power: float,
    channel_var: float,
    phase_sum: float | None,
    scheme: str,
    method: str,
) -> Output:
    """Find a scheme's best parameters, and their MSE."""
    from oac_sdr.theory import tci

    phase_sum = -devices if phase_sum is None else phase_sum
    solution = tci.SOLVERS[method](tci.Problem(devices, power, phase_sum, channel_var, antennas))
    names = ("eta", "gamma", "mse", "mean_power", "transmit_probability")
    figures = {name: getattr(solution, name) for name in names}
    return Output(figures, columns([(name, figure(value, 6)) for name, value in figures.items()]))
