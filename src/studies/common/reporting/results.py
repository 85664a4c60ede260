"""A study's result directory, ``results/<scale>/<study>``: its format version, provenance and verdicts."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pydantic

from soundwhere.errors import InputError
from studies.common.reporting.migration import is_legacy_format
from studies.common.reporting.table_io import write_table
from studies.common.statistics.checks import Check
from studies.common.statistics.claims import Claim, ClaimResult, Verdict

FORMAT_VERSION = 2
"""The version of a result directory, stored in ``provenance.json`` and ``verdicts.json``."""
PROVENANCE_FILE, VERDICTS_FILE = "provenance.json", "verdicts.json"


@dataclass(frozen=True)
class StudyVerdicts:
    """The content of ``verdicts.json``.

    ``trust`` is the validity note on the main claim's test data. ``sentences`` fill placeholders in the study's page.
    """

    study: str
    trust: str
    claims: list[ClaimResult]
    checks: list[Check]
    sentences: dict[str, str]

    @property
    def main_claim(self) -> ClaimResult:
        return next((claim for claim in self.claims if claim.rank == "main"), self.claims[0])

    @property
    def findings(self) -> list[ClaimResult]:
        return [claim for claim in self.claims if claim.rank == "finding" and claim is not self.main_claim]

    @property
    def verdict_counts(self) -> Counter[Verdict]:
        return Counter(claim.verdict for claim in self.claims)

    @property
    def failed_check_count(self) -> int:
        return sum(check.passed is False for check in self.checks)


@dataclass(frozen=True)
class StudyResults:
    """A finished study. ``title`` is its page's title up to the colon. ``verdicts`` is None for a legacy format."""

    directory: Path
    title: str
    provenance: dict[str, Any]
    verdicts: StudyVerdicts | None


def is_finished(directory: Path) -> bool:
    """Return True if ``directory`` has ``provenance.json``, which a study writes last."""
    return (directory / PROVENANCE_FILE).exists()


def read_study_results(directory: Path) -> StudyResults:
    """Read a study's ``directory``; raise InputError if a file that its provenance lists is missing."""
    provenance = read_provenance(directory)
    if missing := [name for name in provenance["files"] if not (directory / name).exists()]:
        raise InputError(f"{directory} lacks {missing[0]}; finish it with `snakemake {directory.name}`")
    heading = (directory / "README.md").read_text(encoding="utf-8").partition("\n")[0]
    verdicts = None if is_legacy_format(provenance) else read_verdicts(directory / VERDICTS_FILE)
    return StudyResults(directory, heading.removeprefix("# ").partition(":")[0], provenance, verdicts)


def read_provenance(directory: Path) -> dict[str, Any]:
    """Read ``provenance.json`` in ``directory``; raise InputError if it is invalid or newer than `FORMAT_VERSION`."""
    path = directory / PROVENANCE_FILE
    try:
        provenance = json.loads(path.read_bytes())
        is_newer = provenance["format_version"] > FORMAT_VERSION
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error!r}); restore it, or run the study again") from error
    if is_newer:
        raise InputError(
            f"{directory} is from a later release of soundwhere (format_version {provenance['format_version']}, "
            f"expected at most {FORMAT_VERSION}); upgrade to read it"
        )
    return provenance


def read_verdicts(path: Path) -> StudyVerdicts:
    """Read and validate the ``verdicts.json`` at ``path``."""
    try:
        return pydantic.TypeAdapter(StudyVerdicts).validate_json(path.read_bytes())
    except (OSError, pydantic.ValidationError) as error:
        raise InputError(f"{path} is missing or damaged; regenerate it with `snakemake redraw`") from error


def write_claims(
    output: Path,
    study: str,
    claims: Iterable[Claim],
    checks: Iterable[Check] = (),
    validity_note: str = "Uncalibrated",
    sentences: Mapping[str, str] | None = None,
) -> None:
    """Evaluate ``claims``, and write ``claims.csv`` and ``verdicts.json`` (see `StudyVerdicts`) to ``output``."""
    claims = list(claims)
    rows = [(study, claim.claim, claim.verdict, claim.evidence) for claim in claims]
    write_table(pd.DataFrame(rows, columns=["study", "claim", "verdict", "evidence"]), output / "claims.csv")
    # JSON cannot encode np.bool_.
    checks = [check if check.passed is None else replace(check, passed=bool(check.passed)) for check in checks]
    verdicts = StudyVerdicts(
        study, validity_note, [claim.evaluate() for claim in claims], checks, dict(sentences or {})
    )
    content = {"format_version": FORMAT_VERSION, **asdict(verdicts)}
    (output / VERDICTS_FILE).write_text(
        json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8"
    )
