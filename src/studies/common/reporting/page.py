"""A study's page of results: the template ``page.md``, filled with the study's tables and verdicts."""

import re
from collections.abc import Mapping
from pathlib import Path
from string import Template

import pandas as pd
import pydantic

from studies.common.reporting.markup import escape_markdown, format_markdown_table
from studies.common.reporting.plots import FOREST_PLOT_CAPTION, FOREST_PLOT_FILE, write_forest_plot
from studies.common.reporting.results import VERDICTS_FILE, StudyVerdicts, read_verdicts
from studies.common.reporting.tables import DIFFERENCES_SUFFIX, ScoreTables
from studies.common.statistics.claims import NOT_YET_RUN, VERDICT_LABELS, ClaimResult

_RELATIVE_LINK = r"\[(?P<text>[^]]*)\]\(\./(?P<target>[^)]+)\)"
_CHECK_LABELS = {True: "Yes", False: "No", None: NOT_YET_RUN}


@pydantic.validate_call
def write_page(
    output: Path,
    captions: Path,
    scores: Path,
    verdicts: Path,
    results: list[Path],
    rules: dict[str, str],
    rule_file: str,
    tables: ScoreTables,
    finished: list[Path] | None = None,
    passages: dict[str, str] | None = None,
) -> None:
    """Write ``README.md`` and ``effects.png`` to ``output``.

    Parameters
    ----------
    captions
        The page's template. ``$name`` is replaced by the table or the sentence of that name.
    results
        All result files of the study. Those that do not exist are shown as not yet run.
    rules
        For each result's file name, the rule in ``rule_file`` that produces it.
    finished
        CSV files that are already formatted. The stem of each is its name in the template.
    passages
        Markdown that depends on the configuration, by its name in the template.
    """
    study_verdicts, all_scores = read_verdicts(verdicts), pd.read_csv(scores)
    formatted = {table: tables.pivot_scores(all_scores, table) for table in tables.file_stems}
    for path in finished or []:
        formatted[path.stem] = pd.read_csv(path, dtype=str, keep_default_na=False) if path.exists() else pd.DataFrame()
    template = Template(captions.read_text(encoding="utf-8")).safe_substitute(passages or {})
    template = _add_rule_links(template, rules, rule_file)
    missing_files = {path.name for path in results if not path.exists()}
    sections = [
        render_page(template, study_verdicts, formatted, missing_files),
        *_render_differences(all_scores, tables),
        *(render_models_section(path) for path in results if not path.suffix),
    ]
    (output / "README.md").write_text("\n".join(sections), encoding="utf-8")
    claims = [study_verdicts.main_claim, *study_verdicts.findings]
    write_forest_plot(output / FOREST_PLOT_FILE, [("", claim) for claim in claims])


def render_page(
    template: str, verdicts: StudyVerdicts, tables: Mapping[str, pd.DataFrame], missing_files: set[str]
) -> str:
    """Substitute ``tables`` and the verdicts' sentences into ``template``, and add the conclusion and the claims."""
    values = {name: escape_markdown(sentence) for name, sentence in verdicts.sentences.items()}
    for name, table in tables.items():
        values[name] = format_markdown_table(table) if len(table) else f"{NOT_YET_RUN}."
    title, _, body = Template(_remove_dead_links(template, missing_files)).substitute(values).partition("\n")
    introduction, *sections = re.split(r"\n(?=## )", body.strip() + "\n")
    parts = [title, *_render_conclusion(verdicts), "## The experiment", introduction, *_render_claims(verdicts)]
    return "\n\n".join(part.strip() for part in [*parts, *sections]) + "\n"


def render_claim(claim: ClaimResult) -> str:
    """Return a Markdown paragraph with the statement, verdict and effects of ``claim``."""
    text = claim.format_verdict()
    if claim.effects or claim.beside:
        text += f". {claim.format_effects()}"
    return f"**{escape_markdown(claim.claim)}.** {escape_markdown(text)}."


def render_models_section(directory: Path) -> str:
    """Return the section that links each model in ``directory``, which may not exist."""
    if not directory.exists():
        return (
            "## Models\n\nThese results were made before models were kept beside them, so `verify` cannot check them.\n"
        )
    names = sorted(path.name for path in directory.iterdir() if path.is_dir())  # skips .snakemake_timestamp
    links = ", ".join(f"[{name}](./{directory.name}/{name})" for name in names)
    return (
        f"## Models\n\nThe first seed of the main networks: {links}. The option `--model` of `soundwhere locate` or "
        "`detect` takes such a folder. `snakemake verify` [tests them again](../../README.md#checking-them).\n"
    )


def _render_differences(scores: pd.DataFrame, tables: ScoreTables) -> list[str]:
    """Return the section on the paired differences of additional systems, if there are any."""
    parts = []
    for table, stem in tables.file_stems.items():
        if len(differences := tables.pivot_scores(scores, table + DIFFERENCES_SUFFIX)):
            parts += [f"For [{stem}](./{stem}.csv):", format_markdown_table(differences)]
    introduction = "Their scores minus those of the built-in systems, with paired 95 % intervals. [CSV](./scores.csv)"
    return ["\n\n".join(["## Additional systems", introduction, *parts]) + "\n"] if parts else []


def _render_conclusion(verdicts: StudyVerdicts) -> list[str]:
    parts = [
        render_claim(verdicts.main_claim),
        f"![Our effects beside the paper's](./{FOREST_PLOT_FILE})",
        f"{FOREST_PLOT_CAPTION} [Data](./{VERDICTS_FILE})",
    ]
    if verdicts.findings:
        parts.append("\n".join(f"- {render_claim(finding)}" for finding in verdicts.findings))
    counts = verdicts.verdict_counts
    totals = [f"{label}: {counts[verdict]}." for verdict, label in VERDICT_LABELS.items() if counts[verdict]]
    if verdicts.checks:
        totals.append(f"Of {len(verdicts.checks)} [checks](#checks), {verdicts.failed_check_count} failed.")
    return [
        *parts,
        f"Verdicts on all {len(verdicts.claims)} [claims](#claims). {' '.join(totals)}",
        f"**The stand-in.** {escape_markdown(verdicts.trust.removesuffix('.'))}. "
        "[The departures from the paper's settings](../departures.md) have a page of their own.",
    ]


def _render_claims(verdicts: StudyVerdicts) -> list[str]:
    rows = [(claim.claim, claim.format_verdict(), claim.format_effects()) for claim in verdicts.claims]
    parts = [
        "## Claims",
        "[The verdicts](../../README.md#verdicts) are computed from the intervals and the seeds. [CSV](./claims.csv)",
        format_markdown_table(pd.DataFrame(rows, columns=["Claim", "Verdict", "Ours [95 % interval] (the paper's)"])),
    ]
    if verdicts.checks:
        rows = [(check.statement, _CHECK_LABELS[check.passed], check.evidence) for check in verdicts.checks]
        parts += [
            "## Checks",
            "These are conditions for trusting the experiment, and no claims of a paper.",
            format_markdown_table(pd.DataFrame(rows, columns=["Check", "Passed", "Evidence"])),
        ]
    return parts


def _add_rule_links(template: str, rules: Mapping[str, str], rule_file: str) -> str:
    """Append a link to the producing rule to each caption. A figure's caption is the paragraph after its image."""
    paragraphs = template.rstrip("\n").split("\n\n")
    for index, paragraph in enumerate(list(paragraphs)):
        if match := re.search(r"(^!\[.*?|\[CSV)\]\(\./(.+?)\)", paragraph):
            caption_index = index + 1 if paragraph.startswith("!") else index
            paragraphs[caption_index] += f", [rule `{rules[match[2]]}`](../../../{rule_file})"
    return "\n\n".join(paragraphs) + "\n"


def _remove_dead_links(template: str, missing_files: set[str]) -> str:
    """Replace each link to ``missing_files`` by its text, and each missing figure by its caption's bold title."""

    def replace_link(link: re.Match[str]) -> str:
        return link["text"] if link["target"] in missing_files else link[0]

    result, paragraphs = [], iter(template.split("\n\n"))
    for paragraph in paragraphs:
        if (image := re.match(f"!{_RELATIVE_LINK}", paragraph)) and image["target"] in missing_files:
            title = re.match(r"\*\*.+?\*\* ", " ".join(next(paragraphs, "").split()) + " ")
            result.append(f"{title[0] if title else ''}{NOT_YET_RUN}.")
        else:
            result.append(re.sub(_RELATIVE_LINK, replace_link, paragraph))
    return "\n\n".join(result)
