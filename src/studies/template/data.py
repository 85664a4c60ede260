"""Simulated Ambisonic recordings of one talker, stored as intensity features."""

from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import compute_sine_stft
from soundwhere.features.foa.intensity import compute_intensity
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.simulate.rir import foa_response
from soundwhere.spatial.directions import draw_uniform_directions
from studies.common.cache import Record, write_shard
from studies.common.datasets.bank import Bank


def simulate_features(
    output: Path, seed: int, split: str, room_count: int, snr_db: tuple[float, float], speech: Path
) -> None:
    """Write a shard with one item for each room. Each room has its own random stream."""
    bank = Bank(speech, split)
    items = (_simulate_item(derive_rng(seed, "template", split, room), bank, snr_db) for room in range(room_count))
    write_shard(output, items, np.float32)


def _simulate_item(rng: np.random.Generator, bank: Bank, snr_db: tuple[float, float]) -> tuple[Floats, Record]:
    """Return the active intensity of one second of speech from 1 m, shape (3, frame, bin), and its direction."""
    room_m, direction = rng.uniform(3, 6, 3), draw_uniform_directions(rng, 1)[0]
    response = foa_response(room_m, room_m / 2 + direction, room_m / 2, 0.3, bank.sample_rate)
    audio = convolve_rir(bank.draw_excerpt(rng, bank.sample_rate)[0], response)
    audio += scale_below_reference(rng.standard_normal(audio.shape), audio, rng.uniform(*snr_db))
    return compute_intensity(compute_sine_stft(audio))[:3], {"direction": direction.tolist()}
