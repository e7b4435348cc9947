"""The roll task's `TaskSampler`: free frames, after the opening of each source if that is asked for."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.errors import WalderError
from data_pipeline.music.grid import to_piece
from data_pipeline.music.pieces import NUM_PITCHES, Roll
from data_pipeline.requests.opening import primer_end
from walder_jax.composing.scale_keys import with_key_of_scale
from walder_jax.composing.task import Drawn, Probe, Request
from walder_jax.models.base import Model, Params, check_task
from walder_jax.sampling.pitches.sampler import LOOK_AHEAD_PARTICLES, Search, sample_rolls
from walder_jax.scoring import score


def draw(request: Request, rolls: Sequence[Roll]) -> list[Drawn]:
    """Returns rolls as pieces. Without sources, there are `num_samples` of them."""
    _refuse_if_impossible(request, rolls)
    wishes, count = request.wishes, request.num_samples
    sources: list[Roll | None] = [roll for roll in rolls for _ in range(count)]
    if not rolls:
        sources = [None] * count
    primers = [_primer(source, wishes.prime_beats) for source in sources]
    lengths = [request.frames or len(source or ()) for source in sources]
    particles = LOOK_AHEAD_PARTICLES if request.search.get("beam") else 1
    search, pitches = dataclasses.replace(Search(particles=particles), **request.search), wishes.pitches(primers)
    samples = sample_rolls(
        request.model, request.params, lengths, request.key, search, primers, pitches, None, request.on_progress
    )
    drawn = []
    for source, primer, sample in zip(sources, primers, samples, strict=True):
        piece = to_piece(sample.music)
        kept = piece.start < len(primer) * primer.ticks_per_frame
        drawn.append(Drawn(with_key_of_scale(piece, kept, wishes.scale), source, kept, sample.log_likelihood))
    return drawn


def probe(model: Model, params: Params, example: Roll, key: PRNGKeyArray, mesh: Mesh | None) -> Probe:
    """Returns as many frames as the example has, on its pitches, so that an untrained model's chords stay small."""
    pitches = np.isin(np.arange(NUM_PITCHES), example.pitch)
    ((roll, total),) = sample_rolls(model, params, [len(example)], key, Search(particles=2), None, pitches, mesh)
    return Probe(total, len(roll), lambda other: score(model, params, [roll], mesh=other).log_likelihood)


def _refuse_if_impossible(request: Request, sources: Sequence[Roll]) -> None:
    wishes = request.wishes
    request.refuse_parts_wishes()
    if sources:
        check_task(request.model, sources)
    if wishes.keep_tracks or wishes.keep or wishes.add_voices or len(wishes.keep_notes):
        raise WalderError(
            "A roll model takes a primer, a scale and a range. Use a notes model to keep tracks or lines or add voices."
        )
    if not sources and request.frames is None:
        raise WalderError("A roll model needs `frames`, or a source to take the length from.")
    if not sources and wishes.prime_beats:
        raise WalderError("`prime_beats` needs a source to take the opening from.")


def _primer(source: Roll | None, beats: float) -> Roll:
    roll = Roll.from_frames([]) if source is None else source
    sizes = roll.sizes[np.arange(len(roll)) * roll.ticks_per_frame < primer_end(roll, beats)]
    return dataclasses.replace(roll, pitch=roll.pitch[: sizes.sum()], sizes=sizes)
