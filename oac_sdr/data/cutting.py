"""From the devices' values to the blocks that carry a function of them."""

from collections.abc import Sequence

import numpy as np

from oac_sdr.arrays import Array
from oac_sdr.config.experiment import FunctionName
from oac_sdr.config.settings import Settings
from oac_sdr.data.functions import Function
from oac_sdr.data.source import ArraySource, Span
from oac_sdr.errors import InputError


def cut_data(
    name: FunctionName,
    data: Array,
    settings: Settings,
    weights: Sequence[float] | None = None,
    bins: int | Sequence[float] = 10,
    span: Span | None = None,
) -> tuple[Function, ArraySource]:
    """`data` has the shape (device, value), and a device sits out the values that are masked.

    `span` is a histogram's own range.
    """
    width = settings.layout.values_per_round
    if (agreed := range_for(name, settings, span)) is None:
        function = Function.for_data(name, data, weights, bins, span)
        return _paired(function, ArraySource(function.terms(data), width))
    function = Function.for_data(name, data, weights, bins, agreed).agreed_on(agreed)
    if name != "histogram":
        check_range(function.terms(data)[0] if name == "majority-vote" else data, agreed)
    spans = function.spans(agreed, data.shape[1])
    return _paired(function, ArraySource(function.terms(data), width, spans))


def _paired(function: Function, source: ArraySource) -> tuple[Function, ArraySource]:
    source.function = function
    return function, source


def range_for(name: FunctionName, settings: Settings, span: Span | None = None) -> Span | None:
    """The range that fixes offset and scale, or None if they are to be learnt from the data."""
    experiment = settings.experiment
    if experiment.side_information == "means":
        return None
    agreed = agreed_range(
        span or experiment.range or ((-1, 1) if name == "majority-vote" else None)
    )
    if name == "geometric-mean" and agreed[0] <= 0:
        raise InputError("geometric-mean needs a range of positive values; raise its lower end")
    return agreed


def agreed_range(span: Span | None) -> Span:
    if span is None or not span[0] < span[1]:
        raise InputError(
            "with side_information none, the devices must agree on their values' range ahead of "
            "time; give its two ends, the lower first, as in range=0,40"
        )
    return span


def check_range(data: Array, span: Span) -> None:
    """The error names no value: on a device's host, it would cross the control plane."""
    for part in (data.real, data.imag) if np.iscomplexobj(data) else (data,):
        if part.min() < span[0] or part.max() > span[1]:
            device, at = np.argwhere(np.ma.filled((part < span[0]) | (part > span[1]), False))[0]
            whose = f" of device {device}" * (len(data) > 1)
            raise InputError(
                f"value {at}{whose} lies outside the range {span[0]:g} to {span[1]:g}; "
                "widen the range, or clip the data"
            )
