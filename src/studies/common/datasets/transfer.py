"""Resumable HTTP downloads, with exponential backoff and support for rate limits."""

import logging
import math
import re
import time
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import requests

TIMEOUT_S = 60
INITIAL_BACKOFF_S, MAX_BACKOFF_S = 2.0, 300.0
PROGRESS_INTERVAL_S = 30.0
# The total backoff after which a transfer without progress fails.
RATE_LIMIT_TIMEOUT_S = 2 * 3600.0  # a rate limit may last an hour
TRANSIENT_ERROR_TIMEOUT_S = 600.0
OFFLINE_TIMEOUT_S = 30.0  # no server has responded yet, as on a node without a network
_TRANSIENT_STATUSES = (403, 408, 425)  # Zenodo also throttles by 403
_CHUNK_BYTES = 1 << 16

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class TransferError(Exception):
    """A URL cannot be read, and retrying would not help. The message is the cause."""


class Client:
    """One HTTP session for all of a run's requests."""

    def __init__(self) -> None:
        self._session = requests.Session()
        # Zenodo throttles the default user agent. A compressed response could not be resumed at a byte of the file.
        self._session.headers.update({"User-Agent": _build_user_agent(), "Accept-Encoding": "identity"})
        self._has_received_response = False

    def close(self) -> None:
        """Close the connections."""
        self._session.close()

    def read_json(self, url: str) -> Any:
        """Return the JSON document at ``url``."""

        def request_json() -> Any:
            with self._send_request(url) as response:
                response.raise_for_status()
                return response.json()

        return self._retry_request(url, request_json)

    def download_file(self, url: str, partial_path: Path) -> None:
        """Append the missing bytes of ``url`` to ``partial_path``. Received bytes are kept after a failure."""
        partial_path.touch()
        self._retry_request(url, lambda: self._append_remainder(url, partial_path), lambda: partial_path.stat().st_size)

    def _send_request(self, url: str, start: int = 0) -> requests.Response:
        headers = {"Range": f"bytes={start}-"} if start else {}
        response = self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S)
        self._has_received_response = True
        return response

    def _append_remainder(self, url: str, partial_path: Path) -> None:
        start = partial_path.stat().st_size
        with self._send_request(url, start) as response:
            if start and response.status_code == 416:  # no bytes remain; the caller verifies the checksum
                return
            response.raise_for_status()
            start, total = _parse_byte_range(response)
            if start > partial_path.stat().st_size:
                raise TransferError(f"Content-Range starts at byte {start}, expected {partial_path.stat().st_size}")
            with partial_path.open("r+b") as file:
                file.truncate(start)
                file.seek(start)
                progress = _ProgressLogger(url.rpartition("/")[2], start, total)
                for chunk in response.iter_content(_CHUNK_BYTES):
                    file.write(chunk)
                    progress.log_progress(file.tell())
                if total is not None and file.tell() < total:
                    raise requests.ConnectionError

    def _retry_request(
        self, url: str, attempt: Callable[[], Result], count_received_bytes: Callable[[], int] = lambda: 0
    ) -> Result:
        """Call ``attempt`` with exponential backoff, which resets whenever more bytes are received than before."""
        max_received_bytes, waited_s, backoff_s = count_received_bytes(), 0.0, INITIAL_BACKOFF_S
        while True:
            try:
                return attempt()
            except requests.RequestException as error:
                if count_received_bytes() > max_received_bytes:
                    max_received_bytes, waited_s, backoff_s = count_received_bytes(), 0.0, INITIAL_BACKOFF_S
                cause, retry_after_s = _describe_error(error), _parse_retry_after_s(error.response)
                delay_s = max(backoff_s, retry_after_s)
                if waited_s + delay_s > self._get_retry_timeout_s(error.response):
                    retry_after_note = (
                        f" with Retry-After of {_format_duration(retry_after_s)}" if retry_after_s else ""
                    )
                    elapsed_note = f", after retrying for {_format_duration(waited_s)}" if waited_s else ""
                    raise TransferError(cause + retry_after_note + elapsed_note) from error
            log.warning("%s: %s; retrying in %s", url, cause, _format_duration(delay_s))
            time.sleep(delay_s)
            waited_s, backoff_s = waited_s + delay_s, min(2 * backoff_s, MAX_BACKOFF_S)

    def _get_retry_timeout_s(self, response: requests.Response | None) -> float:
        if response is None:
            return TRANSIENT_ERROR_TIMEOUT_S if self._has_received_response else OFFLINE_TIMEOUT_S
        if response.status_code == 429 or _parse_retry_after_s(response):
            return RATE_LIMIT_TIMEOUT_S
        return (
            TRANSIENT_ERROR_TIMEOUT_S
            if response.status_code in _TRANSIENT_STATUSES or response.status_code >= 500
            else 0
        )


class _ProgressLogger:
    """A logger for the progress of a long transfer."""

    def __init__(self, name: str, start: int, total: int | None) -> None:
        self._name, self._total_suffix = name, "" if total is None else f" of {total / 1e6:,.0f}"
        self._last_s, self._last_bytes = time.monotonic(), start
        if start:
            log.info("%s: resuming at %s%s MB", name, f"{start / 1e6:,.0f}", self._total_suffix)

    def log_progress(self, received: int) -> None:
        if (elapsed_s := time.monotonic() - self._last_s) > PROGRESS_INTERVAL_S:
            rate = (received - self._last_bytes) / elapsed_s
            log.info("%s: %s%s MB, at %.1f MB/s", self._name, f"{received / 1e6:,.0f}", self._total_suffix, rate / 1e6)
            self._last_s, self._last_bytes = time.monotonic(), received


def _build_user_agent() -> str:
    try:
        return f"soundwhere/{version('soundwhere')} (fetches data sets for research)"
    except PackageNotFoundError:  # the workflow also runs from a checkout that is not installed
        return "soundwhere (fetches data sets for research)"


def _parse_byte_range(response: requests.Response) -> tuple[int, int | None]:
    """Return the start offset of ``response`` and the total file size. A server may ignore ``Range``."""
    if response.status_code != 206:
        length = response.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() and "Content-Encoding" not in response.headers else None
    if match := re.fullmatch(r"bytes (\d+)-\d+/(?:(\d+)|\*)", response.headers.get("Content-Range", "")):
        return int(match[1]), int(match[2]) if match[2] else None
    raise TransferError(f"status 206 with an invalid Content-Range: {response.headers.get('Content-Range')!r}")


def _describe_error(error: requests.RequestException) -> str:
    if error.response is not None:
        return f"the server responded {error.response.status_code} {error.response.reason}".strip()
    if isinstance(error, requests.exceptions.SSLError):
        return "the TLS connection failed (behind a proxy, name its certificate in REQUESTS_CA_BUNDLE)"
    return "the response is not JSON" if isinstance(error, requests.JSONDecodeError) else "the connection failed"


def _parse_retry_after_s(response: requests.Response | None) -> float:
    """Read ``Retry-After``, which is a number of seconds or a date (RFC 9110, section 10.2.3)."""
    value = "" if response is None else response.headers.get("Retry-After", "").strip()
    try:
        if value.isdecimal():
            return int(value)
        date = parsedate_to_datetime(value)
    except ValueError:
        return 0
    return max(0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time())


def _format_duration(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 120 else f"{round(seconds / 60)} minutes"
