"""A softmax classifier on made-up data. Each client holds mostly two of the ten classes."""

import numpy as np

CLASSES, FEATURES, LOCAL_STEPS, RATE = 10, 40, 5, 0.5
CENTRES = np.random.default_rng(0).normal(scale=0.5, size=(CLASSES, FEATURES))


def examples(seed, count, shares=None):
    rng = np.random.default_rng(seed)
    labels = rng.choice(CLASSES, count, p=shares)
    return CENTRES[labels] + rng.normal(size=(count, FEATURES)), labels


def first_model():
    return [np.zeros((FEATURES, CLASSES), np.float32), np.zeros(CLASSES, np.float32)]


def trained(model, partition):
    """Return a client's model after its local steps, and its number of examples."""
    shares = np.roll([0.4, 0.4] + [0.025] * 8, 2 * partition)
    x, labels = examples([1, partition], 200 + 20 * (partition % 5), shares)
    weights, bias = (layer.copy() for layer in model)
    for _ in range(LOCAL_STEPS):
        scores = x @ weights + bias
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        slope = odds / odds.sum(axis=1, keepdims=True) - np.eye(CLASSES)[labels]
        weights -= RATE * x.T @ slope / len(x)
        bias -= RATE * slope.mean(axis=0)
    return [weights, bias], len(x)


def accuracy(model):
    (weights, bias), (x, labels) = model, examples(2, 2000)
    return float(np.mean((x @ weights + bias).argmax(axis=1) == labels))
