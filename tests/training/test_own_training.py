"""Training with an optimiser, a loss, statistics or an NNX network of the user's own."""

import dataclasses
import warnings

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import orbax.checkpoint as ocp
import pytest
from flax import nnx
from helpers import assert_same_weights, launch, random_piece, snapshot

import walder_jax as wj
from data_pipeline import WalderError

KEY = jax.random.key(0)
TRAIN, VALID = [random_piece(0)], [random_piece(1)]
RECIPE = wj.Recipe(batch_size=2, unroll=4)
MOMENTUM = 0.5
# More than ten, since "10" sorts before "2".
LAYERS = 11


class Linear(wj.Model):
    @nn.compact
    def __call__(self, state, columns, train=False):
        return state, nn.Dense(128, name="out")(self.hidden(columns.timing, train))

    def hidden(self, x, train):
        return x

    def initial_state(self, lanes):
        return ()


class Normed(Linear):
    def hidden(self, x, train):
        calls = self.variable("counts", "calls", jnp.zeros, (), jnp.int32)
        if train:
            calls.value += 1
        self.sow("diagnostics", "mean", x.mean())
        return nn.BatchNorm(not train, momentum=MOMENTUM, name="norm")(x)


class Pulled(Linear):
    def hidden(self, x, train):
        self.sow("losses", "pull", (self.param("free", nn.initializers.zeros, ()) - 3) ** 2)
        return x


class Layers(nnx.Module):
    def __init__(self, rngs):
        self.norm = nnx.BatchNorm(5, momentum=MOMENTUM, rngs=rngs)
        self.shifts = nnx.List(nnx.Param(jnp.float32(layer / 100)) for layer in range(LAYERS))
        self.dropout = nnx.Dropout(0.5, rngs=rngs)
        self.free, self.pull = nnx.Param(jnp.float32(0)), wj.AuxiliaryLoss(jnp.float32(0))

    def __call__(self, x):
        self.pull[...] = (self.free[...] - 3) ** 2
        return self.dropout(self.norm(x) + sum(shift[...] for shift in self.shifts))


class InNNX(Linear):
    def hidden(self, x, train):
        return wj.from_nnx(Layers, name="nnx")(x)


class Dropping(nnx.Module):
    def __init__(self, rngs):
        self.dropout = nnx.Dropout(0.5, rngs=rngs)

    def __call__(self, x, train):
        return self.dropout(x + 1, deterministic=not train)


class Bridged(Linear):
    def hidden(self, x, train):
        return nnx.bridge.to_linen(Dropping)(x, train)


@pytest.fixture(autouse=True)
def named(monkeypatch):
    for kind in (Linear, Normed, Pulled, InNNX):
        monkeypatch.setitem(wj.MODELS, kind.__name__, kind)


def trained(model, workdir, steps, recipe=RECIPE, **options):
    wj.train(model, dataclasses.replace(recipe, max_steps=steps), TRAIN, VALID, workdir, **options)
    return wj.load_model(workdir / "checkpoints" / str(steps)).params


def first_batch(model):
    return next(model.training_stream(TRAIN, RECIPE.batch_size, RECIPE.unroll).batches())


def test_an_optimiser_and_a_penalty_give_the_step_that_is_worked_out_by_hand(tmp_path):
    model, scores = Linear(), []
    start = model.init_params(KEY)
    (loss, _), gradient = jax.value_and_grad(wj.batch_loss, 1, has_aux=True)(model, start, (), first_batch(model))
    params = trained(
        model,
        tmp_path,
        1,
        optimizer=optax.sgd(0.25),
        auxiliary_loss=lambda params, logits, batch: 2 * params["out"]["bias"].sum() + 7,
        watcher=wj.Watcher(on_step=lambda step, spent, score: scores.append(score)),
    )
    gradient["out"]["bias"] += 2
    assert_same_weights(params, jax.tree.map(lambda weight, slope: weight - 0.25 * slope, start, gradient), 1e-6)
    assert scores == [pytest.approx(-float(loss))]


OPTIMIZERS = {
    "scheduled": lambda: optax.lion(optax.cosine_decay_schedule(0.1, 4), mu_dtype=jnp.bfloat16),
    "with a key": lambda: optax.noisy_sgd(0.1, key=jax.random.key(1)),
    "with a line search": optax.lbfgs,
    "accumulating": lambda: optax.MultiSteps(optax.adam(0.1), 2),
}


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_any_optimiser_resumes_exactly(name, tmp_path):
    runs = (("whole", 3), ("broken", 1), ("broken", 3))
    whole, early, broken = (trained(Linear(), tmp_path / run, n, optimizer=OPTIMIZERS[name]()) for run, n in runs)
    assert_same_weights(whole, broken)
    assert not np.allclose(whole["out"]["bias"], early["out"]["bias"])


def test_a_run_is_not_resumed_with_another_optimiser(tmp_path, capsys):
    trained(Linear(), tmp_path, 1, optimizer=optax.adam(0.1))
    before = snapshot(tmp_path / "checkpoints")
    with pytest.raises(WalderError, match="optimizer=your own"):
        trained(Linear(), tmp_path, 2)
    with pytest.raises(WalderError, match="another optimiser"):
        trained(Linear(), tmp_path, 2, optimizer=optax.sgd(0.1))
    with pytest.raises(SystemExit):
        launch("train", "--data=jsb", f"--workdir={tmp_path}")
    assert "the same program" in capsys.readouterr().err
    assert snapshot(tmp_path / "checkpoints") == before


def test_settings_that_an_own_optimiser_replaces_are_named(tmp_path):
    with pytest.warns(UserWarning, match="recipe's clip_norm"):
        trained(Linear(), tmp_path, 0, dataclasses.replace(RECIPE, clip_norm=1), optimizer=optax.sgd(0.1))


def test_weights_of_another_shape_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(WalderError, match="do not fit"):
        trained(Linear(), tmp_path / "run", 1, params=Pulled().init_params(KEY))
    assert not (tmp_path / "run").exists()


def test_a_run_starts_from_nnx_weights_as_orbax_alone_restores_them(tmp_path):
    params = jax.tree.map(lambda leaf: leaf + 1, InNNX().init_params(KEY))
    wj.save_model(tmp_path / "start", InNNX(), params)
    restored = ocp.StandardCheckpointer().restore(tmp_path / "start" / "params")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Found unknown module paths")
        assert_same_weights(trained(InNNX(), tmp_path / "run", 0, params=restored), params)


def test_statistics_follow_the_batches_and_not_the_optimiser_and_the_scorer_uses_them(tmp_path):
    model = Normed()
    params = trained(model, tmp_path, 1, dataclasses.replace(RECIPE, weight_decay=100))
    statistics, rows = params["running_statistics"], first_batch(model).timing
    mean, variance = rows.mean((0, 1)) * (1 - MOMENTUM), MOMENTUM + rows.var((0, 1)) * (1 - MOMENTUM)
    expected = {"batch_stats": {"norm": {"mean": mean, "var": variance}}, "counts": {"calls": 1}}
    assert_same_weights(statistics, expected, 1e-6)

    batch = model.batch(VALID)
    hidden = (batch.timing - mean) / np.sqrt(variance + 1e-5) * params["norm"]["scale"] + params["norm"]["bias"]
    logits = hidden @ params["out"]["kernel"] + params["out"]["bias"]
    assert wj.score(model, params, VALID).mean == pytest.approx(-float(wj.bounded_loss(logits, batch)), abs=1e-4)


@pytest.mark.parametrize("model", [Normed(), InNNX()])
def test_statistics_resume_exactly_and_reach_a_copy_and_the_sampler(model, tmp_path):
    runs = (("whole", 3), ("broken", 1), ("broken", 3))
    whole, early, broken = (trained(model, tmp_path / run, steps) for run, steps in runs)
    assert_same_weights(whole, broken)
    assert not np.allclose(*(jax.tree.leaves(params["running_statistics"])[0] for params in (whole, early)))
    wj.save_model(tmp_path / "copy", model, whole)
    assert_same_weights(wj.load_model(tmp_path / "copy").params, whole)
    wj.check_leaks(model, whole)


@pytest.mark.parametrize("model", [Pulled(), InNNX()])
def test_a_loss_that_the_model_sows_is_minimised(model, tmp_path):
    params = trained(model, tmp_path, 1, optimizer=optax.sgd(0.25))
    assert params.get("nnx", params)["free"] == 1.5


@pytest.mark.parametrize("model", [InNNX(), Bridged()])
def test_nnx_dropout_follows_the_key_and_is_off_without_one(model):
    variables, batch = {"params": model.init_params(KEY)}, first_batch(model)
    keys = (None, KEY, KEY, jax.random.key(1))
    off, first, again, other = (model.predict(variables, (), batch, key)[1] for key in keys)
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert not np.allclose(first, off)
    # A mask would differ from lane to lane.
    twins = model.predict(variables, (), model.batch(TRAIN * 2))[1]
    np.testing.assert_array_equal(twins[:, 0], twins[:, 1])
