"""The page of `listen --serve` in Chromium."""

import os
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from soundwhere.spatial.arrays import geometry_of
from soundwhere.view.server import serving

pytestmark = pytest.mark.slow


def line(time_s, *azimuths_deg):
    fields = {"elevation_deg": 10.0, "confidence": 0.9}
    sources = [{"source": n, "azimuth_deg": each, **fields} for n, each in enumerate(azimuths_deg, start=1)]
    return {"time_s": time_s, "sources": sources}


def middle_of(element):
    return element.evaluate(
        "each => { const { left, right } = each.getBoundingClientRect(); return (left + right) / 2 }"
    )


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_the_map_follows_the_input_until_it_ends(opened, screen, voice, plane_wave):
    with serving(0, "<i>card", "ambix", None) as feed:
        page = opened(feed.address, screen)
        expect(page.get_by_role("heading", level=1)).to_have_text("<i>card")
        expect(page.get_by_role("status")).to_have_text("Live")
        feed.hear(plane_wave(voice(), 90, 10), 16_000)
        feed.publish(line(0.1, 90))
        expect(page.locator(".card")).to_contain_text(["90° left, 10° up"])
        left = middle_of(page.locator("#map").get_by_text("left"))
        assert middle_of(page.locator(".mark .tip")) == pytest.approx(left, abs=1)
        assert middle_of(page.locator(".contour").last) == pytest.approx(left, abs=8)

        feed.warn("<b>channel</b> 2 is silent")
        feed.publish(line(0.2, 80, -45))
        expect(page.locator(".card")).to_contain_text(["80° left", "45° right"])
        expect(page.locator("#warnings")).to_have_text("Warning: <b>channel</b> 2 is silent")
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    expect(page.get_by_role("status")).to_have_text("The input has ended")
    expect(page.locator(".mark")).to_have_count(0)
    assert page.locator("#timeline .track").count() > 0


def test_the_map_changes_when_an_array_loses_a_microphone(opened, voice, delayed):
    ring = geometry_of("circle:3:0.04")
    with serving(0, "card", "array", ring) as feed:
        page = opened(feed.address)
        expect(page.locator(".ambiguity")).to_contain_text("flat")
        pair = ring.only([1, 2])
        feed.hear(delayed(voice(), pair.positions_m, 30, 0), 16_000, pair)
        feed.publish(line(0.1))
        expect(page.locator(".ambiguity")).to_contain_text("a line")
        expect(page.get_by_role("status")).to_have_text("Live")


def test_listen_shows_a_talker_that_is_piped_in(opened, root, voice, delayed):
    ring_m = [[0.04, 0, 0], [0, 0.04, 0], [-0.04, 0, 0], [0, -0.04, 0]]
    pcm = delayed(voice(0, 3), ring_m, -90, 30).T.astype("<f4").tobytes()
    code = "import sys; from soundwhere.cli.main import main; sys.exit(main())"
    options = ["-", "--raw", "16000,4,f32le", "--array", "circle:4:0.04", "--serve", "0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    with subprocess.Popen([sys.executable, "-c", code, "listen", *options], env=environment, **pipes) as listen:
        listen.stdin.write(pcm[:16_000])
        listen.stdin.flush()
        address = next(found[0] for each in listen.stderr if (found := re.search(r"http://\S+", each.decode())))
        page = opened(address)
        listen.stdin.write(pcm[16_000:])
        listen.stdin.flush()
        expect(page.locator(".card")).to_contain_text(re.compile(r"(8[5-9]|9[0-5])° right"), timeout=120_000)
        expect(page.locator(".contour").last).to_have_attribute("d", re.compile("M"))
        listen.stdin.close()
        expect(page.get_by_role("status")).to_have_text("The input has ended")
    assert listen.returncode == 0
