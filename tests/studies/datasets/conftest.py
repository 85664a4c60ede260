import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class MockServer(ThreadingHTTPServer):
    """A loopback server for `files`, with range support. Each request consumes the next of `faults`, if any.

    A fault is a status with headers, or one of "truncate", "no range", "no range, truncate" and "no response".
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.faults, self.requests, self.bytes_sent = {}, [], [], 0
        self.url = f"http://127.0.0.1:{self.server_port}"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        fault = self.server.faults.pop(0) if self.server.faults else ""
        body, range_header = self.server.files.get(self.path.lstrip("/")), self.headers["Range"]
        start = int(range_header.removeprefix("bytes=").rstrip("-")) if range_header and "no range" not in fault else 0
        if fault == "no response":
            return
        if isinstance(fault, tuple):
            self._send_response(*fault)
        elif body is None or start >= len(body):
            self._send_response(404 if body is None else 416)
        else:
            content_range = {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"} if start else {}
            self._send_response(
                206 if start else 200, content_range, body[start:], len(body) // 4 if "truncate" in fault else None
            )

    def do_CONNECT(self):
        self.server.requests.append((self.path, self.headers))
        self._send_response(404)

    def _send_response(self, status, headers=(), body=b"", truncate_at=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.server.bytes_sent += len(body[:truncate_at])
        self.wfile.write(body[:truncate_at])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    """A `MockServer` that is also the proxy for all other hosts, so no request can leave this machine."""
    monkeypatch.delenv("SOUNDWHERE_DATA", raising=False)
    with MockServer() as running:
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            for spelling in (name, name.upper()):
                monkeypatch.setenv(spelling, "127.0.0.1" if name == "no_proxy" else running.url)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
    assert all(path.startswith("/") for path, _ in running.requests), "a test asked for a real host"
