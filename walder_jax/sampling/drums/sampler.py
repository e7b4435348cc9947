"""Draws plans of any length in windows of one shape, so that one compiled program serves them all."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.batches import Placement, cut_window, round_up
from data_pipeline.encoding.drums.columns import drum_columns
from data_pipeline.encoding.drums.grid import Playing, at_steps, silence
from data_pipeline.errors import WalderError
from walder_jax.devices import fetch, lane_mesh, place
from walder_jax.models.base import Model, Params
from walder_jax.programs import cached
from walder_jax.sampling.drums.plan import FREE, NO_STEP, DrumPlan
from walder_jax.sampling.drums.scan import Carry, Cells, draw_window, settled

_WINDOW = 64


class Drummed(NamedTuple):
    """What was played, and its log-likelihood under the model, given the plan's hints."""

    playing: Playing
    log_likelihood: float


def sample_drums(
    model: Model,
    params: Params,
    plans: Sequence[DrumPlan],
    key: PRNGKeyArray,
    temperature: float = 1,
    spread: float = 1,
) -> list[Drummed]:
    """Returns a take of each plan.

    Args:
      model, params: a drummer.
      plans: what to play.
      key: the same key gives the same takes.
      temperature: that of the hits and the strokes. 0 takes the likeliest.
      spread: velocities and offsets come from this middle share of their distributions. 0 takes the medians.
    """
    variables = place(model.inference_variables(params), lane_mesh(1))
    settings = np.float32(temperature), np.float32(spread)
    return [
        _take(model, variables, plan, jax.random.fold_in(key, number), settings) for number, plan in enumerate(plans)
    ]


def _take(model: Model, variables: Any, plan: DrumPlan, key: PRNGKeyArray, settings: tuple[Any, ...]) -> Drummed:
    steps = len(plan.rule)
    if (plan.as_step >= np.arange(steps)[:, None]).any():
        raise WalderError("A step of a drum plan can only be played as an earlier one.")
    columns, whole = drum_columns(plan.grid, silence(steps), plan.hints), [Placement(0, 0, 0, steps)]
    cells = Cells(plan.rule, plan.bias, plan.as_step, plan.given)
    cells = jax.tree.map(lambda field: field.astype(np.float32 if field.dtype.kind == "f" else np.int32), cells)
    playing, total = silence(round_up(steps, _WINDOW)), 0.0
    carry = Carry(fetch(model.initial_state(1)), silence(1))
    for begin in range(0, steps, _WINDOW):
        own = _within_window(cut_window([cells], whole, begin, _WINDOW, 1), playing, begin)
        window = cut_window([columns], whole, begin, _WINDOW, 1)
        carry, played, scores = _compiled(model)(variables, carry, window, own, key, np.int32(begin), *settings)
        for field, new in zip(playing, fetch(played), strict=True):
            field[begin : begin + _WINDOW] = new[:, 0]
        total += float(fetch(scores)[: steps - begin].sum())
    return Drummed(at_steps(playing, slice(steps)), total)


def _within_window(cells: Cells, playing: Playing, begin: int) -> Cells:
    """Settles the cells that return to a step before the window, and counts the other steps from its start."""
    earlier = Playing(*(np.take_along_axis(field[:, None], cells.as_step.clip(0), 0) for field in playing))
    is_before = (cells.as_step != NO_STEP) & (cells.as_step < begin)
    cells = settled(cells, is_before & (cells.rule == FREE), earlier)
    return cells._replace(rule=cells.rule.astype(np.int32), as_step=np.maximum(cells.as_step - begin, NO_STEP))


def _draw_from(
    model: Any, variables: Any, carry: Any, columns: Any, cells: Any, key: Any, begin: Any, *more: Any
) -> Any:
    return draw_window(model, variables, carry, columns, cells, jax.random.fold_in(key, begin), *more)


@functools.lru_cache(maxsize=4)
def _compiled(model: Model) -> Any:
    return cached(jax.jit(functools.partial(_draw_from, model)), lane_mesh(1), _draw_from, model)
