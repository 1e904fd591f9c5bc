"""Flower's servers and clients. test_strategies.py runs this in a network namespace of its own."""

import importlib
import os
import socket
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from oac_sdr import InputError, load_run
from oac_sdr.virtual_usrp.namespace import only_loopback

if not only_loopback() or os.environ.get("FLWR_TELEMETRY_ENABLED") != "0":
    raise RuntimeError("Flower would reach the network; run test_strategies.py")

import flwr
from flwr.app import ArrayRecord
from flwr.cli.config_utils import load_and_validate
from flwr.common import ndarrays_to_parameters
from flwr.server.superlink.fleet.vce.backend import Backend
from flwr.serverapp.strategy import FedAvg as PlainFedAvg
from flwr.simulation import run_simulation

from oac_sdr.flower import FedAvg, LegacyFedAvg

EXAMPLE = Path(__file__).parents[2] / "docs/examples/flower_app"
sys.path.append(str(EXAMPLE))
APP = importlib.import_module("air_example")
CLIENTS, ROUNDS = 5, 5
BAD_AIR = {"air.snr": "0 dB", "side_information": "none", "range": (-2, 2)}


class InThisProcess(Backend):
    """Calls the ClientApp where Flower's simulation would ask Ray to."""

    num_workers = 1

    def build(self, app_fn):
        self.app = app_fn()

    def process_message(self, message, context):
        return self.app(message, context), context

    def is_worker_idle(self):
        return True

    def terminate(self):
        pass


@pytest.fixture
def simulate(monkeypatch):
    name = "flwr.server.superlink.fleet.vce.backend.raybackend"
    monkeypatch.setitem(sys.modules, name, SimpleNamespace(RayBackend=InThisProcess))

    def run(main, client=APP.client):
        server, results = flwr.serverapp.ServerApp(), []
        server.main()(lambda grid, context: results.append(main(grid, context)))
        run_simulation(server, client, CLIENTS, backend_name="here")
        return results[0]

    return run


def start(strategy, grid, rounds=ROUNDS):
    return strategy.start(grid, ArrayRecord(APP.first_model()), rounds, evaluate_fn=APP.evaluate)


def check_learning(plain, good, bad):
    """Each is a final model."""
    assert APP.accuracy(plain) > 0.8
    assert APP.accuracy(good) == pytest.approx(APP.accuracy(plain), abs=0.02)
    assert 0.01 < np.linalg.norm(good[0] - plain[0]) / np.linalg.norm(plain[0]) < 0.2
    assert APP.accuracy(bad) < APP.accuracy(plain) - 0.2
    assert [layer.dtype for layer in good] == [np.float32] * 2


def test_the_message_api_learns_as_plain_fedavg_does_and_worse_on_bad_air(simulate, tmp_path):
    options = {"min_available_nodes": CLIENTS, "min_train_nodes": CLIENTS, "fraction_evaluate": 0}
    strategies = [
        PlainFedAvg(**options),
        FedAvg(**options, air={"out": tmp_path / "air"}),
        FedAvg(**options, air=BAD_AIR),
    ]
    results = simulate(lambda grid, _: [start(strategy, grid) for strategy in strategies])
    check_learning(*(result.arrays.to_numpy_ndarrays() for result in results))
    good, bad = (result.train_metrics_clientapp[1] for result in results[1:])
    assert good["oac_nmse_db"] < -12 and bad["oac_nmse_db"] > 0
    assert good["oac_warnings"] == 0 < bad["oac_warnings"]
    run = load_run(tmp_path / "air")
    assert len(run.calls) == ROUNDS and run.manifest.status != "running"


def test_the_example_runs_as_it_is(simulate, caplog):
    project, _ = load_and_validate(EXAMPLE / "pyproject.toml")

    def main(grid, context):
        context.run_config.update(project["tool"]["flwr"]["app"]["config"], rounds=1)
        APP.main(grid, context)

    simulate(main)
    assert "oac_nmse_db" in caplog.text


def test_the_message_api_with_sampling_and_failures(simulate):
    client = flwr.clientapp.ClientApp()
    failures = {1: 0, 2: 2, 3: 3, 4: 0}

    @client.train()
    def train(message, context):
        if failures[number := message.content["config"]["server-round"]]:
            failures[number] -= 1
            raise OSError("flat battery")
        reply = APP.train(message, context)
        reply.content["metrics"]["loss"] = 2.0
        return reply

    strategy = FedAvg(0.6, 0, min_train_nodes=3, min_available_nodes=CLIENTS)
    metrics = simulate(lambda grid, _: start(strategy, grid, 4), client).train_metrics_clientapp
    assert {number: each["oac_clients"] for number, each in metrics.items()} == {1: 3, 2: 1, 4: 3}
    for each in metrics.values():
        assert each["oac_nmse_db"] < -6 and each["loss"] == pytest.approx(2)


class Client(flwr.client.NumPyClient):
    def __init__(self, partition):
        self.partition = partition

    def fit(self, parameters, config):
        model, count = APP.trained(parameters[:2], self.partition)
        return [*model, np.array(parameters[2] + 5)], count, {}


def serve_over_grpc(strategy_class, port, **options):
    """The older API's own server and clients. Returns the final model and the metrics."""
    address, models = f"127.0.0.1:{port}", []

    def join(partition):
        for _ in range(600):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.05)
        flwr.client.start_client(server_address=address, client=Client(partition).to_client())

    for partition in range(CLIENTS):
        threading.Thread(target=join, args=(partition,), daemon=True).start()
    strategy = strategy_class(
        min_available_clients=CLIENTS,
        min_fit_clients=CLIENTS,
        fraction_evaluate=0,
        initial_parameters=ndarrays_to_parameters([*APP.first_model(), np.array(5000)]),
        evaluate_fn=lambda number, model, config: models.append(model),
        fit_metrics_aggregation_fn=lambda all_metrics: {"replies": len(all_metrics)},
        **options,
    )
    config = flwr.server.ServerConfig(ROUNDS)
    history = flwr.server.start_server(server_address=address, config=config, strategy=strategy)
    return models[-1], history.metrics_distributed_fit


def test_the_older_api_learns_over_grpc_as_plain_fedavg_does_and_worse_on_bad_air():
    plain, _ = serve_over_grpc(flwr.server.strategy.FedAvg, 9001)
    good, metrics = serve_over_grpc(LegacyFedAvg, 9002, exact=[1])
    bad, _ = serve_over_grpc(LegacyFedAvg, 9003, air=BAD_AIR)
    check_learning(plain[:2], good[:2], bad[:2])
    assert good[2] == bad[2] == 5000 + 5 * ROUNDS and bad[2].dtype == int
    assert metrics["replies"] == metrics["oac_clients"] == [(n + 1, CLIENTS) for n in range(ROUNDS)]
    assert metrics["oac_nmse_db"][0][1] < -12 and metrics["oac_values"][0][1] == good[0].size


def test_the_older_api_keeps_the_model_when_flower_would():
    results = [(SimpleNamespace(cid="a"), SimpleNamespace())]
    assert LegacyFedAvg().aggregate_fit(1, [], []) == (None, {})
    assert LegacyFedAvg(accept_failures=False).aggregate_fit(1, results, [OSError()]) == (None, {})


def test_an_app_of_the_older_api_is_pointed_to_its_class():
    with pytest.raises(InputError, match="import LegacyFedAvg as FedAvg"):
        FedAvg(fraction_fit=0.5)
    server = flwr.server.Server(client_manager=flwr.server.SimpleClientManager(), strategy=FedAvg())
    with pytest.raises(InputError, match="import LegacyFedAvg as FedAvg"):
        server.fit(1, None)
