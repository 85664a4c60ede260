import io
import json
import zipfile

import numpy as np
import pytest
import soundfile

from soundwhere.errors import InputError
from studies.common.cache import Cache
from studies.quaternion import datasets

CONVENTIONS = {
    "ACN, SN3D": np.eye(4),
    "WXYZ, N3D": np.diag([1, 1.732, 1.732, 1.732])[[0, 3, 1, 2]],
    "more than four channels": np.eye(4)[[0, 1, 2, 3, 1, 1]],
    "FuMa": np.diag([0.7071, 1, 1, 1])[[0, 3, 1, 2]],
}


@pytest.fixture
def build_archive(plane_wave, rng, monkeypatch):
    """An archive in the official layout, with nine training and two test clips of varying length."""
    monkeypatch.setattr(datasets, "OFFICIAL_CLIP_S", 1)

    def pack_archive(stem="ov1_split1", source="keysDrop042.wav", stored_as=CONVENTIONS["ACN, SN3D"]):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for index, split in enumerate(["train"] * 9 + ["test"] * 2):
                name, wav, sound = f"{split}_{index}_desc_30_100", io.BytesIO(), np.zeros(40_000 + 800 * index)
                sound[11_025:22_050] = rng.uniform(-0.3, 0.3, 11_025)
                soundfile.write(wav, (stored_as @ plane_wave(sound, 30 * index - 180, 20)).T, 44_100, format="WAV")
                archive.writestr(f"wav_{stem}_30db/{name}.wav", wav.getvalue())
                rows = f"file,start,end,ele,azi,dist\r\n{source},0.25,0.5,20,{30 * index - 180},2\r\n"
                archive.writestr(f"desc_{stem}/{name}.csv", rows)
        return packed.getvalue()

    return pack_archive


@pytest.fixture
def unpack(tmp_path):
    def unpack_content(content, dataset="resyn"):
        (tmp_path / "archive.zip").write_bytes(content)
        datasets.unpack_archive(tmp_path / "clips", tmp_path, "archive.zip", dataset, 16_000)
        return [Cache([tmp_path / "clips" / split]) for split in ("train", "validation", "test")]

    return unpack_content


@pytest.mark.parametrize("stored_as", CONVENTIONS.values(), ids=CONVENTIONS)
def test_clips_are_converted_to_ambix_from_any_convention(build_archive, unpack, plane_wave, stored_as):
    splits = unpack(build_archive(stored_as=stored_as))
    assert [len(split) for split in splits] == [7, 2, 2]
    clip, audio = splits[2].records[1], splits[2][1].astype(float)
    assert (clip["name"], clip["events"], audio.shape) == ("test_9_desc_30_100", [[4, 0.25, 0.5, 90, 20]], (4, 16_000))
    np.testing.assert_allclose(audio @ audio[0] / (audio[0] @ audio[0]), plane_wave(1, 90, 20), atol=0.01)


def test_real_has_other_classes(build_archive, unpack, tmp_path):
    *_, test = unpack(build_archive("ov1_split8", "1234-8-0-1.wav"), "real")
    assert test.records[0]["events"][0][0] == 6
    assert json.loads((tmp_path / "clips/classes.json").read_text())[6] == "siren"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"source": "bark001.wav"}, "line 2 of desc_ov1_split1/train_0"),
        ({"stored_as": np.diag([1, -1, -1, -1])}, "labelled directions"),
        ({"stored_as": np.eye(4)[:3]}, "has 3 channels"),
    ],
)
def test_invalid_archive_is_rejected(build_archive, unpack, change, cause):
    with pytest.raises(InputError, match=cause):
        unpack(build_archive(**change))
