"""Independent random streams from one seed."""

import hashlib

import numpy as np


def derive_seed(seed: int, *purpose: str | int) -> int:
    """A seed for one purpose. It can be handed to a node: it reveals no other stream."""
    digest = hashlib.blake2b(repr((seed, *purpose)).encode(), digest_size=7).digest()
    return int.from_bytes(digest)


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """A generator that depends on the seed and the purpose, and on nothing drawn before."""
    return np.random.default_rng(derive_seed(seed, *purpose))
