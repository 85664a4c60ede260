import os
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings

from soundwhere.simulate.voices import synthesize_utterance

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads this when it is first imported, which PyTorch may do

ROOT = Path(__file__).parent.parent
REAL_DATA = Path(os.environ.get("SOUNDWHERE_DATA") or ROOT.parent / "shared" / "data").resolve()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def real_data():
    """Look up a path in the local copy of the real corpora, or skip."""

    def find(path):
        if not (REAL_DATA / path).exists():
            pytest.skip(f"needs {path} in the folder that SOUNDWHERE_DATA names")
        return REAL_DATA / path

    return find


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def voice():
    """Two seconds of synthesised speech at 16 kHz, another for each number."""
    return lambda number=0, duration_s=2.0: synthesize_utterance(np.random.default_rng(number), duration_s)


@pytest.fixture(scope="session")
def plane_wave():
    """Encode a sound as ACN/SN3D by the textbook formulas, which share no code with the package."""

    def encode(sound, azimuth_deg, elevation_deg):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        gains = [1, np.sin(azimuth) * np.cos(elevation), np.sin(elevation), np.cos(azimuth) * np.cos(elevation)]
        return np.multiply.outer(gains, sound)

    return encode


@pytest.fixture(scope="session")
def delayed():
    """Let a plane wave at 16 kHz reach open microphones, each as much earlier as it is nearer."""

    def encode(sound, positions_m, azimuth_deg, elevation_deg):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        toward = [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
        leads = np.outer(np.dot(positions_m, toward) / 343, np.fft.rfftfreq(len(sound), 1 / 16_000))
        return np.fft.irfft(np.fft.rfft(sound) * np.exp(2j * np.pi * leads), len(sound))

    return encode
