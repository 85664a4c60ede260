"""Fill the README's two tables from results/desk: ``python docs/scripts/readme_tables.py``, with ``src`` importable."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from studies.common.reporting.markup import escape_markdown, format_markdown_rows
from studies.common.reporting.overview import format_verdict_cell
from studies.common.reporting.results import read_study_results
from studies.common.statistics.claims import NOT_YET_RUN
from studies.registry import STUDIES

PROJECT = Path(__file__).parents[2]
README, RESULTS = PROJECT / "README.md", PROJECT / "results/desk"


class Headline(NamedTuple):
    """A row's words, its ``study,table,dataset,metric`` in scores.csv, our system, and the rivals' with their names."""

    words: str
    place: str
    ours: str
    rivals: dict[str, str]
    decimals: int = 0


_HEADLINES = (
    Headline(
        "Ambisonics, two talkers in simulated rooms: % within 10°",
        "beyond,two_sources,simulated,within_10_deg_pct",
        "learned",
        {"learned_on_grid": "Ours, snapped to Perotin's grid", "intensity_crnn": "Perotin's CRNN, on a smaller budget"},
    ),
    Headline(
        "Seven microphones, two talkers in a measured room: % within 10°",
        "beyond,array,r3vival,within_10_deg_pct",
        "onset",
        {"norm_music": "NormMUSIC", "srp": "SRP-PHAT"},
    ),
    Headline(
        "Two ears, speech in Surrey's room D: mean error in degrees",
        "interaural,rooms,surrey_room_d,speech_error_deg",
        "onset",
        {"gcc_phat": "GCC-PHAT", "meaux": "Méaux and Marchand"},
        decimals=1,
    ),
    Headline(
        "Two ears, speech in simulated halls of the kind that ours trained on: mean error in degrees",
        "interaural,speech,simulated_hall,quiet_error_deg",
        "onset",
        {"gcc_phat": "GCC-PHAT", "meaux": "Méaux and Marchand"},
        decimals=1,
    ),
    Headline(
        "Counting zero to three talkers at imperfect simulated arrays: % right",
        "beyond,array_counting,all,right_pct",
        "counter",
        {"tuned": "Our peaks with tuned thresholds", "plain": "SRP-PHAT"},
    ),
    Headline(
        "Live tracking of two talkers at a simulated ring of four: % of frames within 10°",
        "beyond,live_tracking,two,within_10_deg_pct",
        "array_live",
        {"array_srp_phat_live": "SRP-PHAT"},
        decimals=1,
    ),
    Headline(
        "Separating two talkers at seven microphones in a measured room: gain in SI-SDR, in dB",
        "beyond,separation,array,gain_db",
        "guided",
        {"fastmnmf2": "FastMNMF2", "delay_and_sum": "delay-and-sum"},
        decimals=1,
    ),
    Headline(
        "Detection in Ambisonics, on sounds of no known class: % of frames with an event, the fewer the better",
        "beyond,false_alarms,ambix_unknown,frames_with_rows_pct",
        "detect",
        {"thresholded": "Our network without the locator's confirmation"},
    ),
)


def fill_tables(text: str) -> str:
    """Return the README with the table between each pair of comments written anew."""
    tables = {
        "verdicts": format_markdown_rows(["Paper", "Its main claim", "Here"], _verdicts()),
        "headlines": format_markdown_rows(["Test", "Ours", "Rivals"], _headlines()),
    }
    for name, table in tables.items():
        before, _, after = re.split(rf"(?<=<!-- {name} -->\n)(.*?)(?=<!-- end -->)", text, maxsplit=1, flags=re.DOTALL)
        text = f"{before}{table.strip()}\n{after}"
    return text


def _verdicts() -> Iterator[list[str]]:
    for study in (name for name, entry in STUDIES.items() if entry.has_results and entry.is_paper):
        if not (RESULTS / study).exists():
            continue
        results = read_study_results(RESULTS / study)
        assert results.verdicts, "the committed results are of the present version"
        claim = results.verdicts.main_claim
        verdict = format_verdict_cell(claim)
        yield [f"[{results.title}](results/desk/{study}/README.md)", escape_markdown(claim.claim), verdict]


def _headlines() -> Iterator[list[str]]:
    scores = pd.read_csv(RESULTS / "scores.csv").set_index(["study", "table", "dataset", "metric"]).sort_index()
    for row in _HEADLINES:
        values = scores.loc[[tuple(row.place.split(","))]].set_index("system").value
        shown = {system: f"{value:.{row.decimals}f}" for system, value in values.items()}
        rivals = [f"{name}: {shown.get(system, NOT_YET_RUN.lower())}" for system, name in row.rivals.items()]
        yield [row.words, f"**{shown[row.ours]}**", "; ".join(rivals)]


if __name__ == "__main__":
    README.write_text(fill_tables(README.read_text(encoding="utf-8")), encoding="utf-8")
