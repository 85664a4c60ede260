from dataclasses import replace

import numpy as np
import pytest

from soundwhere.doa.foa_onset.features import BIN, COLUMNS, OMNI, ONSETS, foa_onsets
from soundwhere.doa.result import Source
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.beyond.errors import error_rows
from studies.beyond.onset_cache import pack_onsets, unpack_onsets
from studies.beyond.rooms import Space, draw_layout
from studies.beyond.scenes import Scenes, Variety
from studies.beyond.sounds import Sounds
from studies.common.datasets import environmental, synthetic

ANECHOIC = {"dry": Space(1, (4, 8), (3, 4), (0.001, 0.001), (1, 1.5))}
CLEAN = Variety(counts=[0, 1], durations_s=[0.6], level_db=(0, 0), snr_db=(60, 60))


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounds")
    synthetic.generate_voices(folder / "speech", 8, 2.0)
    synthetic.generate_babble(folder / "babble", 3, 4.0)
    synthetic.generate_events(folder / "events")
    environmental.generate_environmental_sounds(folder / "everyday")
    return Sounds("train", folder / "speech", folder / "babble", folder / "events", folder / "everyday")


@pytest.mark.parametrize(
    ("trait", "limit_deg"),
    [
        ("from_silence", 2),
        ("other_sounds", 3),
        ("everyday_sounds", 3),
        ("steady_sounds", 3),
        ("band_limited", 2),
        ("imperfect", 10),
    ],
)
def test_a_source_sounds_from_its_label(sounds, rng, trait, limit_deg):
    for _ in range(20):
        audio, (label,) = Scenes(draw_layout(rng, ANECHOIC), sounds, replace(CLEAN, **{trait: 1})).draw(rng)
        assert compute_angle_deg(audio[[3, 1, 2]] @ audio[0], label) < limit_deg


def test_a_network_is_fed_the_onset_features_up_to_half_precision(sounds, rng):
    room = {"small": Space(1, (3, 8), (2.5, 3), (0.2, 0.4), (1, 2))}
    variety = Variety([1, 1, 1, 1], [0.6, 1.5], (-10, 3), (0, 90), 0.5, 0.5, 0.5, 0.5, 0.5)
    scenes = Scenes(draw_layout(rng, room), sounds, variety)
    only_dipoles = rng.standard_normal((4, 8000)) * [[1e-5], [1], [1], [1]]
    too_short_to_fill = rng.standard_normal((4, 300))
    for audio in [*(scenes.draw(rng)[0] for _ in range(12)), only_dipoles, too_short_to_fill, np.zeros((4, 800))]:
        exact, fed = foa_onsets(audio), np.full((ONSETS, COLUMNS), np.nan, np.float32)
        unpack_onsets(pack_onsets(exact), fed)
        assert np.abs(fed - exact).max() < 0.004  # half precision rounds the largest cues, about 4, by 0.002
        assert np.array_equal(fed[:, BIN:], exact[:, BIN:])
        assert np.array_equal(fed[:, OMNI] > 0, exact[:, OMNI] > 0)
        assert not fed[exact[:, OMNI] == 0].any()


def test_a_changed_cue_is_not_silently_restored_as_the_old_one(rng):
    changed = foa_onsets(rng.standard_normal((4, 8000)))
    changed[:, 20] += 0.1
    with pytest.raises(ValueError, match=r"columns \[20\]"):
        pack_onsets(changed)


def test_a_source_without_a_partner_counts_as_missed():
    rows = error_rows(from_angles([0, 90], 0), [Source(80, None, 0.7)])
    assert [(round(row["error_deg"]), row["confidence"]) for row in rows] == [(180, 0), (10, 0.7)]
