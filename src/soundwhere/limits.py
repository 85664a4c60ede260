"""The ranges of sample rate and channel count that the tool accepts."""

SAMPLE_RATES_HZ = (4_000, 768_000)
MAX_CHANNELS = 256
