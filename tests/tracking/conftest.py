import numpy as np
import pytest

from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses
from studies.common.simulation import convolve_along_path

AROUND = from_angles(np.arange(0, 360, 5), 0)
RING_M = 0.04 * from_angles([0, 90, 180, 270], 0)
TAPS = np.arange(32) - 16 + (AROUND @ RING_M.T)[..., None] * 16_000 / 343
RESPONSES = {
    "ambix": np.insert(AROUND[:, [1, 2, 0]], 0, 1, axis=1)[..., None],
    "binaural": compute_sphere_responses(0.0875, from_angles([90, -90], 0), AROUND, 16_000, 64),
    "array": np.sinc(TAPS) * np.cos(np.pi * TAPS.clip(-12, 12) / 24) ** 2,
}
OPTIONS = {"ambix": {}, "binaural": {"format": "binaural"}, "array": {"array": RING_M}}


@pytest.fixture(scope="session")
def heard():
    """Mix sources in the open, each a sound and its azimuth at the start and the end. Also returns the arguments."""

    def mix(format, *sources):
        responses = RESPONSES[format]
        audio = sum(
            convolve_along_path(sound / sound.std(), np.linspace(*ends, len(sound)) / 5, lambda n: responses[n % 72])
            for sound, *ends in sources
        )[:, : len(sources[0][0])]
        return (audio + np.random.default_rng(0).normal(0, 0.01, audio.shape)) / 20, OPTIONS[format]

    return mix


@pytest.fixture(scope="session")
def live():
    """Push audio at 16 kHz in one block, and return all points."""

    def run(audio, sample_rate=16_000, **options):
        from soundwhere import Tracker

        tracker = Tracker(sample_rate, len(audio), **options)
        return tracker.push(audio) + tracker.flush()

    return run
