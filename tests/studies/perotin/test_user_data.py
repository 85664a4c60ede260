import numpy as np
import pytest
import soundfile

from soundwhere.errors import InputError
from studies.common.cache import Cache
from studies.perotin.user_data import read_listing, segment_recordings, validate_recordings

LISTING = "file,azimuth_deg,elevation_deg\ncafé.wav,30.5,-10\nb.wav,-90,0\nb.wav,45,20\n"


@pytest.fixture
def read_angles(tmp_path):
    def write_and_read(content):
        for name in ("café.wav", "b.wav"):
            (tmp_path / name).touch()
        (tmp_path / "list.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return {recording.path.name: recording.angles_deg for recording in read_listing(tmp_path / "list.csv")}

    return write_and_read


VARIANTS = {
    "UTF-8": LISTING,
    "byte-order mark": LISTING.encode("utf-8-sig"),
    "UTF-16 with tabs": LISTING.replace(",", "\t").encode("utf-16"),
    "decomposed accent": LISTING.replace("é", "e\N{COMBINING ACUTE ACCENT}"),
    "CRLF": LISTING.replace("\n", "\r\n"),
    "CR": LISTING.replace("\n", "\r"),
    "decimal commas": LISTING.replace(",", ";").replace("30.5", "30,5"),
    "title and blank rows": "My takes,,\n,,\n" + LISTING + ",,\n\n",
    "free-form header": LISTING.replace("file,azimuth_deg,elevation_deg", "File, Azimuth (deg), Elevation"),
    "typographic": LISTING.replace("-90", "\N{MINUS SIGN}90°"),
    "reordered columns": "elevation_deg,note,azimuth_deg,file\n-10,x,30.5,café.wav\n0,,-90,b.wav\n20,,45,b.wav\n",
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_listing_variants_parse_identically(read_angles, content):
    assert read_angles(content) == {"café.wav": [(30.5, -10)], "b.wav": [(-90, 0), (45, 20)]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LISTING.encode("cp1252"), "line 2: this is not UTF-8"),
        (LISTING.replace("30.5", "30,5"), "line 2 has more cells"),
        (LISTING.replace("-10", "100"), "line 2: elevation_deg is '100'"),
        (LISTING.replace("-90", "nan"), "line 3: azimuth_deg is 'nan'"),
        (LISTING.replace("café", "missing"), "line 2: there is no file"),
        ("file,azimuth,elevation,format\nb.wav,0,0,acn", "line 2: the format is 'acn'"),
        (LISTING.partition("\n")[2], "no header row"),
        (LISTING.partition("\n")[0], "lists no recordings"),
    ],
)
def test_invalid_listing_error_names_the_cause(read_angles, content, cause):
    with pytest.raises(InputError, match=cause):
        read_angles(content)


def test_only_active_seconds_of_files_with_the_source_count_are_stored(tmp_path, plane_wave, rng):
    sound = 0.1 * rng.standard_normal(48_000) * np.repeat([1, 0, 1], 16_000)
    for name in ("one.wav", "two.wav"):
        soundfile.write(tmp_path / name, plane_wave(sound, 90, 0).T, 16_000)
    (tmp_path / "list.csv").write_text("file,azimuth,elevation\none.wav,90,0\ntwo.wav,90,0\ntwo.wav,0,0\n")
    segment_recordings(tmp_path / "shard", 1, tmp_path / "list.csv")
    records = Cache([tmp_path / "shard"]).records
    assert [record["name"] for record in records] == ["0-0", "0-2"]
    np.testing.assert_allclose(records[0]["directions"], [[0, 1, 0]], atol=1e-12)


def test_one_report_names_undeclared_fuma_duplicates_and_radians(tmp_path, plane_wave, voice):
    fuma = plane_wave(voice() / 2, 60, 20)[[0, 3, 1, 2]] * [[0.5**0.5], [1], [1], [1]]
    soundfile.write(tmp_path / "take_FuMa.wav", fuma.T, 16_000)
    for name in ("a.wav", "b.wav"):
        soundfile.write(tmp_path / name, plane_wave(voice() / 2, 60, 20).T, 16_000)
    listing = tmp_path / "list.csv"
    listing.write_text("file,azimuth,elevation\ntake_FuMa.wav,1.05,0.35\na.wav,1.05,0.35\nb.wav,1.05,0.35\n")
    with pytest.raises(InputError, match=r"list.csv: .*radians.*\n.*FuMa.wav: .*fits fuma.*\n.*b.wav: .*same audio"):
        validate_recordings(tmp_path, listing)
    listing.write_text("file,azimuth,elevation,format\ntake_FuMa.wav,60,20,fuma\na.wav,60,20,\n")
    validate_recordings(tmp_path, listing)
    assert (tmp_path / "report.txt").read_text() == ""
