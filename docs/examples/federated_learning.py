"""Federated averaging of a softmax classifier on scikit-learn's digits, with ten devices.

The digits are the UCI "Optical Recognition of Handwritten Digits" data, by E. Alpaydin and
C. Kaynak. Each device holds mostly one or two digits, so no device can learn alone.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import softmax
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

import oac_sdr

DEVICES, ROUNDS, LOCAL_STEPS, RATE = 10, 100, 2, 1.0

pixels, labels = load_digits(return_X_y=True)
features = np.column_stack([pixels / 16, np.ones(len(pixels))])
train_x, test_x, train_y, test_y = train_test_split(features, labels, random_state=0)
shards = np.array_split(np.argsort(train_y, kind="stable"), DEVICES)


def local_update(model, shard):
    x, targets, own = train_x[shard], np.eye(10)[train_y[shard]], model.copy()
    for _ in range(LOCAL_STEPS):
        own -= RATE * x.T @ (softmax(x @ own, axis=1) - targets) / len(x)
    return own - model


def train(average):
    """Return the test accuracy after each round, in percent."""
    model, accuracy = np.zeros((features.shape[1], 10)), []
    for _ in range(ROUNDS):
        model += average([local_update(model, shard) for shard in shards])
        accuracy.append(100 * np.mean((test_x @ model).argmax(axis=1) == test_y))
    return accuracy


curves = {"exact averaging": train(lambda updates: np.mean(updates, axis=0))}
with oac_sdr.Session("lab", devices=DEVICES) as air:
    curves["over the air"] = train(lambda updates: air.mean(updates).value)
# The oscillators drift, and nobody knows it or recalibrates.
with oac_sdr.Session("lab", devices=DEVICES, beta=0.02, assumed_beta=0, recalibrate="never") as air:
    curves["stale calibration"] = train(lambda updates: air.mean(updates).value)

figure = Figure((6, 3.4), layout="constrained")
axes = figure.add_subplot(xlabel="round", ylabel="test accuracy, %", ylim=(0, 100))
for (name, accuracy), dashes in zip(curves.items(), ("-", "--", ":"), strict=True):
    axes.plot(range(1, ROUNDS + 1), accuracy, dashes, label=name)
    print(f"{name}: {accuracy[-1]:.1f}%")
axes.grid(alpha=0.25)
axes.legend(frameon=False)
figure.savefig("federated_learning.png", dpi=130)
