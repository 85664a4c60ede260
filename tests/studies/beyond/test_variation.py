import numpy as np

from studies.beyond.detector_training.variation import Variation

CLICK = np.eye(1, 2000, 1000, dtype=np.float32)[0]


def test_a_level_alone_is_a_plain_gain():
    varied = Variation((-20, -20), 0).applied(np.random.default_rng(0), CLICK)
    np.testing.assert_allclose(varied, CLICK / 10, atol=1e-6)


def test_octaves_scatter_as_asked_and_nothing_is_delayed():
    rng = np.random.default_rng(0)
    varied = np.array([Variation((0, 0), 4).applied(rng, CLICK) for _ in range(300)])
    assert 3.5 < (20 * np.log10(np.abs(np.fft.rfft(varied)[:, 250]))).std() < 4.5
    assert set(varied.argmax(axis=1)) == {1000}
