"""The way of drum jobs through `compose`: they follow the pitched jobs, on each finished sample."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.drums.grid import kit_hits
from data_pipeline.encoding.quantised_view import has_no_beat
from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.pieces import Music, Piece
from data_pipeline.requests.drum_wishes import (
    adds_drums,
    check_drum_jobs,
    needs_pitched_jobs,
    pitched_wishes,
    rewrites_drums,
)
from data_pipeline.requests.form import Form
from data_pipeline.requests.song_sections import sections_of
from data_pipeline.requests.upbeats import with_upbeat, with_upbeats
from data_pipeline.requests.wishes import Wishes
from walder_jax.checkpoints.saved_model import load_model
from walder_jax.composing.drumming.adding import bars_to_add, with_added_drums
from walder_jax.composing.drumming.extending import span_to_extend, with_extended_drums
from walder_jax.composing.drumming.humanising import humanised
from walder_jax.composing.drumming.part import Drummer
from walder_jax.composing.drumming.rewriting import with_rewritten_drums
from walder_jax.composing.drumming.timeline import timeline_of
from walder_jax.composing.part_requests import draw_whole_pieces
from walder_jax.composing.task import Drawn, Request
from walder_jax.scoring import score

DrawNotes = Callable[[Request, Sequence[Music], Notify], Iterator[Drawn]]

# It sets the drummer's random keys apart from those of the pitched jobs. Each of its jobs then has one of its own.
_OWN_KEYS = 2**31 - 1
_REWRITING, _EXTENDING, _HUMANISING, _ADDING = range(4)


def draw_notes_and_drums(
    request: Request, sources: Sequence[Music], notify: Notify, draw_notes: DrawNotes
) -> Iterator[Drawn]:
    """Yields the samples of the pitched jobs, which `draw_notes` does, after the drum jobs. All are checked first."""
    wishes, pitched = request.wishes, pitched_wishes(request.wishes)
    for source in sources:
        check_drum_jobs(source, wishes)
    with_notes = [source for source in sources if needs_pitched_jobs(source, wishes)]
    others = [source for source in sources if isinstance(source, Piece) and source not in with_notes]
    barred = dict(zip(others, with_upbeats(others, wishes.upbeat, notify), strict=True))
    # Bars that can get no drums are refused before any notes are drawn.
    if adds_drums(wishes) and not (wishes.extend_bars or wishes.groove):
        for piece in (source for source in with_notes if isinstance(source, Piece)):
            bars_to_add(timeline_of(with_upbeat(piece, wishes.upbeat), wishes), wishes)
    samples = draw_notes(dataclasses.replace(request, wishes=pitched or Wishes()), with_notes, notify)
    if not others:
        yield from _with_drums(request, samples)
        return
    request.refuse_frames()

    def in_order() -> Iterator[Drawn]:
        for number, source in enumerate(source for source in sources for _ in range(request.num_samples)):
            if isinstance(source, Piece) and source in barred:
                yield Drawn(barred[source], source, np.ones(len(source), bool))
                request.on_progress((number + 1) / (len(sources) * request.num_samples))
            else:
                yield next(samples)

    yield from _with_drums(request, in_order())


def draw_whole_pieces_with_drums(request: Request, form: Form) -> Iterator[Drawn]:
    """Yields whole pieces, with drums if the wishes add them. The form's density is theirs too."""
    pieces = draw_whole_pieces(dataclasses.replace(request, wishes=pitched_wishes(request.wishes) or Wishes()), form)
    if not adds_drums(request.wishes):
        return pieces
    wishes = dataclasses.replace(request.wishes, density=form.density)
    return _with_drums(dataclasses.replace(request, wishes=wishes), pieces)


def _with_drums(request: Request, samples: Iterable[Drawn]) -> Iterator[Drawn]:
    """Yields each sample after the drum jobs of the wishes. A sample without notes is scored by the drummer."""
    for number, sample in enumerate(samples):
        key = jax.random.fold_in(jax.random.fold_in(request.key, _OWN_KEYS), number)
        piece = _after_the_jobs(request, sample.piece, sample.source, key)
        if (not len(piece) and piece.hits) or request.model.task == "drums":
            sample = sample._replace(log_likelihood=likelihood_of_drums(request, piece))
        # A piece that was played without a click has no bars to name.
        if adds_drums(request.wishes) and not request.wishes.groove and not (len(piece) and has_no_beat(piece)):
            sample = sample._replace(sections=tuple(sections_of(piece, request.wishes.form, request.wishes.energy)))
        yield sample._replace(piece=piece)


def likelihood_of_drums(request: Request, piece: Piece) -> float:
    """Returns the log-likelihood that the request's drummer gives a piece's hits."""
    model, params, _ = _drummer(request)
    return score(model, params, [piece], batch_size=1).log_likelihood if kit_hits(piece.hits) else 0.0


def _after_the_jobs(request: Request, piece: Piece, source: Music | None, key: PRNGKeyArray) -> Piece:
    """Returns the piece with its drums rewritten, extended, humanised and added, as far as the wishes ask."""
    wishes = request.wishes
    if rewrites_drums(wishes, source):
        piece = with_rewritten_drums(piece, wishes, _drummer(request), jax.random.fold_in(key, _REWRITING))
    if isinstance(source, Piece) and (span := span_to_extend(source, piece, wishes.extend_bars)):
        piece = with_extended_drums(piece, span, wishes, _drummer(request), jax.random.fold_in(key, _EXTENDING))
    if wishes.humanise and piece.hits:
        piece = humanised(piece, wishes, _drummer(request), jax.random.fold_in(key, _HUMANISING))
    if adds_drums(wishes):
        piece = with_added_drums(piece, wishes, _drummer(request), jax.random.fold_in(key, _ADDING))
    return piece


def _drummer(request: Request) -> Drummer:
    """Returns the request's drummer, or its model if that is one, or else the bundled one."""
    own = (request.model, request.params) if request.model.task == "drums" else None
    model, params, *_ = request.drummer or own or _bundled()
    if model.task != "drums":
        raise WalderError(f"`drummer` needs a drums model, such as pretrained-drums, and not a {model.task} model.")
    drummer = Drummer(model, params)
    return drummer._replace(temperature=request.search.get("temperature", drummer.temperature))


_bundled = functools.cache(functools.partial(load_model, "pretrained-drums"))
