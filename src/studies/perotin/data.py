"""One-second mixtures of talkers and noise in a room (sections V-B2, VI-C1 and VI-D1)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import average_diffuse_tails, convolve_rir, extract_direct_part, scale_below_reference
from soundwhere.spatial.directions import compute_angle_deg
from studies.common.cache import Cache, Record, write_shard
from studies.common.datasets.bank import Bank
from studies.perotin.data_config import MixtureConfig

SAMPLE_COUNT = PEROTIN_SAMPLE_RATE
_TELEVISION_SNR_DB = 10  # of the television's speech over its babble


@dataclass(frozen=True)
class Talker:
    """One source of a scene: its ``dry`` signal, scaled as in the mixture, and its RIR."""

    dry: Floats
    response: Floats

    def render_audio(self) -> Floats:
        """Return the talker's FOA signal at the microphone, shape (4, sample)."""
        return convolve_rir(self.dry, self.response)

    def render_direct_sound(self) -> Floats:
        """Return the talker's FOA signal without reflections, shape (4, sample)."""
        return convolve_rir(self.dry, extract_direct_part(self.response, PEROTIN_SAMPLE_RATE))


@dataclass(frozen=True)
class Scene:
    """A mixture of shape (4, sample), its talkers, and its labels."""

    audio: Floats
    talkers: list[Talker]
    record: Record


class SceneMixer:
    """The scenes of one shard of RIRs. Each is named ``<room>-<source>-<repetition>`` and has its own random stream."""

    def __init__(self, config: MixtureConfig, responses: Path, speech: Path, babble: Path) -> None:
        self._config = config
        self._responses = Cache([responses])
        self._speech, self._babble = Bank(speech, config.split), Bank(babble, config.split)
        self._indices_by_role: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        self._index_by_name: dict[str, int] = {}
        for index, record in enumerate(self._responses.records):
            room = record["room"]
            self._indices_by_role[room, record["role"]].append(index)
            if record["role"] == "talker":
                source = len(self._indices_by_role[room, "talker"]) - 1
                for repetition in range(config.mixtures_per_response):
                    self._index_by_name[f"{room}-{source}-{repetition}"] = index

    def __contains__(self, name: str) -> bool:
        return name in self._index_by_name

    def __iter__(self) -> Iterator[Scene]:
        return map(self.mix_scene, self._index_by_name)

    def mix_first_scenes(self) -> Iterator[Scene]:
        """Yield the first scene of each room."""
        return (self.mix_scene(name) for name in self._index_by_name if name.endswith("-0-0"))

    def mix_scene(self, name: str) -> Scene:
        """Return the scene ``name``."""
        config, records = self._config, self._responses.records
        first_index = self._index_by_name[name]
        rng = derive_rng(config.seed, "scene", config.dataset, config.source_count, name)

        dry, speaker = self._speech.draw_excerpt(rng, SAMPLE_COUNT)
        indices, speakers, talkers = [first_index], [speaker], [Talker(dry, self._responses[first_index])]
        audio = first_audio = talkers[0].render_audio()
        snr_db, sir_db = rng.uniform(*config.snr_db), None
        if config.source_count == 2:
            indices.append(self._draw_interferer_index(rng, first_index))
            dry, speaker = self._speech.draw_excerpt(rng, SAMPLE_COUNT, excluded_ids=speakers)
            speakers.append(speaker)
            sir_db = rng.uniform(*config.sir_db)
            response = self._responses[indices[1]]
            unscaled = convolve_rir(dry, response)
            second_audio = scale_below_reference(unscaled, first_audio, sir_db)
            talkers.append(Talker(dry * (second_audio[0].std() / unscaled[0].std()), response))
            audio = first_audio + second_audio
        noise = self._render_noise(rng, records[first_index]["room"], speakers)
        audio = audio + scale_below_reference(noise, first_audio, snr_db)

        labels = {key: records[first_index][key] for key in ("cluster", "rt60_asked_s", "rt60_measured_s")}
        directions = [records[index]["direction"] for index in indices]
        labels |= {"name": name, "directions": directions, "speakers": speakers, "snr_db": snr_db, "sir_db": sir_db}
        return Scene(audio, talkers, labels)

    def _draw_interferer_index(self, rng: np.random.Generator, first_index: int) -> int:
        """Draw the index of an RIR in the same room as that at ``first_index``, at least ``separation_deg`` from it."""
        config, records = self._config, self._responses.records
        room_indices = self._indices_by_role[records[first_index]["room"], "talker"]
        candidates = np.array([index for index in room_indices if index != first_index])
        directions = [records[index]["direction"] for index in candidates]
        angles_deg = compute_angle_deg(directions, records[first_index]["direction"])
        eligible = candidates[angles_deg >= config.separation_deg - 1e-6]
        if not len(eligible):
            raise InputError(
                f"separation_deg is {config.separation_deg:g}, but all sources of {config.dataset} are within "
                f"{angles_deg.max():.1f} degrees of source {first_index}; lower separation_deg"
            )
        return int(rng.choice(eligible))

    def _render_noise(self, rng: np.random.Generator, room: int, speakers: list[str]) -> Floats:
        """Return the television of ``room``, or else diffuse babble. Both start before the scene, to have no onset."""
        if television_indices := self._indices_by_role[room, "television"]:
            response = self._responses[television_indices[0]]
            dry, _ = self._speech.draw_excerpt(rng, SAMPLE_COUNT + response.shape[-1], excluded_ids=speakers)
            background, _ = self._babble.draw_excerpt(rng, len(dry))
            dry = dry + scale_below_reference(background[None], dry[None], _TELEVISION_SNR_DB)[0]
        else:
            candidates = self._indices_by_role[room, "ambience"] or self._indices_by_role[room, "talker"]
            indices = rng.choice(candidates, 2, replace=False)
            response = average_diffuse_tails([self._responses[index] for index in indices], PEROTIN_SAMPLE_RATE)
            dry, _ = self._babble.draw_excerpt(rng, SAMPLE_COUNT + response.shape[-1])
        return convolve_rir(dry, response)[:, -SAMPLE_COUNT:]


def mix_test_shard(output: Path, config: MixtureConfig, responses: Path, speech: Path, babble: Path) -> None:
    """Write a shard with the audio of every scene of the shard ``responses``."""
    write_mixtures(output, ((scene.audio, scene.record) for scene in SceneMixer(config, responses, speech, babble)))


def write_mixtures(directory: Path, mixtures: Iterable[tuple[Floats, Record]]) -> None:
    """Write a shard of ``mixtures``, each of shape (4, sample), as 16-bit samples."""
    write_shard(directory, ((quantize_audio(audio), record) for audio, record in mixtures), "<i2")


def quantize_audio(audio: Floats) -> Floats:
    """Scale ``audio`` to 16-bit full scale and round it. No feature of the paper depends on the level."""
    return np.round(audio / np.abs(audio).max() * 32767)
