"""Checks that a device trains, scores and samples as the CPU does, and times both. It needs no data."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.music.grid import to_roll
from data_pipeline.music.pieces import Music, Piece
from walder_jax.composing.samplers import SAMPLERS
from walder_jax.devices import place
from walder_jax.models.base import Model, Params
from walder_jax.recipe import Recipe
from walder_jax.scoring import score
from walder_jax.training.step import TrainState, compile_train_step, make_optimizer

# In nats for each note. A GPU's TF32 products keep about three digits.
TOLERANCE = 0.02
_TRAINING_STEPS = 4


class Comparison(NamedTuple):
    """One job on both devices. Values are in nats for each note or frame, and rates in notes or frames a second."""

    job: str
    value: float
    reference_value: float
    rate: float
    reference_rate: float | None

    @property
    def agrees(self) -> bool:
        """Returns whether the values differ by no more than rounding can explain."""
        return abs(self.value - self.reference_value) <= TOLERANCE


def compare_devices(
    model: Model, params: Params, recipe: Recipe, tunes: Sequence[Piece], device: Any, reference: Any
) -> Iterator[Comparison]:
    """Trains a few steps on the tunes, scores them and samples from the first, on `device` and on `reference`.

    Rounding can change what is drawn, so a sample is drawn only on `device`, and `reference` scores that sample.
    """
    music: Sequence[Music] = [to_roll(tune) for tune in tunes] if model.task == "roll" else tunes
    for job, prepare in (("training", _training), ("scoring", _scoring)):
        results = []
        for each in (device, reference):
            with _mesh_on(each) as mesh:
                results.append(_timed(prepare(model, params, recipe, music, mesh)))
        ((value, count), seconds), ((expected, _), reference_seconds) = results
        yield Comparison(job, value, expected, count / seconds, count / reference_seconds)
    with _mesh_on(device) as mesh:
        probe = functools.partial(SAMPLERS[model.task].probe, model, params, music[0], jax.random.key(0), mesh)
        (total, count, rescore), seconds = _timed(probe)
    with _mesh_on(reference) as mesh:
        expected = rescore(mesh)
    yield Comparison("sampling", total / count, expected / count, count / seconds, None)


@contextlib.contextmanager
def _mesh_on(device: Any) -> Iterator[Mesh]:
    with jax.default_device(device):
        yield Mesh(np.array([device]), ("lanes",))


def _timed(job: Callable[[], Any]) -> tuple[Any, float]:
    """Returns a job's result, and the seconds of a second run, which has nothing to compile."""
    result, began = job(), time.perf_counter()
    job()
    return result, time.perf_counter() - began


def _training(model: Model, params: Params, recipe: Recipe, music: Sequence[Music], mesh: Mesh) -> Callable[[], Any]:
    step, optimizer = compile_train_step(model, recipe, mesh), jax.jit(make_optimizer(recipe).init)(params)
    stream = model.training_stream(music, recipe.batch_size, recipe.unroll, augment=True).batches()
    batches = [next(stream) for _ in range(_TRAINING_STEPS)]

    def run() -> tuple[float, int]:
        """Returns the last step's log-likelihood, which every update has shaped, and the number of targets."""
        carry = place(model.initial_state(recipe.batch_size), mesh, 0)
        state = TrainState(place(params, mesh), place(optimizer, mesh), carry)
        for number, batch in enumerate(batches):
            state, loss = step(state, place(batch, mesh, 1), np.int32(number), np.float32(recipe.learning_rate))
        return -float(loss), sum(int(np.sum(batch.target != NO_TARGET)) for batch in batches)

    return run


def _scoring(model: Model, params: Params, recipe: Recipe, music: Sequence[Music], mesh: Mesh) -> Callable[[], Any]:
    def run() -> tuple[float, int]:
        result = score(model, params, [*music] * recipe.batch_size, mesh=mesh)
        return result.mean, result.count

    return run
