"""What the array method tells its user when the sound gives cause for doubt, or has no source."""

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.spatial.directions import to_angles
from soundwhere.spatial.geometry import Geometry

_WATER_M_S = (1200, 1900)  # with the error of the fit

COMMON_NOISE_OR_AHEAD = (
    "steady noise is common to all channels: it comes from a source square to the array, or from a shared power "
    "supply; turn the array to tell which"
)


def common_noise(geometry: Geometry) -> str:
    lookalike = "; a steady source equally far from all microphones looks the same, and --sources 1 reports it"
    return (
        "steady noise is common to all channels, as from a shared power supply, and is not counted as a source; "
        "check the wiring" + lookalike * (len(geometry.axes) < 3)
    )


def wrong_size(geometry: Geometry, factor: float) -> str:
    speed_m_s = geometry.speed_of_sound_m_s / factor
    cure = "check its positions and --speed-of-sound"
    if _WATER_M_S[0] < speed_m_s < _WATER_M_S[1]:
        cure = "under water give --speed-of-sound 1500, or else check its positions"
    return (
        f"the sound fits an array {factor:.2f} times the stated size{' or more' * (len(geometry.axes) < 3)}: "
        f"{factor * geometry.aperture_m:.3g} m across, not {geometry.aperture_m:.3g} m; using that size; {cure}"
    )


def wrong_size_by_reverberation(geometry: Geometry, factor: float) -> str:
    return (
        f"the reverberation fits an array about {factor:.2f} times the stated size: "
        f"{factor * geometry.aperture_m:.3g} m across, not {geometry.aperture_m:.3g} m; using the stated size; "
        "check its positions and --speed-of-sound"
    )


def tone_left_out(frequency_hz: float) -> str:
    return (
        f"most of the sound is a steady tone near {frequency_hz:.0f} Hz, whose direction the room hides, so the "
        "sources listed are other sounds; record the tone as it starts, or move closer"
    )


def aliased(direction: Floats, alias: Floats) -> str:
    here, there = ("azimuth {:.0f}, elevation {:.0f}".format(*to_angles(each)) for each in (direction, alias))
    return (
        f"the narrow-band sound from {here} fits {there} as well (spatial aliasing); use microphones that are less "
        "than half its wavelength apart"
    )


def no_source(bands: list[Band], has_onsets: bool, has_common_noise: bool) -> str:
    if has_common_noise:
        return "nothing stands out from the noise that is common to all channels"
    where = " or ".join(f"{band.frequencies_hz[0]:.0f} to {band.frequencies_hz[-1]:.0f} Hz" for band in bands)
    if not has_onsets:
        return f"no sound begins, and no steady tone stands out, from {where}; if it lies elsewhere, give --band"
    return (
        f"the sound from {where} has no one direction; it is diffuse or lies outside that band (--band), or else "
        "the array's positions, the order of its channels or --speed-of-sound is wrong"
    )
