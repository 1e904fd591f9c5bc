"""Three devices fit one linear model, each in a process of its own. None could learn it alone.

python training.py server
python training.py device0    # and device1 and device2, beside `oac node ap`

Across hosts, add the server's address and this host's key file to each command.
"""

import sys

import numpy as np

import oac_sdr

DEVICES, FEATURES, STEPS, RATE = 3, 60, 15, 1.2
TRUE_WEIGHTS, TRUE_BIAS = np.random.default_rng(0).normal(size=FEATURES), 0.5


def new_model():
    return {"weights": np.zeros(FEATURES, np.float32), "bias": 0.0}


def own_data(index):
    """Each device sees a third of the features well, and the others hardly at all."""
    x = np.random.default_rng(index + 1).normal(size=(200 + 50 * index, FEATURES))
    x[:, np.arange(FEATURES) % DEVICES != index] *= 0.05
    return x, x @ TRUE_WEIGHTS + TRUE_BIAS


def update_for(model, x, y):
    miss = x @ model["weights"] + model["bias"] - y
    return {"weights": -RATE * x.T @ miss / len(y), "bias": -RATE * miss.mean()}


def device(name, address="127.0.0.1", keys=None):
    x, y = own_data(int(name.removeprefix("device")))
    with oac_sdr.Device(name, controller=address, keys=keys) as radio:
        for model in radio.models(like=new_model()):
            radio.send(update_for(model, x, y), weight=len(y))


def learn(air):
    """Yield the model after each step."""
    model = new_model()
    for _ in range(STEPS):
        update = air.collect(model, timeout=30).value
        model = {key: model[key] + update[key] for key in model}
        yield model


def server(address="127.0.0.1", keys=None):
    with oac_sdr.Session("lab", devices=DEVICES, listen=address, keys=keys) as air:
        for step, model in enumerate(learn(air), 1):
            print(
                f"step {step}: the weights are off by {np.std(model['weights'] - TRUE_WEIGHTS):.4f}"
            )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "server":
        server(*sys.argv[2:])
    else:
        device(*sys.argv[1:])
