"""The editor's routes and limits. No path on disk comes from a request."""

import functools
import io
import logging
import socket
import tempfile
import threading
import urllib.parse
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import flask
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import BaseWSGIServer, make_server

from data_pipeline.datasets.source_files import suffix_of
from data_pipeline.errors import Notify, WalderError
from data_pipeline.formats import EXAMPLE_TUNES, READERS, write_midi
from data_pipeline.formats.options import EVERY_NOTE, ReadOptions
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.instruments import INSTRUMENTS, SOLOISTS
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.pieces import NUM_PITCHES, Piece
from data_pipeline.render.audio import write_wav
from data_pipeline.render.notation.writer import MAX_BARS, PlayedScore, write_abc, write_musicxml
from data_pipeline.render.pages.player_sounds import player_sounds
from data_pipeline.render.sample_files import numbered_stems
from data_pipeline.render.text import printable
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.grooves import GROOVES, find_groove
from data_pipeline.requests.patterns import in_a_figure, takes_a_pattern
from data_pipeline.requests.upbeats import with_upbeats
from data_pipeline.requests.wishes import DRUMS
from launch.editor.access import HOST, refuse_others
from launch.editor.actions import add_action_route
from launch.editor.drum_view import all_lanes
from launch.editor.messages import in_page_words
from launch.editor.session import MOST_TAKES, Session
from launch.editor.steps import MOST_NEW_BARS
from launch.editor.uploads import read_upload

MOST_UPLOAD_BYTES, MOST_REQUEST_BYTES = 16 * 2**20, 16 * 2**10
ENGRAVED_BARS = 200
_MOST_CHOICES, _MOST_REMARKS = 1000, 5
_SCORE_WIDTHS = (1200, 4000)
_REMEMBERED_SCORES = 2
_ASSETS = {entry.name: entry for entry in (resources.files("launch.editor") / "static").iterdir()}
_ASSETS |= {name: resources.files("data_pipeline.render.pages") / name for name in ("player.js", "roll.css")}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_WRITERS: dict[str, Callable[[Piece, Path, Notify], None]] = {
    "mid": lambda piece, path, _: write_midi(with_key_signatures(piece), path),
    "musicxml": lambda piece, path, notify: write_musicxml(piece, path, notify=notify),
    "abc": lambda piece, path, notify: write_abc(piece, path, notify=notify),
    "wav": lambda piece, path, _: write_wav(piece, path),
}
_HEADERS = {
    # An engraved score carries its own styles and font.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; font-src data:; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def bind_server(session: Session, port: int, token: str, options: ReadOptions = EVERY_NOTE) -> BaseWSGIServer:
    """Returns a server on a loopback port, ready for `serve_forever`. Port 0 takes any that is free."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise WalderError(f"Cannot listen on port {port}: {error.strerror}. Choose another with `port`.") from error
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    with listener:
        port = listener.getsockname()[1]
        return make_server(HOST, port, create_app(session, port, token, options), threaded=True, fd=listener.fileno())


def create_app(session: Session, port: int, token: str, options: ReadOptions = EVERY_NOTE) -> flask.Flask:
    """Returns the application, which answers only its own page with the token. It reads uploads by `options`."""
    app = flask.Flask(__name__, static_folder=None)
    _guard(app, port, token)
    _add_reading_routes(app, session)
    _add_score_route(app, session)
    add_action_route(app, session)
    _add_upload_route(app, session, options)
    return app


def _guard(app: flask.Flask, port: int, token: str) -> None:
    @app.before_request
    def admit() -> None:
        refuse_others(port, token)
        request = flask.request
        request.max_content_length = MOST_UPLOAD_BYTES if request.endpoint == "upload" else MOST_REQUEST_BYTES

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(WalderError)
    def mistake(error: WalderError) -> Any:
        return {"error": in_page_words(str(error))}, 400

    @app.errorhandler(RequestEntityTooLarge)
    def too_large(error: RequestEntityTooLarge) -> Any:
        return {"error": f"That is over the editor's limit of {flask.request.max_content_length:,} bytes."}, 413

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> Any:
        failed = "That failed. The terminal that runs the editor has the details."
        return {"error": failed if error.code == 500 else error.description}, error.code


def _add_reading_routes(app: flask.Flask, session: Session) -> None:
    @app.get("/")
    @app.get("/<name>")
    def asset(name: str = "index.html") -> Any:
        if name not in _ASSETS:
            flask.abort(404)
        return flask.Response(_ASSETS[name].read_bytes(), mimetype=_TYPES.get(Path(name).suffix))

    @app.get("/api/choices")
    def choices() -> Any:
        limits = {"mostTakes": MOST_TAKES, "mostBars": MOST_NEW_BARS, "mostBytes": MOST_UPLOAD_BYTES}
        abilities = session.abilities()
        lists = {
            "abilities": abilities,
            "examples": list(EXAMPLE_TUNES),
            "styles": session.styles(),
            "parts": [*INSTRUMENTS, DRUMS],
            "choirs": list(CHOIRS),
            "soloists": [*SOLOISTS, DRUMS],
            "drums": all_lanes(),
            "drumStyles": list(DRUM_STYLES),
            "grooves": [(name, "{}/{}".format(*find_groove(name).metres[0])) for name in GROOVES],
            "takeAPattern": [name for name, each in INSTRUMENTS.items() if takes_a_pattern(each)],
            "playAFigure": [name for name, each in INSTRUMENTS.items() if in_a_figure([each], None)[0]],
        }
        return limits | lists | {"engravedBars": ENGRAVED_BARS}

    @app.get("/api/works")
    def works() -> Any:
        return session.works()

    @app.get("/api/state")
    def state() -> Any:
        return session.state(flask.request.args.get("work"))

    @app.get("/api/instruments/<int(max=255):program>")
    def instrument(program: int) -> Any:
        """Sends one whole instrument or drum kit, so that no edit has to wait for a sound."""
        return player_sounds({program: range(NUM_PITCHES)})

    @app.get("/api/versions/<its_id>/view")
    def view(its_id: str) -> Any:
        return session.view(its_id, "surprise" in flask.request.args, "faults" in flask.request.args)

    @app.get(f"/api/versions/<its_id>/download.<any({','.join(_WRITERS)}):suffix>")
    def download(its_id: str, suffix: str) -> Any:
        """Sends the file. Any remarks on it are in the header Walder-Remarks, percent-encoded and one a line."""
        piece, remarks = session.piece(its_id), session.remarks(its_id)
        with tempfile.TemporaryDirectory() as folder:
            _WRITERS[suffix](piece, Path(folder, "piece"), remarks.append)
            content = io.BytesIO(Path(folder, "piece").read_bytes())
        response = flask.send_file(content, "application/octet-stream", True, f"{_file_stem(piece.name)}.{suffix}")
        response.headers["Walder-Remarks"] = urllib.parse.quote("\n".join(remarks), errors="replace")
        return response


def _file_stem(name: str) -> str:
    """Returns a piece's name as a file's. A title may hold a slash or a full stop, as in "No. 2 in 3/4"."""
    is_a_file = any(suffix_of(text) in READERS for text in (name, name.rpartition("#")[0]))
    path = name if is_a_file else f"{name.replace('/', '-')}.mid"
    return numbered_stems([path])[0].removesuffix("-000")


def _add_score_route(app: flask.Flask, session: Session) -> None:
    # One engraving at a time leaves a core to the model.
    engraving = threading.Lock()
    played_score = functools.lru_cache(_REMEMBERED_SCORES)(lambda its_id: PlayedScore(session.piece(its_id)))

    @app.get("/api/versions/<its_id>/score")
    def score(its_id: str) -> Any:
        """Sends up to `ENGRAVED_BARS` bars, from the number `first` to the number `last` if those are given."""
        given, (narrowest, widest), remarks = flask.request.args, _SCORE_WIDTHS, session.remarks(its_id)
        width = min(max(given.get("width", widest, int), narrowest), widest)
        first, last = given.get("first", 0, int), given.get("last", MAX_BARS, int)
        with engraving:
            pages = played_score(its_id).pages(width, remarks.append, first, last, ENGRAVED_BARS)
        return {"pages": pages, "remarks": remarks}


def _add_upload_route(app: flask.Flask, session: Session, options: ReadOptions) -> None:
    @app.post("/api/upload")
    def upload() -> Any:
        """Opens a file's only piece, or the one that `piece` counts to. Otherwise it lists them."""
        request = flask.request
        if request.mimetype != "application/octet-stream":
            flask.abort(415)
        pieces = read_upload(request.args.get("name", "upload"), request.get_data(), options)[:_MOST_CHOICES]
        number = request.args.get("piece", 0 if len(pieces) == 1 else -1, int)
        if not 0 <= number < len(pieces):
            return {"choices": [printable(piece.name) for piece, _ in pieces]}
        piece, remarks = pieces[number]
        remarks = remarks[:_MOST_REMARKS]
        (piece,) = with_upbeats([piece], None, lambda message: remarks.append(in_page_words(message)))
        return session.state(session.open(piece)) | {"remarks": remarks}
