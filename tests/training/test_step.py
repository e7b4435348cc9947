import functools

import jax
import numpy as np
import optax
import pytest
from helpers import lowered_for_cuda, random_piece, tiny_model

from data_pipeline.encoding.batches import TrainingStream
from walder_jax.likelihood import batch_loss
from walder_jax.recipe import Recipe
from walder_jax.training.step import TrainState, make_optimizer, train_step

KEY = jax.random.key(0)


def start(name, recipe):
    model, params = tiny_model(name, "notes")
    batch = next(TrainingStream.from_music([random_piece(0)], 2, 6, ends=model.reads_ends).batches())
    optimizer = make_optimizer(recipe)
    return model, optimizer, TrainState(params, jax.jit(optimizer.init)(params), model.initial_state(2)), batch


def test_the_default_step_is_optax_adam():
    model, optimizer, state, batch = start("paper", Recipe())
    stepped, _ = jax.jit(lambda: train_step(model, optimizer, state, batch, KEY, 1e-3))()
    gradients = jax.jit(jax.grad(lambda params: batch_loss(model, params, state.carry, batch, KEY)[0]))(state.params)
    adam = optax.adam(1e-3)
    expected = jax.jit(lambda: optax.apply_updates(state.params, adam.update(gradients, adam.init(state.params))[0]))()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6), stepped.params, expected)


@pytest.mark.parametrize(("name", "dtype"), [("paper", "float32"), ("motif", "bfloat16")])
def test_the_training_step_lowers_for_cuda(name, dtype):
    model, optimizer, state, batch = start(name, Recipe(optimizer="muon", clip_norm=1))
    step = functools.partial(train_step, model.clone(dtype=dtype), optimizer)
    assert ("bf16" in lowered_for_cuda(step, state, batch, KEY, 1e-3)) == (dtype == "bfloat16")


def test_the_check_for_cuda_finds_a_branch():
    def step(x):
        return jax.lax.scan(lambda x, _: (jax.lax.cond(x > 0, jax.numpy.sin, jax.numpy.cos, x), None), x, length=2)

    with pytest.raises(AssertionError):
        lowered_for_cuda(step, 1.0)
