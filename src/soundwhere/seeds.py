"""Random generators derived from a key, so that no result depends on the order or sharding of the work."""

import hashlib

import numpy as np


def derive_rng(seed: int, *key: str | int) -> np.random.Generator:
    """Return the generator for ``seed`` and ``key``, such as ``("rooms", "train", 17)``; keys are independent."""
    digest = hashlib.sha256("/".join(map(str, (seed, *key))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
