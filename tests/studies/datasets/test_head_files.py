import netCDF4
import numpy as np
import pytest
import sofar
from scipy.io import savemat

from soundwhere.doa.binaural.itd_ild import itd_ild
from soundwhere.errors import InputError, InputWarning
from soundwhere.spatial.directions import from_angles
from studies.common.datasets.head_files import HeadFile
from studies.common.datasets.heads import compute_cipic_directions, simulate_spherical_head

pytestmark = pytest.mark.filterwarnings("error::soundwhere.errors.InputWarning")
AZIMUTHS_DEG = np.array([-60, -30, 0, 30, 60])
HEAD = simulate_spherical_head(88, from_angles(AZIMUTHS_DEG, 0), 48_000)


def to_spherical(azimuths_deg):
    return np.stack([azimuths_deg % 360, 0 * azimuths_deg, 0 * azimuths_deg + 1.5], axis=1)


@pytest.fixture
def sofa_file(tmp_path):
    def write(name="head.sofa", convention="SimpleFreeFieldHRIR", **entries):
        sofa = sofar.Sofa(convention)
        defaults = {
            "Data_IR": HEAD.responses,
            "Data_SamplingRate": 48_000,
            "SourcePosition": to_spherical(AZIMUTHS_DEG),
        }
        for key, value in (defaults | entries).items():
            setattr(sofa, key, value)
        sofar.write_sofa(str(tmp_path / "written.sofa"), sofa)
        return (tmp_path / "written.sofa").rename(tmp_path / name)

    return write


CARTESIAN = {"SourcePosition_Type": "cartesian", "SourcePosition_Units": "metre"}
EQUIVALENT_GEOMETRIES = {
    "spherical": {},
    "upper case": {"name": "MY HEAD.SOFA"},
    "away from the origin": {"SourcePosition": HEAD.directions * 2 + 3, "ListenerPosition": [3, 3, 3], **CARTESIAN},
    "rotating head": {"SourcePosition": [0, 2, 0], "ListenerView": from_angles(90 - AZIMUTHS_DEG, 0), **CARTESIAN},
    "rotating head, spherical": {
        "SourcePosition": [0, 0, 2],
        "ListenerView": to_spherical(-AZIMUTHS_DEG),
        "ListenerView_Type": "spherical",
        "ListenerView_Units": "degree, degree, metre",
    },
}


@pytest.mark.parametrize("entries", EQUIVALENT_GEOMETRIES.values(), ids=EQUIVALENT_GEOMETRIES)
def test_equivalent_sofa_geometries_give_same_hrirs(sofa_file, entries):
    head = HeadFile(sofa_file(**entries)).read_hrirs()
    np.testing.assert_allclose(head.directions, HEAD.directions, atol=1e-9)
    np.testing.assert_allclose(head.responses, HEAD.responses)
    assert head.sample_rate == 48_000


NAN = np.full(3, np.nan)
MISSING_METADATA = {
    "a listener of NaN": {"ListenerPosition": NAN, "ListenerView": NAN, "ListenerUp": NAN, "Data.Delay": NAN[:2]},
    "never written": {"ListenerView": np.ma.masked, "EmitterPosition": np.ma.masked, "ReceiverPosition": np.ma.masked},
    "a radius of 0": {"SourcePosition": to_spherical(AZIMUTHS_DEG) * [1, 1, 0], "ListenerPosition": [3, 2, 1]},
    "a radius of NaN": {"SourcePosition": to_spherical(AZIMUTHS_DEG) * [1, 1, np.nan]},
    "an unknown version": {"SOFAConventionsVersion": "0.3.1"},
    "an unknown convention": {"SOFAConventions": "OurLabsBRIR"},
}


def edit_sofa(path, changes):
    with netCDF4.Dataset(path, "r+") as file:
        for name, value in changes.items():
            if name in file.variables:
                file[name][:] = value
            else:
                file.setncattr(name, value)
    return path


@pytest.mark.parametrize("changes", MISSING_METADATA.values(), ids=MISSING_METADATA)
def test_missing_sofa_metadata_gives_same_hrirs(sofa_file, changes):
    head = HeadFile(edit_sofa(sofa_file(), changes)).read_hrirs()
    np.testing.assert_allclose(head.directions, HEAD.directions, atol=1e-9)
    np.testing.assert_allclose(head.responses, HEAD.responses)


@pytest.mark.parametrize("sources", [NAN, to_spherical(AZIMUTHS_DEG) * [[1], [1], [np.nan], [1], [1]]])
def test_undefined_source_positions_are_rejected(sofa_file, sources):
    with pytest.raises(InputError, match="undefined source directions"):
        HeadFile(edit_sofa(sofa_file(), {"SourcePosition": sources})).read_hrirs()


def test_unsupported_sofa_is_rejected_with_cause(tmp_path):
    sofar.write_sofa(str(tmp_path / "spectra.sofa"), sofar.Sofa("SimpleFreeFieldHRTF"))
    with pytest.raises(InputError, match="contains no impulse responses"):
        HeadFile(tmp_path / "spectra.sofa").read_hrirs()
    (tmp_path / "page.sofa").write_text("<html>" * 200)
    with pytest.raises(InputError, match=r"cannot be read as SOFA \(NetCDF: "):
        HeadFile(tmp_path / "page.sofa").read_hrirs()


RIGHT_EAR_FIRST = {
    "cartesian": {"ReceiverPosition": [[0, -0.09, 0], [0, 0.09, 0]]},
    "spherical": {
        "ReceiverPosition": [[270, 0, 0.09], [90, 0, 0.09]],
        "ReceiverPosition_Type": "spherical",
        "ReceiverPosition_Units": "degree, degree, metre",
    },
}


@pytest.mark.parametrize("entries", RIGHT_EAR_FIRST.values(), ids=RIGHT_EAR_FIRST)
def test_the_right_ear_may_come_first_unless_the_responses_contradict_it(sofa_file, entries):
    with pytest.warns(InputWarning, match="first receiver on the right, but its responses are those of a left ear"):
        np.testing.assert_allclose(HeadFile(sofa_file(**entries)).read_hrirs().responses, HEAD.responses)
    swapped = sofa_file(**entries, Data_IR=HEAD.responses[:, ::-1])
    np.testing.assert_allclose(HeadFile(swapped).read_hrirs().responses, HEAD.responses)
    np.testing.assert_allclose(HeadFile(swapped, flip=True).read_hrirs().lateral_deg, -AZIMUTHS_DEG)


def test_sofa_data_delay_is_applied(sofa_file):
    delayed = HeadFile(sofa_file(Data_Delay=[[10, 14.5]])).read_hrirs()
    original_s, delayed_s = (itd_ild(head.responses, 48_000, 1024)[2][:, 10:100] for head in (HEAD, delayed))
    np.testing.assert_allclose(delayed_s - original_s, 4.5 / 48_000, rtol=0.01)


def test_mirrored_set_warns_unless_flipped(sofa_file):
    mirrored = sofa_file(SourcePosition=to_spherical(-AZIMUTHS_DEG))
    with pytest.warns(InputWarning, match="looks mirrored.*`flip`"):
        HeadFile(mirrored).read_hrirs()
    np.testing.assert_allclose(HeadFile(mirrored, flip=True).read_hrirs().lateral_deg, AZIMUTHS_DEG)


def test_cipics_azimuth_is_a_lateral_angle_to_the_right(tmp_path):
    ears = simulate_spherical_head(88, compute_cipic_directions(), 44_100).responses.reshape(25, 50, 2, -1)
    savemat(tmp_path / "hrir_final.mat", {"hrir_l": ears[:, :, 0], "hrir_r": ears[:, :, 1]})
    directions = HeadFile(tmp_path / "hrir_final.mat").read_hrirs().directions.reshape(25, 50, 3)
    np.testing.assert_allclose(directions[12, [8, 24, 40]], [[1, 0, 0], [0, 0, 1], [-1, 0, 0]], atol=1e-12)
    np.testing.assert_allclose(directions[0, :, 1], np.sin(np.radians(80)))


@pytest.mark.parametrize("name", ["a.sofa", "a.mat", "a.npz", "a.wav"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 something else" * 20])
def test_unsupported_file_is_reported(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} .*; save it as"):
        HeadFile(tmp_path / name).read_hrirs()


def test_a_pickle_in_an_npz_is_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", hrir_l=np.ones((25, 50, 8), dtype=object), hrir_r=np.ones((25, 50, 8)))
    with pytest.raises(InputError, match="does not contain"):
        HeadFile(tmp_path / "a.npz").read_hrirs()


def test_both_forms_of_a_real_subject_agree(real_data):
    published, repacked = (
        HeadFile(real_data(f"cipic/{name}")).read_hrirs()
        for name in ("original/subject_003/hrir_final.mat", "subject_003.npz")
    )
    np.testing.assert_allclose(repacked.responses, published.responses, atol=1e-4)
    np.testing.assert_array_equal(repacked.directions, published.directions)


def test_the_real_surrey_sofa_is_mirrored(real_data):
    path = real_data("surrey_brir/UniS_Anechoic_BRIR_16k.sofa")
    with pytest.warns(InputWarning, match="mirrored"):
        HeadFile(path).read_hrirs()
    assert len(HeadFile(path, flip=True).read_hrirs().directions) == 37
