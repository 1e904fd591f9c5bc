"""The server's side of a step of training: the model goes out, and the devices offer their updates.

An offer has a weight and the rough spread of each piece. It has no mean, since that of a single
value or of a constant would be the update itself. So all of an update crosses the air.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from oac_sdr.arrays import FloatArray
from oac_sdr.control.backlog import HeldBacklog
from oac_sdr.control.controller import Controller
from oac_sdr.data.checks import MAX_MAGNITUDE
from oac_sdr.data.cutting import range_for
from oac_sdr.data.functions import Function
from oac_sdr.data.models import Models
from oac_sdr.data.source import Block, Pieces, Shape, placement
from oac_sdr.errors import InputError, RunError
from oac_sdr.fleets.remote import RemoteFleet
from oac_sdr.network.messages import Hello, ModelPart, Offer, Scales, StepOver

#: All parts of a model must fit in a socket's queue, and its leaves and its scales in a message.
_VALUES_PER_PART = 2**19
_MOST_VALUES, _MOST_LEAVES, _MOST_PIECES = 50_000_000, 10_000, 2**20


class Collection:
    """One step's offers, and then the source of its blocks, which have no values.

    Attributes:
        offers: Of the devices that take part.
        absent: Why each of the others does not.
    """

    function: Function | None = None

    def __init__(
        self, step: int, model: Models, controller: Controller, fleet: RemoteFleet, fewest: int
    ) -> None:
        self.step, self._model, self._fewest = step, model, fewest
        self._controller, self._fleet = controller, fleet
        settings = self._settings = controller.settings
        row, width = model.row, settings.layout.values_per_round
        self.shape = Shape(length=row.length, width=width, is_complex=False, from_user=True)
        self._agreed = range_for("mean", settings)
        self._edges = row.piece_edges(self.shape.per_block)
        for count, most, what in (
            (row.length, _MOST_VALUES, "real values"),
            (len(row.leaves), _MOST_LEAVES, "leaves"),
            (self.shape.blocks + len(row.leaves), _MOST_PIECES, "rounds and leaves"),
        ):
            if count > most:
                raise InputError(
                    f"the model takes {count} {what}, and the limit is {most}; train a part of it"
                )
        self.offers: dict[int, Offer] = {}
        self.absent: dict[int, str] = {}

    def gather(self, timeout_s: float) -> None:
        """Wait until every device that is there has answered, and enough of them with an update."""
        controller, fleet = self._controller, self._fleet
        deadline, parts = time.monotonic() + timeout_s, list(self._parts())
        # A device that joins again has a new hello, and has lost the model.
        served: dict[int, Hello] = {}
        while fleet.hub.has_events:
            controller.attend()
        while True:
            for device in fleet.trainers.intersection(fleet.devices):
                if served.get(device) is not fleet.hellos[device]:
                    served[device] = fleet.hellos[device]
                    for part in parts:
                        fleet.tell(device, part)
            controller.attend()
            answers = {d: offer for d, offer in fleet.offers.items() if offer.step == self.step}
            self.offers = {d: offer for d, offer in answers.items() if not self._flaw(offer)}
            awaited = fleet.trainers.intersection(fleet.devices) - answers.keys()
            can_grow = (
                len(self.offers) < self._fewest and len(fleet.devices) < self._settings.devices
            )
            if not (awaited or can_grow) or (
                time.monotonic() > deadline and not fleet.hub.has_events
            ):
                break
        for device in sorted(set(range(self._settings.devices)) - self.offers.keys()):
            if device in answers:
                self.absent[device] = self._flaw(answers[device])
            elif device in awaited:
                self.absent[device] = f"it sent no update within {timeout_s:g} s"
            elif device in fleet.devices:
                self.absent[device] = "it is a plain node, and no oac_sdr.Device"
            else:
                self.absent[device] = fleet.gone.get(device, "it has not joined")
            name = self._settings.testbed.node(device).name
            controller.note("absent", f"{name}: {self.absent[device]}")

    def settle(self) -> tuple[Function, HeldBacklog]:
        """Choose the scales, and tell the devices that take part."""
        self._check_enough()
        devices, pieces = range(self._settings.devices), len(self._edges) - 1
        weights = [self.offers[d].weight if d in self.offers else 0 for d in devices]
        function = Function.for_data("weighted-mean", np.empty((len(devices), 0)), weights)
        self.function, self._offset = function, 0.0
        self._spreads = np.zeros((len(devices), pieces))
        if self._agreed:
            offset, scale = placement(function.spans(self._agreed, self.shape.length)[0])
            self._offset, self._spreads[:] = offset.real, scale
        else:
            for device, offer in self.offers.items():
                self._spreads[device] = function.weights[device] * _spreads_of(offer)
        scales = self._spreads.max(axis=0).astype("<f8").tobytes()
        for device in self.offers:
            weight = function.weights[device]
            self._fleet.tell(
                device, Scales(step=self.step, weight=weight, offset=self._offset, scales=scales)
            )
        retries = self._settings.experiment.retries
        return function, HeldBacklog(self, retries, self.offers, self._fewest)

    def block(self, index: int) -> Block:
        span = self.shape.span(index)
        first, last = np.searchsorted(self._edges, [span.start, span.stop])
        sizes, spreads = np.diff(self._edges[first : last + 1]), self._spreads[:, first:last]
        scales = spreads.max(axis=0)
        pieces = Pieces(sizes, scales, np.full(spreads.shape, self._offset))
        variances = (spreads / np.where(scales, scales, 1)) ** 2 @ sizes / sizes.sum()
        return replace(Block.of_pieces(index, self.shape, None, pieces), variances=variances)

    def close(self) -> None:
        for device in self._fleet.trainers:
            self._fleet.tell(device, StepOver())

    def conclude(self, backlog: HeldBacklog) -> list[str]:
        """The step's warnings, once its rounds are over."""
        for device in self.offers.keys() - backlog.holders:
            del self.offers[device]
            self.absent[device] = f"it was lost during the step ({self._fleet.gone[device]})"
        self._check_enough()
        alone = f"Step {self.step} has one device, so its mean shows that device's update."
        return self._absences() + [alone] * (len(self.offers) == 1)

    def _check_enough(self) -> None:
        if len(self.offers) < self._fewest:
            lack = (
                f"step {self.step} has too few updates: {len(self.offers)}, where min_devices is "
                f"{self._fewest}; call collect again when more devices are there"
            )
            raise RunError("\n".join([lack, *self._absences()]))

    def _absences(self) -> list[str]:
        return [
            f"Step {self.step} lacks {self._settings.testbed.node(device).name}: {reason}."
            for device, reason in sorted(self.absent.items())
        ]

    def _parts(self) -> Iterator[ModelPart]:
        """In single precision wherever that loses nothing."""
        row = self._model.row
        for start in range(0, row.length, _VALUES_PER_PART):
            stop = min(start + _VALUES_PER_PART, row.length)
            exact = self._model.take(slice(start, stop))
            with np.errstate(over="ignore"):
                width: Literal[4, 8] = 4 if (exact.astype("<f4") == exact).all() else 8
            yield ModelPart(
                step=self.step,
                leaves=() if start else row.leaves,
                start=start,
                width=width,
                values=exact.astype(f"<f{width}").tobytes(),
                is_last=stop == row.length,
            )

    def _flaw(self, offer: Offer) -> str:
        if offer.excuse:
            return offer.excuse
        if len(offer.spreads) == (0 if self._agreed else 8 * (len(self._edges) - 1)):
            spreads = _spreads_of(offer)
            if ((spreads >= 0) & (spreads <= 2 * MAX_MAGNITUDE)).all():
                return ""
        return "its offer does not fit the model"


def _spreads_of(offer: Offer) -> FloatArray:
    return np.frombuffer(offer.spreads, "<f8")
