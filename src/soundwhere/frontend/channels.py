"""Which formats there are, and whether a recording has the channels that its format promises."""

from soundwhere.errors import InputError
from soundwhere.frontend import ambisonic_formats
from soundwhere.io.blocks import Stream
from soundwhere.spatial.arrays import PRESETS
from soundwhere.spatial.geometry import Geometry

FORMATS = (*ambisonic_formats.WITH_A_FORMAT, "binaural", "array")


def check_format(stream: Stream, format: str, geometry: Geometry | None) -> None:
    """Refuse what is wrong whatever the samples are."""
    check_format_options(format, geometry)
    if stream.channels == 1:
        cure = "give a binaural, Ambisonic or array recording, or a file for each channel with --join"
        raise InputError(f"one channel tells no direction; {cure}")


def check_format_options(format: str, geometry: Geometry | None) -> None:
    """Refuse a format that is unknown, or that does not go with having or lacking an array."""
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose one of {', '.join(FORMATS)}")
    if format == "array" and not geometry:
        raise InputError(f"an array needs its positions; give --array with a CSV or one of {', '.join(PRESETS)}")
    if geometry and format != "array":
        raise InputError(f"the format {format} has no array; leave out one of the two")


def check_channel_count(channels: int, format: str, geometry: Geometry | None) -> None:
    """Refuse a number of channels that the format or the array cannot have."""
    if geometry:
        if channels != len(geometry.positions_m) and not (geometry.recorded and channels == geometry.recorded[0]):
            raise InputError(
                f"the array has {len(geometry.positions_m)} microphones, and the recording {channels} channels; "
                "check the array, or choose its channels with --channels"
            )
    elif format != "binaural":
        ambisonic_formats.check_channels(format, channels)
    elif channels != 2:
        raise InputError(f"binaural audio has 2 channels, and this has {channels}; give the left and right ear")


def microphone_format(format: str) -> str:
    """Return what a method sees: every Ambisonic format is converted to ``ambix``."""
    return "ambix" if format in ambisonic_formats.WITH_A_FORMAT else format
