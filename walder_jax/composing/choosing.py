"""What is decided about a request before any model is loaded. It imports no JAX, so that a refusal is quick."""

import warnings
from collections.abc import Sequence

import numpy as np

from data_pipeline.encoding.parts.notes import MAX_PARTS, beyond_limits
from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.charts import is_chart
from data_pipeline.music.pieces import Music, Piece, Roll, Task
from data_pipeline.requests.drum_wishes import adds_drums, check_drum_jobs, needs_pitched_jobs, pitched_wishes
from data_pipeline.requests.form import Form, parse_metre
from data_pipeline.requests.grooves import find_groove, why_unsuited
from data_pipeline.requests.patterns import require_suited
from data_pipeline.requests.song_wishes import NEEDING_A_GROOVE, require_a_band
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.band.lead_sheet import check_band
from walder_jax.composing.guide_line import require_parts_alone

# `Wishes` and `Form` both have these fields. A whole piece takes them from its form.
SHARED_WITH_FORM = ("style", "chords", "density", "upbeat", "form", "tempo")
_FOR_A_WHOLE_PIECE = ("add_voices", "choir", "voice_rhythm", "add_parts", "pattern")
_FOR_ADDED_DRUMS = ("drum_style", "humanise", "energy")
_FOR_A_BAND = ("groove", *_FOR_ADDED_DRUMS, *NEEDING_A_GROOVE.keys() - SHARED_WITH_FORM)


def choose_model(
    sources: Sequence[Music] | Form,
    wishes: Wishes | None = None,
    frames: int | None = None,
    beam: bool = False,
    notify: Notify = warnings.warn,
) -> str:
    """Returns the name of the bundled model that suits these arguments of `compose`, for `load_model`.

    That is the parts model, but for rolls, for a beam, and for new pitches in a piece that is too large for it.
    Drum jobs alone need only the drummer.
    """
    if isinstance(sources, Form):
        return "pretrained-parts"
    if any(isinstance(source, Roll) for source in sources):
        return "pretrained-roll"
    wishes = wishes or Wishes()
    for source in sources:
        check_drum_jobs(source, wishes)
        if isinstance(source, Piece) and wishes.groove:
            check_band(source, wishes)
    with_notes = [source for source in sources if needs_pitched_jobs(source, wishes)]
    if sources and not with_notes:
        return "pretrained-drums"
    sources, wishes = with_notes, pitched_wishes(wishes) or wishes
    task = usual_task(wishes, frames, beam)
    for source in sources:
        if isinstance(source, Piece) and is_chart(source):
            require_parts_alone(source, wishes, task)
    if task == "parts" and not wishes.needing_parts() and any(_is_too_large(source, wishes) for source in sources):
        notify("That is beyond the limits of pretrained-parts, so pretrained-notes chooses the pitches.")
        return "pretrained-notes"
    return f"pretrained-{task}"


def usual_task(wishes: Wishes, frames: int | None, beam: bool) -> Task:
    """Returns the task to read a request's sources for, if the request names no model."""
    if frames:
        return "roll"
    if beam and not wishes.needing_parts():
        return "notes"
    return "parts"


def check_whole_piece(form: Form, wishes: Wishes) -> None:
    """Raises WalderError unless the wishes only add voices and parts, in a pattern or groove that suits the metre."""
    require_a_band(wishes)
    allowed = {*_FOR_A_WHOLE_PIECE, *(_FOR_ADDED_DRUMS if adds_drums(wishes) else ())}
    if wishes.groove:
        allowed.update(_FOR_A_BAND)
    for name, default in vars(Wishes()).items():
        if name not in allowed and not np.array_equal(getattr(wishes, name), default):
            remedy = "Give it to the Form." if name in SHARED_WITH_FORM else "It needs a `source`."
            raise WalderError(f"`{name}` does not go with a whole piece. {remedy}")
    metre = parse_metre(form.time_signature)
    if wishes.pattern:
        require_suited(str(wishes.pattern), metre)
    if wishes.groove and (fault := why_unsuited(find_groove(wishes.groove), metre)):
        raise WalderError(fault)


def _is_too_large(source: Music, wishes: Wishes) -> bool:
    assert isinstance(source, Piece)
    return bool(beyond_limits(source)) or len(set(source.track)) + wishes.add_voices > MAX_PARTS
