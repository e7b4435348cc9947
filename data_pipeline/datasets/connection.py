"""Requests to a server, which are tried again at the pace that it asks for, and whose failures name their cause."""

import contextlib
import hashlib
import math
import re
from http import HTTPStatus
from urllib.parse import unquote

import requests
import urllib3
from requests.adapters import HTTPAdapter

from data_pipeline import limits
from data_pipeline.errors import DataError, Notify

_RETRIES = 5
_RETRIES_WITHOUT_ANSWER = 2
_RETRIES_AFTER_DAMAGE = 2
_PASSING_FAULTS = (429, 500, 502, 503, 504)
# The wait after a refusal that names none, and the longest that is sat out.
_DEFAULT_WAIT_SECONDS = 60
_LONGEST_WAIT_SECONDS = 300
_TIMEOUT_SECONDS = 15


class _DamagedError(DataError):
    """The server sent the file, but it did not arrive whole."""


def open_session(notify: Notify) -> requests.Session:
    """Returns a session that retries, and tells `notify` of each wait that the server asks for."""

    # By itself, `Retry` would sit out a wait of hours in silence, which looks like a hang.
    class AnnouncedRetry(urllib3.Retry):
        # GitHub also refuses with 403.
        RETRY_AFTER_STATUS_CODES = urllib3.Retry.RETRY_AFTER_STATUS_CODES | {HTTPStatus.FORBIDDEN}

        def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
            seconds = super().get_retry_after(response)
            if seconds is None and response.status == HTTPStatus.TOO_MANY_REQUESTS:
                seconds = _DEFAULT_WAIT_SECONDS
            if not seconds:
                return None
            if seconds > _LONGEST_WAIT_SECONDS:
                raise DataError(f"the server asks for a wait of {seconds / 60:,.0f} minutes. The files so far are kept")
            notify(f"The server limits the rate of requests. Waiting {math.ceil(seconds)} second(s).")
            return seconds

    retry = AnnouncedRetry(
        total=_RETRIES,
        connect=_RETRIES_WITHOUT_ANSWER,
        read=_RETRIES_WITHOUT_ANSWER,
        other=_RETRIES_WITHOUT_ANSWER,
        status_forcelist=_PASSING_FAULTS,
        backoff_factor=0.5,
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def get_verified(session: requests.Session, url: str, sha256: str) -> bytes:
    """Returns the content at an address, once it has arrived with this checksum."""
    # `Retry` is done when the headers arrive, so it never sees a body that is cut short or wrong.
    for _ in range(_RETRIES_AFTER_DAMAGE):
        with contextlib.suppress(_DamagedError):
            return get(session, url, sha256)
    return get(session, url, sha256)


def get(session: requests.Session, url: str, sha256: str | None = None) -> bytes:
    """Returns the content at an address. It must have the checksum, if one is given."""
    name = unquote(url.rpartition("/")[2])
    try:
        answer = session.get(url, timeout=_TIMEOUT_SECONDS, stream=True)
    except requests.RequestException as error:
        raise DataError(_describe_failure(error)) from error
    with answer:
        if not answer.ok:
            raise DataError(f"the server answered {answer.status_code} ({answer.reason}) for {name}")
        body = bytearray()
        try:
            for chunk in answer.iter_content(2**16):
                body += chunk
                if len(body) > limits.FILE_BYTES.most:
                    raise DataError(f"the server sent over {limits.FILE_BYTES.most:,} bytes for {name}")
        except requests.RequestException as error:
            raise _DamagedError(_describe_failure(error)) from error
    if sha256 and hashlib.sha256(body).hexdigest() != sha256:
        raise _DamagedError(f"{name} arrived with the wrong checksum")
    return bytes(body)


def _describe_failure(error: Exception) -> str:
    """Returns why a request got no answer, with the system's own words for it."""
    first: BaseException = error
    while earlier := first.__cause__ or first.__context__:
        first = earlier
    # The address of a proxy may hold a password.
    cause = re.sub(r"(?<=//)\S*@", "", str(getattr(first, "strerror", None) or first))
    if isinstance(error, requests.exceptions.SSLError):
        return (
            f"no secure connection could be made ({cause}). Behind a proxy, set REQUESTS_CA_BUNDLE to its certificate"
        )
    if isinstance(error, requests.exceptions.ProxyError):
        return f"the proxy could not be used ({cause}). Check HTTPS_PROXY"
    return f"the server could not be reached, or the connection broke ({cause})"
