import numpy as np
import pytest
from scipy import signal


@pytest.fixture
def wind():
    """Two seconds at 16 kHz of rumble below 100 Hz, at unit power and independent in each of four channels."""
    rumble = signal.lfilter(*signal.butter(2, 100, fs=16_000), np.random.default_rng(2).standard_normal((4, 32_000)))
    return rumble / rumble.std()
