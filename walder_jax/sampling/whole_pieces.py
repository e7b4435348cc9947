"""Writes whole pieces with the parts model: their rhythm, their parts and their pitches."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.constraints.forms import Form, PartPlan, plan_form
from data_pipeline.encoding.batches import lanes_for
from data_pipeline.errors import WalderError
from walder_jax.devices import fetch, jit_over_lanes, lane_mesh, place
from walder_jax.models.base import Model, Params
from walder_jax.models.parts.network import PartsModel
from walder_jax.sampling.composing import Composition
from walder_jax.sampling.part_scan import sample_parts_window, start_parts
from walder_jax.sampling.rules import IN_KEY, VOICE_LEADING, Rule
from walder_jax.sampling.sampler import ANCESTRAL, Sample, Search
from walder_jax.sampling.scan import Trace, follow_back
from walder_jax.scoring import score

WHOLE_PIECE_SEARCH = Search(temperature=0.9, top_p=0.99, particles=32)
_FOUR_PART_STYLES = ("chorale", "hymn")
_LANES_PER_DEVICE = 64


def usual_rules(style: str) -> tuple[Rule, ...]:
    """Every style keeps its key and closes in it. Chorales and hymns also keep the rules of voice leading."""
    return VOICE_LEADING + IN_KEY if style in _FOUR_PART_STYLES else IN_KEY


def compose_pieces(
    model: Model,
    params: Params,
    form: Form,
    key: PRNGKeyArray,
    num_samples: int = 1,
    search: Search = WHOLE_PIECE_SEARCH,
    rules: Sequence[Rule] | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Composition]:
    """`num_samples` new pieces of a form, under `rules` or by default its style's `usual_rules`.

    Each one's log-likelihood is what `score` gives it: the model's own, without the form's hints or the rules' costs.
    """
    rules = usual_rules(form.style) if rules is None else rules
    samples = sample_parts(model, params, plan_form(form), key, num_samples, search, rules, on_progress=on_progress)
    pieces = [form.piece(*sample.music) for sample in samples]
    scores = score(model, params, pieces).by_piece
    return [
        Composition(piece, None, np.zeros(len(piece), bool), float(by_note.sum()))
        for piece, by_note in zip(pieces, scores, strict=True)
    ]


def sample_parts(
    model: Model,
    params: Params,
    plan: PartPlan,
    key: PRNGKeyArray,
    num_samples: int = 1,
    search: Search = ANCESTRAL,
    rules: Sequence[Rule] = (),
    mesh: Mesh | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> list[Sample]:
    """Samples of a plan. Each one's `music` is four rows: its notes' parts, pitches, starts and lengths, in quanta.

    Its log-likelihood is the model's under the plan's setting. Its draws depend on the key and its number alone.
    """
    if not isinstance(model, PartsModel):
        raise WalderError(f"A whole piece needs a parts model, and this is a {model.task} model.")
    if search.beam:
        raise WalderError("A whole piece cannot be found by `beam`. Lower the `temperature` instead.")
    mesh = mesh or lane_mesh()
    groups = lanes_for([1] * num_samples, max(_LANES_PER_DEVICE // search.particles, 1) * mesh.size, mesh.size)
    step = _compiled_window(model, mesh, tuple(rules))
    variables, top_p = place(model.inference_variables(params), mesh), float(search.top_p) if search.top_p < 1 else None
    fresh = jax.tree.map(lambda x: np.broadcast_to(x, (groups, *np.shape(x))), start_parts(model, search.particles))
    samples: list[Sample] = []
    for offset in range(0, num_samples, groups):
        particles, traces, finished = place(fresh, mesh, 0), [], False
        numbers = place(np.arange(offset, offset + groups, dtype=np.int32), mesh, 0)
        while not finished:
            particles, window = step(variables, particles, numbers, plan, key, float(search.temperature), top_p)
            window, horizon, ended = fetch((window, particles.horizon, particles.walk.finished))
            if not window.alive[-1].all():
                raise WalderError("The model's probabilities are not finite. Use another checkpoint.")
            traces.append(window)
            finished = ended.all()
            on_progress(min((offset + groups * min(horizon.min() / plan.end, 1)) / num_samples, 1.0))
        trace = Trace._make(np.concatenate(field) for field in zip(*traces, strict=True))
        for group in range(min(groups, num_samples - offset)):
            symbols, log_likelihood = follow_back(trace, group)
            samples.append(Sample(symbols.reshape(-1, 4).T, log_likelihood))
    return samples


@functools.lru_cache(maxsize=16)
def _compiled_window(model: PartsModel, mesh: Mesh, rules: tuple[Rule, ...]) -> Any:
    def window(variables: Any, particles: Any, number: Any, plan: PartPlan, key: PRNGKeyArray, *search: Any) -> Any:
        key = jax.random.fold_in(key, number)
        return sample_parts_window(model, variables, particles, plan, key, *search, rules=rules)  # type: ignore[misc]

    return jit_over_lanes(jax.vmap(window, (None, 0, 0, None, None, None, None), (0, 1)), mesh)
