"""Flower's two `FedAvg` classes, with the air in place of their mean.

Flower's own code still samples the clients, checks their replies and aggregates their metrics.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from oac_sdr.errors import InputError
from oac_sdr.flower.averaging import Averaging, Model, Reply

try:
    from flwr import app, common, server, serverapp
    from flwr.server.client_proxy import ClientProxy
    from flwr.serverapp.strategy import FedAvg as MessageFedAvg
except ImportError as error:
    raise ImportError(
        f"oac_sdr.flower needs Flower 1.42 or later ({error}). In the folder of oac-sdr, run: "
        'pip install ".[flower]". Use an environment without GNU Radio, since it may upgrade NumPy.'
    ) from None

_ONLY_LEGACY = {
    "fraction_fit",
    "min_fit_clients",
    "min_available_clients",
    "initial_parameters",
    "evaluate_fn",
}
_USE_LEGACY = (
    "this app is written for flwr.server.strategy.FedAvg; in its place, write: "
    "from oac_sdr.flower import LegacyFedAvg as FedAvg"
)


class _OverTheAir:
    """The arguments that both strategies add to Flower's."""

    def __init__(
        self,
        *args: Any,
        air: Mapping[str, Any] | None = None,
        exact: str | Iterable[str | int] = (),
        subtract_global: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        self._averaging = Averaging(air, exact, subtract_global)

    def close(self) -> None:
        """End the session. This also happens when the strategy is dropped, or Python exits."""
        self._averaging.radios.close()


class FedAvg(_OverTheAir, MessageFedAvg):
    """Stands in for `flwr.serverapp.strategy.FedAvg`, and takes all of its arguments.

    Args:
        air: The keywords of a `Session`, such as `{"testbed": "office", "seed": 3}`. The engine is
            `direct`, and there is a device for each client of a round, unless they say otherwise.
        exact: Names of arrays that bypass the air, or patterns such as `"*.running_var"`.
        subtract_global: Whether to send each client's model less the global one. Turn it off if
            the clients return updates already.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        if _ONLY_LEGACY & set(options):
            raise InputError(_USE_LEGACY)
        super().__init__(*args, **options)

    def initialize_parameters(self, client_manager: server.ClientManager) -> None:
        """Only the older server calls this."""
        raise InputError(_USE_LEGACY)

    def start(self, *args: Any, **options: Any) -> Any:
        try:
            return super().start(*args, **options)
        finally:
            self.close()

    def configure_train(
        self,
        server_round: int,
        arrays: app.ArrayRecord,
        config: app.ConfigRecord,
        grid: serverapp.Grid,
    ) -> Iterable[app.Message]:
        messages = list(super().configure_train(server_round, arrays, config, grid))
        self._averaging.begin(server_round, _from_record(arrays), len(messages))
        return messages

    def aggregate_train(
        self, server_round: int, replies: Iterable[app.Message]
    ) -> tuple[app.ArrayRecord | None, app.MetricRecord | None]:
        replies = list(replies)
        exact, metrics = super().aggregate_train(server_round, replies)
        if exact is None:
            return None, metrics
        model, figures = self._averaging.finish(
            server_round, [self._reply(each) for each in replies if not each.has_error()]
        )
        arrays = app.ArrayRecord({name: app.Array(array) for name, array in model.items()})
        return arrays, app.MetricRecord({**(metrics or {}), **figures})

    def _reply(self, message: app.Message) -> Reply:
        (arrays,) = message.content.array_records.values()
        (metrics,) = message.content.metric_records.values()
        weight = metrics[self.weighted_by_key]
        return Reply(message.metadata.src_node_id, _from_record(arrays), weight)


class LegacyFedAvg(_OverTheAir, server.strategy.FedAvg):
    """Stands in for `flwr.server.strategy.FedAvg`, and adds the arguments that `FedAvg` adds.

    Its arrays have no names, so `exact` takes their positions.
    """

    def configure_fit(
        self, server_round: int, parameters: common.Parameters, client_manager: server.ClientManager
    ) -> list[tuple[ClientProxy, common.FitIns]]:
        orders = list(super().configure_fit(server_round, parameters, client_manager))
        self._averaging.begin(server_round, _from_parameters(parameters), len(orders))
        return orders

    def aggregate_fit(
        self,
        server_round: int,
        results: list[tuple[ClientProxy, common.FitRes]],
        failures: list[tuple[ClientProxy, common.FitRes] | BaseException],
    ) -> tuple[common.Parameters | None, dict[str, common.Scalar]]:
        exact, metrics = super().aggregate_fit(server_round, results, failures)
        if exact is None:
            return None, metrics
        replies = [
            Reply(client.cid, _from_parameters(result.parameters), result.num_examples)
            for client, result in results
        ]
        model, figures = self._averaging.finish(server_round, replies)
        return common.ndarrays_to_parameters(list(model.values())), {**metrics, **figures}


def _from_record(record: app.ArrayRecord) -> Model:
    return {name: array.numpy() for name, array in record.items()}


def _from_parameters(parameters: common.Parameters) -> Model:
    return {str(at): array for at, array in enumerate(common.parameters_to_ndarrays(parameters))}
