"""The server of `listen --serve`, as a client on this computer sees it."""

import json
import socket
from base64 import b64decode
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from soundwhere.errors import InputError
from soundwhere.spatial.arrays import geometry_of
from soundwhere.view.server import serving


@contextmanager
def requested(feed, path="/", hosts=None):
    """Connect to the server's own address, whatever the Host headers say."""
    address = urlsplit(feed.address)
    with closing(HTTPConnection(address.hostname, address.port, timeout=60)) as connection:
        connection.putrequest("GET", path, skip_host=True)
        for host in [address.netloc] if hosts is None else hosts:
            connection.putheader("Host", host.format(port=address.port))
        connection.endheaders()
        with connection.getresponse() as response:
            yield response


def events_of(response):
    for line in response:
        if line.startswith(b"event: "):
            yield line[7:].decode().strip(), json.loads(next(response)[6:])


@pytest.fixture(scope="module")
def feed():
    with serving(0, "</script><b>card", "ambix", None) as feed:
        yield feed


@pytest.mark.parametrize("host", ["127.0.0.1:{port}", "localhost:{port}", "LocalHost:{port}"])
def test_the_page_is_served_under_this_computers_names(feed, host):
    with requested(feed, hosts=[host]) as response:
        page = response.read().decode()
    assert response.status == 200
    assert "&lt;/script&gt;&lt;b&gt;card" in page
    assert "<b>card" not in page


@pytest.mark.parametrize("path", ["/", "/events"])
@pytest.mark.parametrize(
    "hosts",
    [
        ["other.invalid:{port}"],
        ["localhost.other.invalid:{port}"],
        ["localhost"],
        ["localhost:{port}0"],
        ["localhost:{port}", "other.invalid"],
        [],
    ],
    ids=str,
)
def test_other_host_headers_are_refused(feed, hosts, path):
    with requested(feed, path, hosts) as response:
        assert response.status == 403
        assert b"card" not in response.read()


def test_no_file_is_served(feed):
    with requested(feed, "/assets/live.js") as response:
        assert response.status == 404


def test_only_the_loopback_address_is_bound(monkeypatch):
    bound, listen = [], socket.socket.listen
    monkeypatch.setattr(socket.socket, "listen", lambda self, *n: (bound.append(self.getsockname()), listen(self, *n)))
    with serving(0, "card", "ambix", None) as feed:
        assert bound == [("127.0.0.1", urlsplit(feed.address).port)]


def test_a_port_that_is_taken_gets_its_cure(feed):
    with pytest.raises(InputError, match="give another"), serving(urlsplit(feed.address).port, "card", "ambix", None):
        pass


def test_a_late_browser_gets_the_warnings_and_the_last_half_minute_and_then_the_end():
    with serving(0, "card", "ambix", None) as feed:
        feed.warn("channel 2 is silent")
        feed.warn("channel 2 is silent")
        for time_s in range(100):
            feed.publish({"time_s": time_s, "sources": []})
        with requested(feed, "/events") as response:
            events = events_of(response)
            assert next(events)[0] == "microphone"
            assert next(events) == ("warning", "channel 2 is silent")
            assert [next(events)[1]["time_s"] for _ in range(31)] == [*range(69, 100)]
            feed.publish({"time_s": 100, "sources": []})
            feed.end()
            assert list(events) == [("hop", {"time_s": 100, "sources": []}), ("end", None)]


@pytest.mark.parametrize("format", ["ambix", "array", "binaural"])
def test_the_spectrum_shows_the_latest_audio(format, voice, plane_wave, delayed):
    geometry = geometry_of("circle:4:0.04") if format == "array" else None
    positions_m = geometry.positions_m if geometry else [[0, 0.09, 0], [0, -0.09, 0]]  # Woodworth's ITD at 30 degrees
    with serving(0, "card", format, geometry) as feed:
        for azimuth_deg in (-60, 30):
            angles = (azimuth_deg, 0)
            audio = plane_wave(voice(), *angles) if format == "ambix" else delayed(voice(), positions_m, *angles)
            for block in np.split(audio, 20, axis=1):
                feed.hear(block, 16_000)
        with requested(feed, "/events") as response:
            spectrum = next(data for name, data in events_of(response) if name == "spectrum")
    in_front = np.frombuffer(b64decode(spectrum["values"]), np.uint8).reshape(91, 181)[45, 45:136]
    assert 90 - 2 * in_front.argmax() == pytest.approx(30, abs=6)
    assert in_front[75] < 100  # at -60 degrees


def test_the_page_follows_an_array_that_loses_a_microphone(voice, delayed):
    ring = geometry_of("circle:3:0.04")
    with serving(0, "card", "array", ring) as feed, requested(feed, "/events") as response:
        events = events_of(response)
        assert len(next(events)[1]["axes"]) == 2
        pair = ring.only([1, 2])
        feed.hear(delayed(voice(), pair.positions_m, 30, 0), 16_000, pair)
        feed.publish({"time_s": 2, "sources": []})
        told = dict(next(events) for _ in range(3))
        assert (set(told), len(told["microphone"]["axes"])) == ({"microphone", "hop", "spectrum"}, 1)
        with requested(feed) as page:
            assert b"the array is a line" in page.read()
