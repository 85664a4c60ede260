import numpy as np

from soundwhere.dsp.a_weighting import a_weights


def test_the_weights_are_those_of_the_standards_table():
    table_db = {100: -19.1, 251.2: -8.6, 1000: 0.0, 1995: 1.2, 10_000: -2.5}
    np.testing.assert_allclose(10 * np.log10(a_weights(np.array([*table_db]))), [*table_db.values()], atol=0.06)
