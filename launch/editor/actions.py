"""The route of the requests that change the work. Each is JSON, and is answered with the state of its tab's piece."""

from collections.abc import Callable
from typing import Any

import flask

from data_pipeline.errors import WalderError
from data_pipeline.formats import EXAMPLE_TUNES, read_piece
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.render.pages.played_notes import DRUM_TRACK
from data_pipeline.requests.wishes import DRUMS
from launch.common import sampling_flags
from launch.editor import steps
from launch.editor.hand_edits.arrangement import empty_piece
from launch.editor.session import Session

# In quarters a minute, for an empty piece that is given none.
_WRITING_TEMPO = 100


def add_action_route(app: flask.Flask, session: Session) -> None:
    """Adds POST /api/<name> for each of the session's actions."""

    def example(name: str) -> str:
        if name not in EXAMPLE_TUNES:
            raise WalderError(f"The example tunes are {', '.join(EXAMPLE_TUNES)}.")
        return session.open(read_piece(EXAMPLE_TUNES[name]))

    def empty(name: str, instrument: str, settings: dict[str, Any]) -> str:
        form = sampling_flags.form_from(steps.parse_flags(steps.arguments_of({"tempo": _WRITING_TEMPO} | settings)))
        piece = empty_piece(name.strip() or "Untitled", instrument, form)
        return session.open(piece, ((DRUM_TRACK, KIT_NAME),) if instrument == DRUMS else ())

    seen, work, times = {"seen": str}, {"work": str}, {"start": int, "end": int}
    drawing = {"flags": dict, "takes": int}
    # Each takes these fields of the request, in order. One that leads to another piece returns its work.
    actions: dict[str, tuple[Callable[..., str | None], dict[str, Any]]] = {
        "example": (example, {"name": str}),
        "empty": (empty, {"name": str, "instrument": str, "flags": dict}),
        "compose": (session.compose, {"label": str, **drawing}),
        "reopen": (session.reopen, {"piece": str}),
        "delete": (session.delete, {"piece": str}),
        "erase": (session.erase, {"piece": str}),
        "step": (session.step, {**seen, "take": str, "label": str, "target": str, **drawing}),
        "cancel": (session.cancel, work),
        "keep": (session.keep, {**seen, "take": str}),
        "discard": (session.discard, seen),
        "move": (session.move, {**seen, "steps": int}),
        "change_note": (session.change_note, {**seen, "note": int, "pitch": int, **times}),
        "velocity": (session.set_velocity, {**seen, "note": int, "velocity": int}),
        "add_note": (session.add_note, {**seen, "track": int, "pitch": int, **times, "overwrites": bool}),
        "add_rest": (session.add_rest, {**seen, "track": int, **times}),
        "delete_note": (session.delete_note, {**seen, "note": int}),
        "lock": (session.lock, {**seen, "note": int, "isLocked": bool}),
        "chord": (session.set_chord, {**seen, "tick": int, "text": str}),
        "tempo": (session.set_tempo, {**seen, "tempo": int}),
        "upbeat": (session.set_upbeat, {**seen, "beats": str}),
        "transpose": (session.transpose, {**seen, "to": str}),
        "remove_part": (session.remove_part, {**seen, "track": int}),
    }

    @app.post(f"/api/<any({','.join(actions)}):name>")
    def act(name: str) -> Any:
        (action, fields), body = actions[name], _json_body()
        for field, kind in (fields | work).items():
            if not isinstance(body, dict) or type(body.get(field)) is not kind:
                raise WalderError(f"The request needs {field} as {kind.__name__}.")
        return session.state(action(*(body[field] for field in fields)) or body["work"])


def _json_body() -> Any:
    try:
        return flask.request.get_json()
    except RecursionError:
        raise WalderError("The request is nested too deeply.") from None
