"""The headings and targets of the trial of the Ambisonic locator."""

from studies.beyond.trial import Target, Trial

_TALKERS = {"talkers_0": "No talker", "talkers_1": "1 talker", "talkers_2": "2 talkers", "talkers_3": "3 talkers"}

TRIAL = Trial(
    systems={"histogram": "Histogram", "learned": "Ours (learned)"},
    datasets={
        **_TALKERS,
        "measured": "1 to 3 talkers, measured room",
        "everyday": "An everyday sound",
        "steady_open": "A tone or hum in the open",
        "steady_room": "A tone or hum in a room",
    },
    metrics={
        "right_pct": "Counted right (%)",
        "within_5_deg_pct": "Within 5° (%)",
        "within_10_deg_pct": "Within 10° (%)",
        "median_deg": "Median error (°)",
        "confidence": "Mean confidence",
    },
    targets=(
        Target(
            "Our locator counts three talkers right in at least 80 % of scenes",
            "learned",
            "right_pct",
            ("talkers_3",),
            above=80,
            is_trained=True,
        ),
        Target(
            "Our locator counts each number of talkers better than the histogram",
            "learned",
            "right_pct",
            tuple(_TALKERS),
            rival="histogram",
            is_trained=True,
        ),
        Target(
            "Our locator finds a steady sound in the open within 10°",
            "learned",
            "median_deg",
            ("steady_open",),
            below=10,
            is_trained=True,
        ),
        Target(
            "Our locator gives a steady sound in a room a confidence below one half",
            "learned",
            "confidence",
            ("steady_room",),
            below=0.5,
            is_trained=True,
        ),
    ),
)
