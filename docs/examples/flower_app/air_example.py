"""A Flower app. Only the import of `FedAvg` and its `air` differ from an ordinary one."""

from classifier import accuracy, first_model, trained
from flwr.app import ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import ServerApp

from oac_sdr.flower import FedAvg  # was: from flwr.serverapp.strategy import FedAvg

client = ClientApp()
server = ServerApp()


@client.train()
def train(message, context):
    model = message.content["arrays"].to_numpy_ndarrays()
    model, count = trained(model, context.node_config["partition-id"])
    content = {"arrays": ArrayRecord(model), "metrics": MetricRecord({"num-examples": count})}
    return Message(RecordDict(content), reply_to=message)


def evaluate(server_round, arrays):
    return MetricRecord({"accuracy": accuracy(arrays.to_numpy_ndarrays())})


@server.main()
def main(grid, context):
    config = context.run_config
    air = {"air.snr": config["snr"], "seed": config["seed"]}
    strategy = FedAvg(fraction_evaluate=0, air=air)
    strategy.start(grid, ArrayRecord(first_model()), config["rounds"], evaluate_fn=evaluate)
