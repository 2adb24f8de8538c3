"""Uniform random permutations and signs, each a function of one 64-bit seed.

Word k of a seed's stream is SplitMix64's output at `seed + k * gamma`. No word depends on
the one before it, so a block of them is computed in vector registers.
"""

import numpy as np

from noisymoran.core.compiled import kernel, part_of_kernel
from noisymoran.core.types import Vector

# Random words made at a time. A judgement: a kilobyte, which stays in cache.
_WORDS = 128
PICKS = 2 * _WORDS
# SplitMix64's increment.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
# Redraws read the stream far beyond any word that a shuffle uses.
_REDRAWS = np.uint64(1 << 62)


@part_of_kernel
def random_word(seed: np.uint64, k: np.uint64) -> np.uint64:
    x = seed + k * _GAMMA
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def bounded_draws(seed: np.uint64, start: int, picks: np.ndarray) -> None:
    """Fill `picks[k]` uniformly from `0..start + k`, two to a word, by Lemire's method."""
    doubtful = False
    for k in range(_WORDS):
        word = random_word(seed, np.uint64(start + k))
        # The masks show the compiler that these are cheap 32-bit multiplications.
        first, second = (
            np.uint64(start + k + 1) & _LOW_HALF,
            np.uint64(start + k + 1 + _WORDS) & _LOW_HALF,
        )
        low, high = (word & _LOW_HALF) * first, (word >> _HALF) * second
        picks[k] = low >> _HALF
        picks[k + _WORDS] = high >> _HALF
        doubtful |= (low & _LOW_HALF < first) | (high & _LOW_HALF < second)
    if not doubtful:
        return
    for k in range(PICKS):
        size = np.uint64(start + k + 1)
        word = random_word(seed, np.uint64(start + k % _WORDS))
        product = (word & _LOW_HALF if k < _WORDS else word >> _HALF) * size
        attempt = _REDRAWS + size
        # Rejecting 2**32 mod size of the outcomes makes the draw exactly uniform.
        while product & _LOW_HALF < size and product & _LOW_HALF < (np.uint64(1) << _HALF) % size:
            attempt += np.uint64(1) << _HALF
            product = (random_word(seed, attempt) >> _HALF) * size
        picks[k] = product >> _HALF


def fill_permutations(seeds: np.ndarray, orders: np.ndarray) -> None:
    shuffle_rows(seeds, orders, np.empty(PICKS, np.uint64))


@kernel
def shuffle_rows(seeds: np.ndarray, orders: np.ndarray, picks: np.ndarray) -> None:
    """Make each row of `orders` a permutation, by the inside-out Fisher-Yates shuffle.

    `picks` is scratch space for `PICKS` unsigned integers.
    """
    n = orders.shape[1]
    for row in range(len(seeds)):
        order = orders[row]
        for start in range(0, n, PICKS):
            bounded_draws(seeds[row], start, picks)
            for k in range(PICKS if start + PICKS < n else n - start):
                i, j = np.uint64(start + k), picks[k]
                order[i] = order[j]
                order[j] = i


@kernel
def fill_signs(seed: np.uint64, z: Vector, flips: np.ndarray) -> float:
    """Fill `flips` with random bits. Return the sum of `z`, negated where they are 1."""
    total = 0.0
    for start in range(0, len(z), 64):
        bits = random_word(seed, np.uint64(start // 64))
        for k in range(min(64, len(z) - start)):
            flips[start + k] = bit = (bits >> np.uint64(k)) & np.uint64(1)
            total += z[start + k] * (1.0 - 2.0 * bit)
    return total


def draw_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.integers(0, 1 << 64, size=count, dtype=np.uint64)
