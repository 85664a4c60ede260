"""The headings and targets of the trial of an array's count."""

from studies.beyond.trial import Target, Trial

TRIAL = Trial(
    systems={
        "counter": "Ours",
        "released": "Our peaks, fixed thresholds",
        "tuned": "Our peaks, tuned thresholds",
        "plain": "Plain SRP-PHAT, tuned thresholds",
    },
    datasets={
        "all": "0 to 3 talkers",
        "talkers_0": "No talker",
        "talkers_1": "One",
        "talkers_2": "Two",
        "talkers_3": "Three",
    },
    metrics={
        "right_pct": "Count is right (%)",
        "too_many_pct": "Too high (%)",
        "twice_pct": "A talker twice (%)",
        "found_pct": "Talkers found within 10° (%)",
    },
    targets=(
        Target("An imperfect array counts right in 92 %", "counter", "right_pct", ("all",), above=92, is_trained=True),
        Target(
            "An array's counter beats the best thresholds",
            "counter",
            "right_pct",
            ("all",),
            above=0,
            rival="tuned",
            is_trained=True,
        ),
        Target(
            "An array reports a talker twice in under 1 %", "counter", "twice_pct", ("all",), below=1, is_trained=True
        ),
    ),
)
