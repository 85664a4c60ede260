"""The report of one scale, merged from its finished studies: the overview page, overrides, scores and claims."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from soundwhere.errors import InputError
from studies.common.reporting.markup import escape_markdown, format_markdown_rows, format_markdown_table
from studies.common.reporting.migration import LEGACY_VERDICT_NOTE, read_legacy_main_claim
from studies.common.reporting.page import render_claim
from studies.common.reporting.plots import FOREST_PLOT_CAPTION, FOREST_PLOT_FILE, write_forest_plot
from studies.common.reporting.results import StudyResults, is_finished, read_study_results
from studies.common.statistics.claims import NOT_YET_RUN, VERDICT_LABELS, ClaimResult

_SYNTHETIC_DATA_NOTICE = (
    "> **This report only shows the machinery.** Its sounds are synthesised and its networks have hardly trained, so "
    "its numbers and verdicts say nothing about the papers. The real results are in [`desk`](../desk/README.md)."
)
_PAPER_COLUMNS = [
    "Paper",
    "Its main claim",
    "The paper's effect",
    "Our effect [95 % interval]",
    "Verdict",
    "The stand-in",
]
_NOTATION = (
    "Square brackets hold our 95 % interval, and round ones the paper's value. An interval covers the test items, and "
    "the training seeds if there are several. A comparison of networks with fewer than three seeds is at most "
    "inconclusive ([the verdicts](../README.md#verdicts)). S_SELD, S_DOA and E_SELD are errors from 0 to 1; a positive "
    'lead favours the claim. R3VIVAL, Surrey and every test set whose name ends in "-like" stand in for the papers\' '
    "own. There, compare the direction of an effect with the paper's, and not its size."
)
_FOOTER = (
    "[departures.md](departures.md) lists where the settings depart from the papers', and what each study cost. "
    "All numbers are in [scores.csv](scores.csv) and [claims.csv](claims.csv). `./run check --config scale={scale}` "
    "computes them again from the per-item results, with no data and no training."
)


def write_report(
    output: Path, directory: Path, order: list[str], proposed: list[str], studies: list[Path] | None = None
) -> None:
    """Write ``README.md``, ``effects.png`` with its checksum, ``departures.md``, ``scores.csv`` and ``claims.csv``.

    ``directory`` is ``results/<scale>``, and ``order`` lists the studies to look for in it. ``proposed`` are those that
    evaluate our own methods and have no paper. ``studies`` is unused; it declares the job's dependencies.
    """
    finished = [read_study_results(directory / name) for name in order if is_finished(directory / name)]
    if not finished:
        raise InputError(f"{directory} holds no study's results; run a study first, as with `snakemake {order[0]}`")
    for name in ("scores.csv", "claims.csv"):
        table = pd.concat(pd.read_csv(study.directory / name, dtype=str, keep_default_na=False) for study in finished)
        table.to_csv(output / name, index=False, lineterminator="\n")
    papers = [study for study in finished if study.directory.name not in proposed]
    main_claims = [(study.title, study.verdicts.main_claim) for study in papers if study.verdicts]
    write_forest_plot(output / FOREST_PLOT_FILE, main_claims)
    checksum = hashlib.sha256((output / FOREST_PLOT_FILE).read_bytes()).hexdigest()
    (output / FOREST_PLOT_FILE).with_suffix(".sha256").write_text(f"{checksum}  {FOREST_PLOT_FILE}\n")
    (output / "README.md").write_text(_render_overview(directory.name, papers, finished), encoding="utf-8")
    (output / "departures.md").write_text(_render_overrides(directory.name, finished), encoding="utf-8")


def format_verdict_cell(claim: ClaimResult) -> str:
    """Return the verdict of ``claim`` in bold Markdown, followed by its reason."""
    return f"**{VERDICT_LABELS[claim.verdict]}**" + (f": {escape_markdown(claim.reason)}" if claim.reason else "")


def _render_overview(scale: str, papers: Sequence[StudyResults], studies: Sequence[StudyResults]) -> str:
    """Return ``README.md``. ``studies`` includes ``papers``."""
    parts = [f"# Results at the `{scale}` scale"]
    corpora = [corpus for study in studies for corpus in study.provenance["parameters"]["corpora"].values()]
    if any(corpus.startswith("builtin") for corpus in corpora):
        parts.append(_SYNTHETIC_DATA_NOTICE)
    if papers:
        parts.append(format_markdown_rows(_PAPER_COLUMNS, map(_format_paper_row, papers)))
    if any(study.verdicts for study in papers):
        parts += [f"![Our effects beside the papers']({FOREST_PLOT_FILE})", FOREST_PLOT_CAPTION]
    parts.append(_NOTATION)
    if findings := [line for study in studies for line in _format_findings(study, is_paper=study in papers)]:
        parts += ["## Findings", "\n".join(findings)]
    counts = format_markdown_rows(["Study", *VERDICT_LABELS.values(), "Checks failed"], map(_format_count_row, studies))
    return "\n\n".join([*parts, "## All claims", counts, _FOOTER.format(scale=scale)]) + "\n"


def _format_link(study: StudyResults) -> str:
    return f"[{study.title}]({study.directory.name}/README.md)"


def _format_paper_row(study: StudyResults) -> list[str]:
    if study.verdicts is None:
        statement, evidence = map(escape_markdown, read_legacy_main_claim(study.directory))
        return [_format_link(study), statement, "", evidence, LEGACY_VERDICT_NOTE, ""]
    claim = study.verdicts.main_claim
    return [
        _format_link(study),
        f"{escape_markdown(claim.claim)}<br>*{escape_markdown(claim.measure)}*",
        _format_published_effects(claim),
        _join_effect_lines(claim, map(claim.format_estimate, claim.effects)) or NOT_YET_RUN,
        format_verdict_cell(claim),
        escape_markdown(study.verdicts.trust),
    ]


def _format_published_effects(claim: ClaimResult) -> str:
    values = [effect.paper for effect in claim.effects]
    if all(value is None for value in values):
        return f"No value given; we test for {claim.side} {claim.bound:g}"
    return _join_effect_lines(claim, ("none" if value is None else claim.format_number(value) for value in values))


def _join_effect_lines(claim: ClaimResult, texts: Iterable[str]) -> str:
    """Join one non-breaking text per effect with line breaks, prefixing the names if there are several effects."""
    return "<br>".join(
        (f"{escape_markdown(effect.name)}: " if len(claim.effects) > 1 else "") + text.replace(" ", "&nbsp;")
        for effect, text in zip(claim.effects, texts, strict=True)
    )


def _format_findings(study: StudyResults, is_paper: bool) -> list[str]:
    """Return list items: the main claim unless the table of papers shows it, and the first finding with effects."""
    if study.verdicts is None:
        return []
    claims = [claim for claim in study.verdicts.findings if claim.effects or claim.beside][:1]
    if not is_paper:
        claims.insert(0, study.verdicts.main_claim)
    return [f"- {_format_link(study)}. {render_claim(claim)}" for claim in claims]


def _format_count_row(study: StudyResults) -> list[str]:
    if (verdicts := study.verdicts) is None:
        return [_format_link(study), *[""] * (len(VERDICT_LABELS) + 1)]
    counts = [str(verdicts.verdict_counts[verdict]) for verdict in VERDICT_LABELS]
    failed_checks = f"{verdicts.failed_check_count} of {len(verdicts.checks)}" if verdicts.checks else ""
    return [_format_link(study), *counts, failed_checks]


def _render_overrides(scale: str, studies: Sequence[StudyResults]) -> str:
    """Return ``departures.md``, which lists each configuration override under the first study that has it."""
    parts = [
        f"# Where the `{scale}` scale departs from `paper`",
        "These are the values of `params.yaml` with which [the results](README.md) were made. "
        "A value that several studies share is listed under the first.",
    ]
    listed_rows: list[tuple[str, str, str]] = []
    for study in studies:
        overrides = study.provenance["departures"]
        rows = [
            (override["key"], json.dumps(override["paper"]), json.dumps(override["here"])) for override in overrides
        ]
        rows = [row for row in rows if row not in listed_rows]
        listed_rows += rows
        if rows:
            body = format_markdown_table(
                pd.DataFrame(rows, columns=["Key in params.yaml", "At the paper scale", "Here"])
            )
        else:
            body = "Only those above." if overrides else "None."
        parts += [f"## {study.title}", _format_provenance(study), body]
    return "\n\n".join(parts) + "\n"


def _format_provenance(study: StudyResults) -> str:
    provenance = study.provenance
    sentences = [
        f"The study took {provenance['cpu_s']['total'] / 3600:.2f} core-hours on "
        f"{escape_markdown(' and '.join(provenance['machines']))}.",
        f"Its commits: {', '.join(map(_abbreviate_commit, provenance['commits']))}.",
    ]
    if commit := provenance.get("redrawn"):
        sentences.append(f"Its tables and figures were last redrawn at {_abbreviate_commit(commit)}.")
    link = f"[provenance.json]({study.directory.name}/provenance.json)"
    return " ".join([*sentences, f"{link} has what each made, the parameters and the seeds."])


def _abbreviate_commit(commit: str) -> str:
    """Truncate a leading hash to 12 digits, preserving any suffix of ``commit``."""
    return re.sub("(?<=^[0-9a-f]{12})[0-9a-f]+", "", commit)
