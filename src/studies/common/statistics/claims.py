"""Evaluation of a claim from its confidence intervals and training seeds. results/README.md defines the verdicts.

The fields of `Effect` and `ClaimResult` are keys of ``verdicts.json``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from studies.common.statistics.bootstrap import Estimate

MIN_SEED_COUNT = 3
STORED_DECIMALS = 6  # pages round stored values again; with 3 decimals, 0.2549 would be displayed as 0.26
NOT_YET_RUN = "Not yet run"

Rank = Literal["main", "finding", "other"]
Verdict = Literal["holds", "fails", "inconclusive", "untestable"]
VERDICT_LABELS: dict[Verdict, str] = {
    "holds": "Reproduced",
    "fails": "Not reproduced at this scale",
    "inconclusive": "Inconclusive",
    "untestable": "The stand-in cannot test this",
}


@dataclass(frozen=True)
class Effect:
    """A stored `Estimate`: its value, 95 % interval, published value and per-seed values. None replaces NaN."""

    name: str
    value: float | None
    low: float | None
    high: float | None
    paper: float | None
    seeds: list[float | None]


@dataclass(frozen=True)
class ClaimResult:
    """The ``verdict`` on whether all ``effects`` lie on one ``side`` of ``bound``. ``beside`` is only displayed."""

    claim: str
    rank: Rank
    verdict: Verdict
    reason: str
    measure: str
    side: Literal["above", "below"]
    bound: float
    decimals: int
    effects: list[Effect]
    beside: list[Effect]

    def format_verdict(self) -> str:
        """Return the verdict's label, followed by the reason if there is one."""
        return VERDICT_LABELS[self.verdict] + (f": {self.reason}" if self.reason else "")

    def format_effects(self) -> str:
        """Return the measure, the bound, and each effect as ``name value [low, high] (paper)``."""
        text = self.measure if self._is_sign_test else f"{self.measure}, to be {self.side} {self.bound:g}"
        for prefix, effects in ((": ", self.effects), (". Not judged: ", self.beside)):
            if effects:
                text += prefix + "; ".join(map(self._format_effect, effects))
        return text

    def format_estimate(self, effect: Effect) -> str:
        """Return ``effect`` as ``value [low, high]``."""
        value, low, high = map(self.format_number, (effect.value, effect.low, effect.high))
        return value if effect.low is None else f"{value} [{low}, {high}]"

    def format_number(self, value: float | None) -> str:
        """Round ``value`` to ``decimals``, with an explicit sign if the claim is that the effects are positive."""
        sign = "+" if self._is_sign_test else ""
        return "undefined" if value is None else f"{value:{sign}z.{self.decimals}f}"

    @property
    def _is_sign_test(self) -> bool:
        return (self.side, self.bound) == ("above", 0)

    def _format_effect(self, effect: Effect) -> str:
        text = f"{effect.name} {self.format_estimate(effect)}"
        return text if effect.paper is None else f"{text} ({self.format_number(effect.paper)})"


@dataclass(frozen=True)
class Claim:
    """A statement that holds if all ``margins`` exceed ``above`` or, if ``below`` is set, are less than ``below``.

    Attributes
    ----------
    measure
        The quantity that the margins estimate.
    margins
        An estimate for each test condition; empty if the experiment has not been run.
    untestable
        A reason why the margins can neither confirm nor refute the claim.
    confound
        A reason why the margins can confirm the claim but not refute it.
    rank
        The ``main`` claim and each ``finding`` appear at the top of the study's page.
    beside
        Estimates that are displayed with the margins and do not affect the verdict.
    """

    claim: str
    measure: str
    margins: Mapping[str, Estimate]
    decimals: int = 1
    above: float = 0.0
    below: float | None = None
    untestable: str = ""
    confound: str = ""
    rank: Rank = "other"
    beside: Mapping[str, Estimate] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        return self._decide_verdict()[0]

    @property
    def evidence(self) -> str:
        """The formatted effects, followed by the reason for an ``inconclusive`` or ``untestable`` verdict."""
        result = self.evaluate()
        return result.format_effects() + (f". {result.reason[0].upper()}{result.reason[1:]}" if result.reason else "")

    def evaluate(self) -> ClaimResult:
        """Return the verdict and the rounded effects."""
        verdict, reason = self._decide_verdict()
        return ClaimResult(
            self.claim,
            self.rank,
            verdict,
            reason,
            self.measure,
            "above" if self.below is None else "below",
            self.above if self.below is None else self.below,
            self.decimals,
            [_build_effect(name, estimate) for name, estimate in self.margins.items()],
            [_build_effect(name, estimate) for name, estimate in self.beside.items()],
        )

    def _decide_verdict(self) -> tuple[Verdict, str]:
        """Return the verdict and its reason. ``fails`` needs all intervals, since one can be contrary by chance."""
        if self.untestable:
            return "untestable", self.untestable
        if not self.margins:
            return "inconclusive", NOT_YET_RUN.lower()
        slacks = [
            margin - self.above if self.below is None else self.below - margin for margin in self.margins.values()
        ]
        signs = {_get_common_sign(slack.interval) for slack in slacks}
        if signs == {-1} and self.confound:
            return "untestable", self.confound
        seed_count = min((slack.seed_count for slack in slacks if slack.seed_count is not None), default=MIN_SEED_COUNT)
        if seed_count < MIN_SEED_COUNT:
            reason = "one training seed is too few" if seed_count == 1 else f"{seed_count} training seeds are too few"
            if signs in ({1}, {-1}):
                reason += f"; the evidence leans {'toward' if signs == {1} else 'against'} the claim"
            return "inconclusive", reason
        if len(signs) > 1:
            return "inconclusive", "the cases disagree" if signs >= {1, -1} else "not every interval is on one side"
        if signs == {0}:
            return "inconclusive", "no interval is clear of the bound"
        if any({_get_common_sign(slack.seeds)} != signs for slack in slacks if slack.seeds):
            return "inconclusive", "the seeds disagree"
        return "holds" if signs == {1} else "fails", ""


def _get_common_sign(values: tuple[float, ...]) -> int:
    """Return 1 if all ``values`` are positive, -1 if all are negative, and 0 otherwise."""
    return all(value > 0 for value in values) - all(value < 0 for value in values)


def _build_effect(name: str, estimate: Estimate) -> Effect:
    value, low, high, paper = map(_round_for_storage, (estimate.value, *estimate.interval, estimate.paper))
    return Effect(name, value, low, high, paper, list(map(_round_for_storage, estimate.seeds)))


def _round_for_storage(value: float) -> float | None:
    return round(float(value), STORED_DECIMALS) + 0.0 if math.isfinite(value) else None  # + 0.0 normalizes -0.0
