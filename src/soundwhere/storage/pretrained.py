"""The location of the pretrained models in the package."""

from pathlib import Path

PRETRAINED_DIRECTORY = Path(__file__).parent.parent / "shipped"
