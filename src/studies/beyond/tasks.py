"""What the two halves of our Ambisonic network learn from: batches, losses and validation scores."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Integers
from soundwhere.doa.foa_onset.denoised_proposal import TAUGHT, DenoisedProposalNetwork, split_outputs
from soundwhere.doa.foa_onset.features import COLUMNS, OMNI, ONSETS, VECTORS
from soundwhere.doa.foa_onset.network import Locator
from soundwhere.doa.foa_onset.proposal import PADDING_LOGIT
from soundwhere.doa.foa_onset.regressor import OffsetRegressor, local_axes, moved, nearest_onsets, to_local_frame
from soundwhere.seeds import derive_rng
from studies.beyond.onset_cache import unpack_onsets
from studies.beyond.rooms import PLACES
from studies.common.cache import Cache
from studies.common.training.batches import sample_batch_indices
from studies.common.training.task import Task

_TRUSTED_DEG, _ARRIVED_DEG, _MATCHED_DEG = 10.0, 15.0, 25.0
_SCATTERS_DEG = (2.0, 5.0, 11.0)  # of the directions that the refiner starts from
_AT_ONCE = 32


class ProposalTask(Task):
    """Learning a mask of the onsets that point at a source, their denoised directions, and which DOAs are sources."""

    def __init__(self, training: Cache, validation: Cache, batch_size: int, seed: int) -> None:
        self._training, self._validation, self._batch_size, self._seed = training, validation, batch_size, seed

    def make_batch(self, step: int) -> tuple[Tensor, Tensor]:
        """A row of the targets has how well each taught onset points at a source, and then the sources' directions."""
        onsets, truths = _loaded(
            self._training, sample_batch_indices(self._seed, len(self._training), self._batch_size, step)
        )
        pointing = functional.normalize(onsets[:, TAUGHT, VECTORS.start : VECTORS.start + 3], dim=-1)
        closeness = _closeness(pointing, truths) * (onsets[:, TAUGHT, OMNI] > 0)
        return onsets, torch.cat([closeness, truths.flatten(1)], dim=1)

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        closeness, truths = targets[:, : -3 * PLACES], targets[:, -3 * PLACES :].unflatten(1, (-1, 3))
        mask, pointing, trust, judged = split_outputs(outputs)
        denoised = _closeness(pointing, truths) * (trust > PADDING_LOGIT)
        of_onsets = (
            functional.binary_cross_entropy_with_logits(mask, closeness)
            + functional.binary_cross_entropy_with_logits(trust, denoised.detach())
            - (denoised + 1e-9).sqrt().mean()  # the root widens the kernel, which so draws onsets from farther away
        )
        apart = (judged[:, :, None, :3] - truths[:, None]).square().sum(dim=-1).add(1e-6).sqrt()
        # Several candidates may arrive at one source. The first counts, because which is nearest cannot be learned.
        ranks = 1e-3 * torch.arange(apart.shape[1], device=apart.device)[:, None]
        partners = (apart.clamp(min=math.radians(_ARRIVED_DEG)) + ranks).argmin(dim=1)
        errors = apart.gather(1, partners[:, None])[:, 0]
        matched = errors < math.radians(_MATCHED_DEG)  # a missing source is a zero vector, and so one radian away
        is_source = torch.zeros_like(judged[..., 4]).scatter_add(1, partners, matched.float()).clamp(max=1)
        direction = _direction_loss(errors, judged[..., 3].gather(1, partners))[matched].sum() / len(outputs)
        presence = functional.binary_cross_entropy_with_logits(judged[..., 4], is_source)
        return 3 * of_onsets + 8 * presence + 0.3 * direction

    def validate_network(self, network: DenoisedProposalNetwork) -> dict[str, float]:
        miscounted, errors_deg = [], []
        for onsets, truths in _in_batches(self._validation, network):
            judged = network.score_candidates(onsets, network.bin_logits(onsets))
            miscounted.append((judged[..., 4] > 0).sum(dim=1) != truths.any(dim=-1).sum(dim=1))
            errors_deg.append(_errors_deg(truths, _likeliest(judged, truths)))
        return {"miscounted_pct": 100 * torch.cat(miscounted).float().mean().item(), **_shares(errors_deg)}


class RefinerTask(Task):
    """Regressing the offset from a nearby direction to a source's DOA. The proposal network stays frozen."""

    def __init__(self, locator: Locator, training: Cache, validation: Cache, batch_size: int, seed: int) -> None:
        self._locator, self._training, self._validation = locator, training, validation
        self._items = [item for item, record in enumerate(training.records) if record["directions"]]
        self._batch_size, self._seed = batch_size, seed
        with torch.no_grad():  # each scene comes up many times, and its mask stays the same
            self._trust = torch.empty(len(training), ONSETS)
            parts = zip(self._trust.split(_AT_ONCE), _in_batches(training, locator), strict=True)
            for trust, (onsets, _) in parts:
                trust.copy_(locator.finder.bin_logits(onsets))

    @torch.no_grad()
    def make_batch(self, step: int) -> tuple[Tensor, Tensor]:
        """One source of each scene, maybe mirrored. The targets are its direction as seen from the start."""
        rng, size = derive_rng(self._seed, "batch", step), self._batch_size
        items = [self._items[each] for each in sample_batch_indices(self._seed, len(self._items), size, step)]
        onsets, truths = _loaded(self._training, items)
        truth = truths[range(size), rng.integers(truths.any(dim=-1).sum(dim=1).numpy())]
        scatter = np.radians(rng.choice(_SCATTERS_DEG, (size, 1))) * rng.standard_normal((size, 2))
        start = moved(local_axes(truth), torch.from_numpy(scatter).float())
        frames = local_axes(start)
        frames[:, 1:] *= torch.from_numpy(rng.choice([-1.0, 1.0], (size, 2, 1)))
        nearest = nearest_onsets(onsets, self._trust[items], start[:, None], self._locator.shape.examined)[:, 0]
        return to_local_frame(nearest, frames), (frames @ truth[..., None])[..., 0]

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        errors = (outputs[:, :2] - targets[:, 1:] / targets[:, :1]).square().sum(dim=-1).add(1e-6).sqrt()
        return _direction_loss(errors, outputs[:, 2]).mean()

    def validate_network(self, network: OffsetRegressor) -> dict[str, float]:
        """Score the whole network, given the number of sources."""
        locator, errors_deg = self._locator.to(next(network.parameters()).device), []
        for onsets, truths in _in_batches(self._validation, network):
            trust = locator.finder.bin_logits(onsets)
            starts = _likeliest(locator.finder.score_candidates(onsets, trust), truths)
            wanted = starts.any(dim=-1)
            scenes, found = wanted.nonzero()[:, 0], torch.zeros_like(starts)
            if len(scenes):
                found[wanted] = locator.refine(onsets[scenes], trust[scenes], starts[wanted][:, None])[0][:, 0]
            errors_deg.append(_errors_deg(truths, found))
        return {"capped_error_deg": torch.cat(errors_deg).clamp(max=20).mean().item(), **_shares(errors_deg)}


def _loaded(cache: Cache, items: Sequence[int] | Integers) -> tuple[Tensor, Tensor]:
    """Return the onsets, and the directions with zeros for absent sources."""
    onsets, truths = np.empty((len(items), ONSETS, COLUMNS), np.float32), np.zeros((len(items), PLACES, 3), np.float32)
    for number, item in enumerate(items):
        directions = np.reshape(cache.records[item]["directions"], (-1, 3))
        truths[number, : len(directions)] = directions
        unpack_onsets(cache[item], onsets[number])
    return torch.from_numpy(onsets), torch.from_numpy(truths)


def _in_batches(cache: Cache, network: torch.nn.Module) -> Iterator[tuple[Tensor, Tensor]]:
    device = next(network.parameters()).device
    for start in range(0, len(cache), _AT_ONCE):
        onsets, truths = _loaded(cache, range(start, min(start + _AT_ONCE, len(cache))))
        yield onsets.to(device), truths.to(device)


def _closeness(directions: Tensor, truths: Tensor) -> Tensor:
    """Return how nearly each of shape (batch, onset, 3) points at a source, from zero to one."""
    return (((truths @ directions.mT).amax(dim=1) - 1) / math.radians(_TRUSTED_DEG) ** 2).clamp(min=-20).exp()


def _direction_loss(errors: Tensor, log_expected: Tensor) -> Tensor:
    """The error counts less and less beyond a few degrees. The expected error is learned without bending it."""
    return (1 + errors / math.radians(4)).log() + 0.1 * (errors.detach() / log_expected.exp() + log_expected)


def _likeliest(judged: Tensor, truths: Tensor) -> Tensor:
    """Keep as many candidates as there are sources, and fill up with zeros."""
    best = judged[..., 4].topk(PLACES).indices
    return judged[..., :3].take_along_dim(best[..., None], dim=1) * truths.any(dim=-1, keepdim=True)


def _errors_deg(truths: Tensor, found: Tensor) -> Tensor:
    return (truths @ found.mT).amax(dim=-1)[truths.any(dim=-1)].clamp(-1, 1).acos().rad2deg()


def _shares(errors_deg: list[Tensor]) -> dict[str, float]:
    return {
        f"within_{each}_deg_pct": 100 * (torch.cat(errors_deg) < each).float().mean().item() for each in (5, 10, 15)
    }
