"""From a user's pieces and wishes to finished samples, for either task."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.constraints.wishes import Constrained, Wishes, constrain
from data_pipeline.errors import WalderError
from data_pipeline.music.grid import to_piece
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Mask, Music, Piece, Roll
from walder_jax.models.base import Model, Params
from walder_jax.sampling.sampler import Search, sample_notes, sample_rolls
from walder_jax.scoring import check_task, score

LOOK_AHEAD_PARTICLES = 64


class Composition(NamedTuple):
    """One sample as notes, the music that it came from (if any), and which notes were kept."""

    piece: Piece
    source: Music | None
    kept: Mask
    log_likelihood: float


def compose(
    model: Model,
    params: Params,
    sources: Sequence[Music],
    key: PRNGKeyArray,
    wishes: Wishes | None = None,
    num_samples: int = 1,
    frames: int | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    **search: Any,
) -> list[Composition]:
    """`num_samples` samples of each source in turn. A roll model may have no sources, and needs `frames` then.

    `search` takes the fields of `Search`. Particles default to 64 when there is something to look ahead to.
    """
    wishes = wishes or Wishes()
    if frames is not None and model.task == "notes":
        raise WalderError("--frames is for a roll model. A notes model takes its length from --rhythm.")
    if sources or model.task == "notes":
        check_task(model, sources)
    repeated: list[Any] = [source for source in sources for _ in range(num_samples)] or [None] * num_samples
    if model.task == "roll":
        return _compose_rolls(model, params, repeated, key, wishes, frames, _search(search, False), on_progress)

    briefs = [brief for piece in _pieces(sources) for brief in [constrain(piece, wishes)] * num_samples]
    guides, allowed = [brief.guide for brief in briefs], [brief.allowed for brief in briefs]
    chosen = _search(search, any(map(_keeps_later_notes, briefs)))
    samples = sample_notes(model, params, guides, key, chosen, allowed, on_progress=on_progress)
    pieces = [brief.piece.with_pitches(sample.music.pitch) for brief, sample in zip(briefs, samples, strict=True)]
    totals = [sample.log_likelihood for sample in samples]
    if any(brief.guide is not brief.piece for brief in briefs):
        # The model chose under tidied timing, but the score must be that of the notes as written.
        totals = [float(notes.sum()) for notes in score(model, params, pieces).by_piece]
    return list(map(Composition, pieces, repeated, [brief.kept for brief in briefs], totals))


def _pieces(sources: Sequence[Music]) -> list[Piece]:
    return [source for source in sources if isinstance(source, Piece)]


def _search(fields: dict[str, Any], looks_ahead: bool) -> Search:
    default = LOOK_AHEAD_PARTICLES if looks_ahead or fields.get("beam") else 1
    return Search(**fields | {"particles": fields.get("particles") or default})


def _keeps_later_notes(brief: Constrained) -> bool:
    start, kept = brief.guide.start, brief.kept
    return bool(kept.any() and not kept.all() and start[kept].max() >= start[~kept].min())


def _compose_rolls(
    model: Model,
    params: Params,
    sources: Sequence[Any],
    key: PRNGKeyArray,
    wishes: Wishes,
    frames: int | None,
    search: Search,
    on_progress: Callable[[float], None],
) -> list[Composition]:
    if wishes.keep_tracks or wishes.keep or wishes.add_voices:
        raise WalderError(
            "A roll model takes a primer, a scale and a range. Use a notes model to keep tracks or lines or add voices."
        )
    if sources[0] is None and (frames is None or wishes.prime_beats):
        raise WalderError("A roll model needs --frames, and --prime_beats needs a --rhythm to take the opening from.")
    primers = [_opening(Roll.from_frames([]) if source is None else source, wishes.prime_beats) for source in sources]
    lengths = [frames or len(source) for source in sources]
    samples = sample_rolls(
        model, params, lengths, key, search, primers, wishes.pitches(primers), on_progress=on_progress
    )
    pieces = [to_piece(sample.music) for sample in samples]
    return [
        Composition(piece, source, piece.start < len(primer) * primer.ticks_per_frame, sample.log_likelihood)
        for piece, source, primer, sample in zip(pieces, sources, primers, samples, strict=True)
    ]


def _opening(roll: Roll, beats: float) -> Roll:
    sizes = roll.sizes[np.arange(len(roll)) * roll.ticks_per_frame < beats * TICKS_PER_QUARTER]
    return dataclasses.replace(roll, pitch=roll.pitch[: sizes.sum()], sizes=sizes)
