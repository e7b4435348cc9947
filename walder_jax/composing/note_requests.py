"""The notes task's `TaskSampler`: new pitches under the rhythm of each source."""

import dataclasses
from collections.abc import Sequence

from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.music.pieces import Piece
from data_pipeline.requests.wishes import Constrained, constrain
from walder_jax.composing.scale_keys import with_key_of_scale
from walder_jax.composing.task import Drawn, Probe, Request
from walder_jax.models.base import Model, Params, check_task
from walder_jax.sampling.pitches.sampler import LOOK_AHEAD_PARTICLES, Search, sample_notes
from walder_jax.scoring import score


def draw(request: Request, sources: Sequence[Piece]) -> list[Drawn]:
    """Returns each source with new pitches, and with any added voices."""
    request.refuse_parts_wishes()
    request.refuse_frames()
    check_task(request.model, sources)
    wishes, count = request.wishes, request.num_samples
    constrained = {source: constrain(source, wishes) for source in sources}
    sources = [source for source in sources for _ in range(count)]
    rhythms = [constrained[source] for source in sources]
    looks_ahead = request.search.get("beam") or any(map(_keeps_later_notes, rhythms))
    search = dataclasses.replace(Search(particles=LOOK_AHEAD_PARTICLES if looks_ahead else 1), **request.search)
    read, allowed = [rhythm.quantised for rhythm in rhythms], [rhythm.allowed for rhythm in rhythms]
    samples = sample_notes(request.model, request.params, read, request.key, search, allowed, None, request.on_progress)
    # The model may have read quantised timing, but the likelihood must be that of the notes as written.
    is_as_written = all(rhythm.quantised is rhythm.piece for rhythm in rhythms)
    drawn = []
    for source, (piece, _, _, kept), sample in zip(sources, rhythms, samples, strict=True):
        piece = with_key_of_scale(piece.with_pitches(sample.music.pitch, kept), kept, wishes.scale)
        drawn.append(Drawn(piece, source, kept, sample.log_likelihood if is_as_written else None))
    return drawn


def probe(model: Model, params: Params, example: Piece, key: PRNGKeyArray, mesh: Mesh | None) -> Probe:
    """Returns new pitches for the example's rhythm."""
    ((piece, total),) = sample_notes(model, params, [example], key, Search(particles=2), mesh=mesh)
    return Probe(total, len(piece), lambda other: score(model, params, [piece], mesh=other).log_likelihood)


def _keeps_later_notes(rhythm: Constrained) -> bool:
    start, kept = rhythm.quantised.start, rhythm.kept
    return bool(kept.any() and not kept.all() and start[kept].max() >= start[~kept].min())
