"""A testbed and an experiment that fit together."""

from dataclasses import dataclass
from functools import cached_property

from oac_sdr.config.experiment import Experiment
from oac_sdr.config.layout import Layout
from oac_sdr.config.section import ConflictError
from oac_sdr.config.testbed import Testbed


@dataclass(frozen=True)
class Settings:
    """Everything that defines a run. The testbed already has the experiment's K, M and β."""

    testbed: Testbed
    experiment: Experiment

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.testbed.frame, self.testbed.radio.sample_rate_hz)

    @property
    def devices(self) -> int:
        return len(self.testbed.devices)

    @property
    def antennas(self) -> int:
        return self.testbed.access_point.antennas

    @property
    def power(self) -> float | None:
        """P, unless the link budget is to find it."""
        return self.experiment.power or self.testbed.link.power

    @property
    def assumed_betas(self) -> list[float]:
        """The β that the solver takes each device to have."""
        assumed = self.experiment.assumed_beta
        return [self.testbed.clock.beta if assumed is None else assumed] * self.devices

    def check(self) -> None:
        """Refuse what cannot work, before anything starts."""
        self.layout.check()
        air, frame = self.testbed.air, self.testbed.frame
        if air.taps > frame.cyclic_prefix // 2:
            raise ConflictError(
                f"{air.taps} taps and the timing error need a cyclic prefix of {2 * air.taps} "
                "samples; lengthen frame.cyclic_prefix, or use fewer taps",
                "air.taps",
                "frame.cyclic_prefix",
            )
        if 2 * self.testbed.ticks(air.delay_s) > frame.guard - frame.cyclic_prefix:
            raise ConflictError(
                f"a round trip of twice this delay does not fit in the guard of {frame.guard} "
                "samples; lengthen frame.guard, or shorten air.delay",
                "air.delay",
                "frame.guard",
            )
