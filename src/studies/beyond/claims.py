"""Stage: a verdict on each comparison of our methods with their strongest rivals, by paired intervals."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from studies.beyond.budgets import equal_budgets
from studies.beyond.comparison import Comparison, by_confidence, by_dataset, read_counts, read_errors
from studies.beyond.names import DATASETS, FORMATS, PEROTIN_LABELS, STANDS_FOR, STUDY, SYSTEMS
from studies.beyond.rivals import THEIR_DETECTORS
from studies.beyond.trial_results import name_of, trial_claims, trial_of
from studies.common.reporting.results import write_claims
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.common.statistics.checks import Check
from studies.common.statistics.claims import Claim
from studies.perotin import scores as perotin
from studies.perotin.config import PAPER_NETWORKS
from studies.quaternion import scores as quaternion

_REFERENCES = ("srp", "norm_music")
_TRACKERS = {"ambix": ("learned", "histogram"), "binaural": ("onset", "meaux")}
_HEARD_TABLES = "only our locator trained above tables, which were added because of its errors in this room"


def run(
    output: Path,
    items_file: Path,
    counts: Path,
    detections: Path,
    timed_calls: Path,
    trainings: Path,
    trials: list[Path],
    rooms_ratio: float,
) -> None:
    """Write the verdicts. ``rooms_ratio`` is that of our locator's training rooms to those of Perotin's networks."""
    items, clips, costs = read_errors(items_file), quaternion.read_items(detections)["resyn"], pd.read_csv(trainings)
    locator = equal_budgets(costs, "learned", list(PAPER_NETWORKS), rooms_ratio)
    their_detectors = [system for system in THEIR_DETECTORS if system in set(clips.system)]
    detector = equal_budgets(costs, "detector", their_detectors)
    claims = [
        *_on_perotin(items[items.test == "perotin"], _mark(locator)),
        *_detection(clips, their_detectors, _mark(detector)),
        _conditions(items[items.test == "conditions"]),
        _counting(read_counts(counts)),
        _confidence(by_confidence(items)),
        *_arrays(items[items.test == "array"], pd.read_csv(timed_calls)),
        *_tracking(items[items.test == "tracking"]),
        *(claim for path in trials for claim in trial_claims(path, trial_of(name_of(path)))),
    ]
    validity_note = f"Our locator against Perotin's networks: {locator.evidence}"
    write_claims(output, STUDY, claims, [locator, detector], validity_note)


def _mark(budgets: Check) -> str:
    return "" if budgets.passed else "; ours had a larger budget"


def _least_lead(lead_over: Callable[[str], Estimate], rivals: Iterable[str]) -> tuple[str, Estimate]:
    """Return the name of the strongest rival, and the lead over it."""
    return min(((SYSTEMS[rival], lead_over(rival)) for rival in rivals), key=lambda pair: pair[1].value)


def _on_perotin(items: pd.DataFrame, mark: str) -> Iterator[Claim]:
    """Judge our locator with its answers snapped to the rivals' grid, and show it without."""

    def leads(dataset: str, ours: str, rivals: Iterable[str], limit_deg: int) -> dict[str, Estimate]:
        found = {}
        for sources, rows in items[items.dataset == dataset].groupby("sources"):
            if ours in (test := Comparison(rows)).systems:
                rival, lead = _least_lead(partial(test.lead, ours, metric=f"within_{limit_deg}_deg_pct"), rivals)
                found[f"{perotin.SOURCE_COUNT_LABELS[sources]}, {rival}{', off the grid' * (ours == 'learned')}"] = lead
        return found

    yield Claim(
        "On Perotin's grid, our locator is the more precise: simulated rooms",
        f"Lead within 5° (points){mark}",
        leads("simulated", "learned_on_grid", PEROTIN_LABELS, 5),
        rank="main",
        beside=leads("simulated", "learned", PEROTIN_LABELS, 5),
    )
    for dataset in filter(set(items.dataset).__contains__, DATASETS):
        seen = "; not a blind test" if STANDS_FOR.get(dataset) == "real_responses" else ""
        yield Claim(
            f"On Perotin's grid, our locator wins: {DATASETS[dataset]}",
            f"Lead within 10° over the best of their systems (points){mark}{seen}",
            leads(dataset, "learned_on_grid", PEROTIN_LABELS, 10),
            untestable=_HEARD_TABLES if dataset == "living_room_like" else "",
            beside=leads(dataset, "learned", PEROTIN_LABELS, 10),
        )


def _detection(clips: pd.DataFrame, rivals: list[str], mark: str) -> Iterator[Claim]:
    overlaps = {f"O{overlap}": quaternion.Comparison(rows) for overlap, rows in clips.groupby("overlap")}
    leads = {}
    for name, test in overlaps.items():
        rival, lead = _least_lead(partial(test.estimate_improvement, "detector_by_frame", metric="s_seld"), rivals)
        leads[f"{name}, {rival}"] = lead
    yield Claim(
        "Decoded as they are, our detector beats the papers' networks",
        f"Lead in S_SELD over the best of them{mark}",
        leads,
        decimals=3,
        rank="finding",
    )
    gains = {
        name: test.estimate_improvement("detector", "detector_by_frame", "s_seld") for name, test in overlaps.items()
    }
    yield Claim("Post-processing improves our detector", "Fall of S_SELD", gains, decimals=3)


def _conditions(items: pd.DataFrame) -> Claim:
    return Claim(
        "Our locator beats the histogram in every other condition",
        "Lead within 5° (points), in conditions of the kinds that ours trained on",
        {DATASETS[name]: test.lead("learned", "histogram", "within_5_deg_pct") for name, test in by_dataset(items)},
    )


def _counting(counts: pd.DataFrame) -> Claim:
    lead = Comparison(counts[counts.dataset == "all"]).lead("learned", "histogram", "right_pct")
    wording = "Our locator counts talkers better than the histogram"
    return Claim(wording, "Lead in right counts (points)", {"0 to 3 talkers": lead})


def _confidence(ours: pd.DataFrame) -> Claim:
    bootstrap = Bootstrap(ours.cluster)
    medians = {
        fifth: pool_seeds(rows, lambda part: bootstrap.estimate_median(part.error_deg, part.cluster), trained=True)
        for fifth, rows in ours.groupby("fifth")
    }
    drops = {f"fifth {fifth} to {fifth + 2}": medians[fifth] - medians[fifth + 2] for fifth in (1, 3)}
    return Claim(
        "Our locator's confidence predicts its error", "Fall of the median error as confidence rises (°)", drops
    )


def _arrays(items: pd.DataFrame, times: pd.DataFrame) -> Iterator[Claim]:
    ((dataset, accuracy),), speed = by_dataset(items), Comparison(times.assign(seed=1))
    leads = {
        f"{SYSTEMS[theirs]} within {limit}°": accuracy.lead("onset", theirs, f"within_{limit}_deg_pct")
        for theirs in _REFERENCES
        for limit in (5, 10)
    }
    yield Claim(
        f"Our array method beats pyroomacoustics': {DATASETS[dataset]}",
        "Lead (points), in one room with level sources",
        leads,
        rank="finding",
    )
    ours = speed.score("onset", "seconds")
    slower = {SYSTEMS[theirs]: speed.score(theirs, "seconds") / ours for theirs in _REFERENCES}
    yield Claim("Our array method is faster than pyroomacoustics'", "Their processor time over ours", slower, above=1)


def _tracking(items: pd.DataFrame) -> Iterator[Claim]:
    for format, (ours, theirs) in _TRACKERS.items():
        test = Comparison(items[items.dataset == format])
        yield Claim(
            f"Our method tracks a walker better than the paper's: {FORMATS[format]}",
            "Lead in steps at which the walker is found (points)",
            {SYSTEMS[theirs]: test.lead(ours, theirs, "found_pct")} if theirs in test.systems else {},
        )
