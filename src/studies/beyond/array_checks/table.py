"""The headings and targets of the trial of an array's checks. Where the aim had no number, it is nine in ten."""

from functools import partial

from studies.beyond.trial import Target, Trial

_ours = partial(Target, system="onset")

TRIAL = Trial(
    systems={"onset": "Ours", "released": "Fixed thresholds, no checks"},
    datasets={
        "right_size": "A talker",
        "too_small": "The same, with the size stated 20 % too small",
        "common_noise": "Only noise that is common to all channels",
        "steady_calibrated": "A steady sound in the open, calibrated array",
        "steady_open": "A steady sound in the open",
        "steady_room": "A steady sound in a room",
        "birds": "A bird, on a wide array",
        "bats": "A bat at 250 kHz",
        "hydrophones": "Hydrophones",
    },
    metrics={
        "within_10_deg_pct": "Within 10° (%)",
        "confidently_wrong_pct": "Confidently wrong (%)",
        "none_pct": "No source (%)",
        "named_pct": "Warns of the size or noise (%)",
        "unchanged_pct": "Unchanged by asking for one more (%)",
    },
    targets=(
        _ours("An array's size that is 20 % too small is named", metric="named_pct", datasets=("too_small",), above=90),
        _ours("An array's right size is not doubted", metric="named_pct", datasets=("right_size",), below=10),
        _ours("Noise common to an array's channels is named", metric="named_pct", datasets=("common_noise",), above=90),
        _ours(
            "Asking an array for one more source changes no other",
            metric="unchanged_pct",
            datasets=("right_size",),
            above=99,
        ),
        _ours(
            "A calibrated array locates a steady sound in the open",
            metric="within_10_deg_pct",
            datasets=("steady_calibrated",),
            above=90,
        ),
        _ours(
            "An imperfect array locates a steady sound in the open",
            metric="within_10_deg_pct",
            datasets=("steady_open",),
            above=90,
        ),
        _ours(
            "An array is seldom confidently wrong about a steady sound in a room",
            metric="confidently_wrong_pct",
            datasets=("steady_room",),
            below=10,
        ),
        _ours(
            "An array locates birds, bats and sounds under water",
            metric="within_10_deg_pct",
            datasets=("birds", "bats", "hydrophones"),
            above=90,
        ),
    ),
)
