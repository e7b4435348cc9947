"""Who gets in: only the owner of the editor's folder, and only through the editor's own page."""

import html
import http.client
import os
import secrets
from pathlib import Path

import flask

from data_pipeline.errors import WalderError
from data_pipeline.files import write_atomically
from data_pipeline.private_folders import OPEN_TO_OTHERS, PRIVATE, close_to_others

HOST = "127.0.0.1"
_TOKEN_BYTES = 24


def make_private(folder: Path) -> None:
    """Creates the folder, or closes it to others. If they could get in before, its token is forgotten."""
    folder.mkdir(PRIVATE, parents=True, exist_ok=True)
    # Windows has no modes to go by, but closes each user's profile to the others.
    if os.name == "nt":
        return
    was_open = folder.stat().st_mode & OPEN_TO_OTHERS
    close_to_others(folder)
    status = folder.stat()
    if status.st_mode & OPEN_TO_OTHERS or status.st_uid != os.geteuid():
        raise WalderError(f"Others could get at your work in {folder}. Give a folder of your own as `workdir`.")
    if was_open:
        (folder / "token").unlink(missing_ok=True)


def token_of(folder: Path) -> str:
    """Returns the secret of a private folder. It stays the same, so that open tabs outlast a restart."""
    path = folder / "token"
    token = path.read_text("ascii", "replace").strip() if path.exists() else ""
    if len(token) < 2 * _TOKEN_BYTES or not token.isalnum():
        token = secrets.token_hex(_TOKEN_BYTES)
        write_atomically(path, token.encode(), sync=True)
    return token


def address_of(port: int, token: str) -> str:
    """Returns the address that lets a browser in."""
    return f"http://{HOST}:{port}/?token={token}"


def write_opener(folder: Path, address: str) -> Path:
    """Writes a page that leads to the address. Everyone can read a browser's arguments, so the token is not one."""
    path, link = folder / "open.html", html.escape(address)
    page = f'<!doctype html><meta http-equiv="refresh" content="0;url={link}"><a href="{link}">Open the editor</a>\n'
    write_atomically(path, page.encode())
    return path


def refuse_others(port: int, token: str) -> None:
    """Aborts the request unless it comes from the editor's own page. All but the page's own files need the token."""
    request, headers = flask.request, flask.request.headers
    # A browser leaves out the port that HTTP has by default.
    port_suffix = "" if port == http.client.HTTP_PORT else f":{port}"
    own_hosts = {HOST + port_suffix, "localhost" + port_suffix}
    host = headers.get("Host", "")
    # A link on another site may open the page, and do no more.
    is_from_elsewhere = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and request.path != "/"
    if host not in own_hosts or headers.get("Origin", f"http://{host}") != f"http://{host}" or is_from_elsewhere:
        flask.abort(403, f"The editor answers only its own page, at http://{HOST}:{port}.")
    # A cookie would also go to anyone else's server on this machine, whatever its port.
    given = headers.get("Authorization", "").encode(errors="replace")
    if request.endpoint != "asset" and not secrets.compare_digest(given, f"Bearer {token}".encode()):
        flask.abort(401, "Open the editor by the address that it printed at its start, with the token at the end.")
