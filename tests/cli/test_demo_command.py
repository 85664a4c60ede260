import re

import numpy as np

from soundwhere.cli.main import main


def angles(printed):
    return sorted(np.array(re.findall(r"azimuth +(\S+) deg +elevation +(\S+)", printed), dtype=float).tolist())


def test_locate_finds_what_demo_says_it_made(tmp_path, capsys):
    assert main(["demo", str(tmp_path / "demo.wav")]) == 0
    made = angles(capsys.readouterr().out)
    assert main(["locate", str(tmp_path / "demo.wav")]) == 0
    found, warned = capsys.readouterr()
    np.testing.assert_allclose(angles(found), made, atol=3)
    assert (len(made), warned) == (2, "")


def test_a_recording_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "take.wav").write_text("mine")
    assert main(["demo", str(tmp_path / "take.wav")]) == 2
    assert "give another name" in capsys.readouterr().err
    assert (tmp_path / "take.wav").read_text() == "mine"
