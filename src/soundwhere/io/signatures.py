"""The bytes with which audio files start."""

WAV_SIGNATURES = (b"RIFF", b"RF64", b"BW64")
"""Those of the files that can be read from a pipe."""
SIGNATURE_BYTES = 8
_OTHERS = (b"riff", b"RIFX", b"FORM", b"fLaC", b"OggS", b"caff", b".snd", b".SoX", b"\x1aE\xdf\xa3")
_ID3 = (b"ID3\2", b"ID3\3", b"ID3\4")  # the tag before most MP3; its own header is too short to tell from samples


def has_signature(start: bytes) -> bool:
    """Tell whether the first `SIGNATURE_BYTES` are those of a known kind of file, and so are no samples."""
    return start.startswith((*WAV_SIGNATURES, *_OTHERS, *_ID3)) or start[4:8] == b"ftyp"
