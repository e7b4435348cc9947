"""The parts task's `TaskSampler`: each source goes through the jobs that the wishes ask for."""

import dataclasses
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.batches import Placement, round_up
from data_pipeline.encoding.parts.columns import note_columns, part_batches
from data_pipeline.encoding.parts.notes import PartNotes
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.form import Form
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.composer import ACCOMPANYING, Composer, usual_rules
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.composing.task import Drawn, Probe, Request
from walder_jax.devices import lane_mesh, place
from walder_jax.models.base import Model, Params, check_task
from walder_jax.models.parts.base import as_parts_model
from walder_jax.sampling.parts.sampler import sample_parts
from walder_jax.scoring import score_window


def draw(request: Request, sources: Sequence[Piece]) -> Iterator[Drawn]:
    """Yields the sources varied, rewritten, extended and harmonised, as far as the wishes ask for each."""
    request.refuse_frames()
    check_task(request.model, sources)
    composer = Composer(as_parts_model(request.model), request.params, dict(request.search), request.rules)
    sources = [source for source in sources for _ in range(request.num_samples)]
    yield from composer.rework_each(sources, request.wishes, request.key, request.on_progress)


def draw_whole_pieces(request: Request, form: Form) -> Iterator[Drawn]:
    """Yields whole pieces, with the voices and parts that the wishes add. All their notes count as new."""
    request.refuse_frames()
    composer = Composer(as_parts_model(request.model), request.params, dict(request.search), request.rules)
    for piece in composer.write(form, request.wishes, request.key, request.num_samples, request.on_progress):
        yield Drawn(piece, None, np.zeros(len(piece), bool))


def probe(model: Model, params: Params, example: Piece, key: PRNGKeyArray, mesh: Mesh | None) -> Probe:
    """Returns the example with one more voice. It is scored with the hints that it was drawn under."""
    plan = plan_draft(draft_voices(example, Wishes(add_voices=1)), as_parts_model(model).outlines)
    search = dataclasses.replace(ACCOMPANYING, particles=2)
    ((symbols, total),) = sample_parts(model, params, plan, key, 1, search, usual_rules(), mesh)
    part, pitch, start, length, _ = symbols
    columns = note_columns(PartNotes(np.arange(len(part)), part, pitch, start, length), plan.setting)

    def rescore(other: Mesh | None) -> float:
        # Padded, so that samples of about one length share a compilation.
        count = len(columns.first)
        (window,) = part_batches([columns], [Placement(0, 0, 0, count)], 1, round_up(count, 64))
        arguments = place(({"params": params}, model.initial_state(1), window), other or lane_mesh(1))
        return float(jax.jit(score_window, static_argnums=0)(model, *arguments)[1].sum())

    return Probe(total, len(part), rescore)
