"""The table of methods."""

import sys
from importlib import import_module
from types import SimpleNamespace

import pytest

import soundwhere
from soundwhere.cli.main import main
from soundwhere.doa import choice
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.methods import METHODS, Method
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.spatial.directions import from_angles
from studies.common.datasets.heads import simulate_spherical_head

POSITIONS_M = [[0.05, 0, 0], [-0.03, 0.04, 0], [-0.03, -0.04, 0], [0, 0, 0.06]]


@pytest.mark.parametrize("row", [row for row in METHODS if row.name], ids=lambda row: row.module)
def test_each_method_is_the_one_asked_for_and_finds_a_plane_wave(row, voice, plane_wave, delayed, root, monkeypatch):
    module, calls = import_module(row.module), []
    monkeypatch.setattr(choice, "_build_once", choice._build)
    monkeypatch.setattr(module, "build", lambda build=module.build, **given: calls.append(given) or build(**given))
    audio, array = {
        "ambix": (plane_wave(voice(), 25, 10), None),
        "binaural": (
            convolve_rir(voice(), simulate_spherical_head(88, from_angles([25], 0), 16_000).responses[0]),
            None,
        ),
        "array": (delayed(voice(), POSITIONS_M, 25, 10), POSITIONS_M),
    }[row.microphone_format]
    found = soundwhere.locate(audio, 16_000, row.microphone_format, method=row.name, array=array)
    assert calls
    assert (found.method, found.sources[0].azimuth_deg) == (row.name, pytest.approx(25, abs=6))
    assert f"`{row.name}`" in (root / "docs/commands.md").read_text(encoding="utf-8")


def test_a_further_row_is_all_that_a_method_needs(voice, delayed, monkeypatch, capsys):
    answer = soundwhere.Source(-77.0, 7.0, 0.4)
    module = SimpleNamespace(build=lambda geometry: Estimator(16_000, 1, lambda chunks, count: [answer]))
    monkeypatch.setitem(sys.modules, "music", module)
    METHODS.append(Method("array", "music", "music"))
    try:
        found = soundwhere.locate(delayed(voice(), POSITIONS_M, 25, 10), 16_000, method="music", array=POSITIONS_M)
        with pytest.raises(SystemExit):
            main(["locate", "--help"])
    finally:
        METHODS.pop()
    assert (found.method, found.sources) == ("music", (answer,))
    assert "music" in capsys.readouterr().out
