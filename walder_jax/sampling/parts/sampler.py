"""Runs the parts sampler over a plan. The work goes in windows of one shape, so that any length compiles once."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, PRNGKeyArray

from data_pipeline.encoding.batches import lanes_for
from data_pipeline.encoding.parts.columns import note_columns
from data_pipeline.encoding.parts.notes import PartNotes
from data_pipeline.errors import WalderError
from data_pipeline.requests.feasibility import ConstraintError
from walder_jax.devices import fetched, jit_over_lanes, lane_mesh, place, steps_ahead
from walder_jax.models.base import Model, Params
from walder_jax.models.parts.base import PartsBase, as_parts_model
from walder_jax.programs import cached
from walder_jax.sampling.parts.limits import PartCursor
from walder_jax.sampling.parts.plan import PartPlan
from walder_jax.sampling.parts.rules import Rule
from walder_jax.sampling.parts.scan import PartParticles, sample_parts_window, start_parts
from walder_jax.sampling.pitches.sampler import ANCESTRAL, Sample, Search
from walder_jax.sampling.pitches.scan import Trace, follow_back
from walder_jax.scoring import state_after

_LANES_PER_DEVICE = 32
# An opening of more kept notes than this is read once, and not by every particle.
_LONG_OPENING = 128


class DeadEndError(ConstraintError):
    """No particle found a way past the quantum `time`."""

    def __init__(self, time: int) -> None:
        super().__init__("Every particle met a dead end. Allow more pitches, or use more particles.")
        self.time = time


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
    """Returns samples of a plan. Each one's `music` has five rows, which are the symbols of `sample_parts_window`.

    A sample leaves out the kept notes long before or after the new ones, and so does its log-likelihood, which is the
    model's under the plan's setting. Its draws depend on the key and on its place in the list alone.
    """
    model = as_parts_model(model)
    if search.beam:
        raise WalderError("A parts model has no `beam`. Lower the `temperature` instead.")
    mesh = mesh or lane_mesh()
    groups = lanes_for([1] * num_samples, max(_LANES_PER_DEVICE // search.particles, 1) * mesh.size, mesh.size)
    step = _compiled_window(model, mesh, tuple(rule._replace(cost=0) for rule in rules))
    variables, top_p = place(model.inference_variables(params), mesh), float(search.top_p) if search.top_p < 1 else None
    settings = key, float(search.temperature), top_p, [float(rule.cost) for rule in rules]
    fresh = _after_primer(model, params, plan, search.particles)
    begin, end = int(fresh.cursor.start[0]), min(plan.stop, plan.setting.end)
    fresh = jax.tree.map(lambda x: np.broadcast_to(x, (groups, *np.shape(x))), fresh)
    tables = place(plan, mesh)
    samples: list[Sample] = []

    def windows(numbers: np.ndarray) -> Iterator[tuple[Trace, Array, Array]]:
        particles, placed = place((fresh, numbers), mesh, 0)
        while True:
            particles, window = step(variables, particles, placed, tables, *settings)
            yield window, particles.horizon, particles.cursor.finished

    for offset in range(0, num_samples, groups):
        traces, numbers = [], np.arange(offset, offset + groups, dtype=np.int32)
        for window, horizon, ended in fetched(windows(numbers), steps_ahead(mesh)):
            if np.isnan(window.log_prob).any():
                raise WalderError("The model's probabilities are not finite. Use another checkpoint.")
            if not window.alive[-1].all():
                raise DeadEndError(int(horizon[window.alive[-1].argmin()]) - 1)
            traces.append(window)
            share = np.clip((horizon.min() - begin) / max(end - begin, 1), 0, 1)
            on_progress(min((offset + groups * share) / num_samples, 1.0))
            if ended.all():
                break
        trace = Trace._make(np.concatenate(field) for field in zip(*traces, strict=True))
        for group in range(min(groups, num_samples - offset)):
            symbols, log_likelihood = follow_back(trace, group)
            samples.append(Sample(symbols.reshape(-1, 5).T, log_likelihood))
    return samples


def _after_primer(model: PartsBase, params: Params, plan: PartPlan, count: int) -> PartParticles:
    """Returns particles that have read a long kept opening up to its last note, or fresh ones if it is short."""
    given, particles = plan.given, start_parts(model, count)
    is_settled = given.is_kept & ((given.start < plan.begin) | (plan.end == 0))
    row = int(is_settled.argmin()) - 1
    if row < _LONG_OPENING:
        return particles
    notes = PartNotes(np.arange(row), given.part[:row], given.pitch[:row], given.start[:row], given.length[:row])
    state = state_after(model, params, note_columns(notes, plan.setting))
    held = np.zeros_like(particles.cursor.held[0])
    np.maximum.at(held, (notes.part, notes.pitch), given.holds_until[:row])
    last = given.start[row], given.part[row], notes.pitch[-1], notes.length[-1], np.int32(row), np.int32(0), held
    cursor = jax.tree.map(lambda field: np.asarray(field)[None], PartCursor(True, False, *last))  # type: ignore[arg-type]
    state, cursor = jax.tree.map(lambda field: np.repeat(field, count, 0), (state, cursor))
    return particles._replace(state=state, cursor=cursor)


@functools.lru_cache(maxsize=16)
def _compiled_window(model: PartsBase, mesh: Mesh, rules: tuple[Rule, ...]) -> Any:
    """Returns the compiled step. The rules' costs are arguments, so that changing one compiles nothing."""

    def window(variables: Any, particles: Any, number: Any, plan: PartPlan, key: PRNGKeyArray, *search: Any) -> Any:
        temperature, top_p, costs = search
        priced = [rule._replace(cost=cost) for rule, cost in zip(rules, costs, strict=True)]
        key = jax.random.fold_in(key, number)
        return sample_parts_window(model, variables, particles, plan, key, temperature, top_p, priced)

    def windows(variables: Any, particles: Any, numbers: Array, *shared: Any) -> Any:
        if len(numbers) > 1:
            return jax.vmap(lambda *own: window(variables, *own, *shared), out_axes=(0, 1))(particles, numbers)
        # One piece compiles sooner without `vmap`.
        particles, trace = window(variables, *jax.tree.map(lambda x: x[0], (particles, numbers)), *shared)
        return jax.tree.map(lambda x: x[None], particles), jax.tree.map(lambda x: x[:, None], trace)

    return cached(jit_over_lanes(windows, mesh, compile_soon=True), mesh, sample_parts, model, rules)
