"""Parsing the values of options. Each function is an argparse ``type``."""

import math
import os
from argparse import ArgumentTypeError
from contextlib import suppress
from pathlib import Path

from soundwhere.limits import MAX_CHANNELS

SAMPLE_TYPES = ("s16le", "s24le", "s32le", "f32le")
_ALSA_TYPES = {"s16_le": "s16le", "s24_3le": "s24le", "s32_le": "s32le", "float_le": "f32le"}


def channels(text: str) -> list[int]:
    numbers = [int(part) if part.strip().isdecimal() else 0 for part in text.split(",")]
    if min(numbers) < 1 or len(set(numbers)) < len(numbers):
        raise ArgumentTypeError(f"{text!r} is not a list of different channels from 1, such as 1,2,3,4")
    return numbers


def classes(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10_000:
        raise ArgumentTypeError(f"{text!r} is not a number from 1 to 10000")
    return int(text)


def dash(text: str) -> bool:
    if text != "-":
        raise ArgumentTypeError(f"{text!r} is not -; use track for a file, or --device for a sound card")
    return True


def hop(text: str) -> float:
    with suppress(ValueError):
        if 0.01 <= (seconds := float(text)) <= 10:
            return seconds
    raise ArgumentTypeError(f"{text!r} is not a time from 0.01 to 10 seconds")


def output(text: str) -> Path:
    if text == "-":
        raise ArgumentTypeError("- does not stand for standard output here; give a name")
    return Path(text)


def output_file(text: str) -> Path:
    if text.endswith(("/", os.sep)):
        raise ArgumentTypeError(f"{text!r} names a folder; give a file's name")
    return output(text)


def picture(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ArgumentTypeError(f"{text!r} does not end in .png, .pdf or .svg")
    return Path(text)


def port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise ArgumentTypeError(f"{text!r} is not a port up to 65535, such as 8000; 0 takes a free one")
    return int(text)


def raw(text: str) -> tuple[int, int, str]:
    """Return the sample rate, the number of channels and the type of a sample. ALSA's names are understood too."""
    if text.strip().lower().endswith("s24_le"):
        raise ArgumentTypeError("ALSA's S24_LE pads a sample to four bytes, unlike s24le; record S24_3LE or S32_LE")
    with suppress(ValueError):
        rate, count, *rest = text.lower().replace(" ", "").split(",")
        (sample_type,) = [_ALSA_TYPES.get(name, name) for name in rest] or SAMPLE_TYPES[:1]
        if 0 < int(rate) < 2**31 and 1 <= int(count) <= MAX_CHANNELS and sample_type in SAMPLE_TYPES:
            return int(rate), int(count), sample_type
    raise ArgumentTypeError(f"{text!r} is not like 16000,4 or 48000,2,s32le; the types are {', '.join(SAMPLE_TYPES)}")


def speed(text: str) -> float:
    with suppress(ValueError):
        if 0 < (speed_m_s := float(text)) < math.inf:
            return speed_m_s
    raise ArgumentTypeError(f"{text!r} is not a speed in metres a second, such as 1500 for sea water")


def band(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        low_hz, high_hz = map(float, text.split(","))
        if 0 <= low_hz < high_hz < math.inf:
            return low_hz, high_hz
    raise ArgumentTypeError(f"{text!r} is not a low and a high frequency in hertz, such as 500,4000")
