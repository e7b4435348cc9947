"""Does one job each time that it reads a line, and prints a report as JSON. `turns.rivals` starts it.

It also runs under an older checkout, so it imports the baselines only when they are asked for.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import data_pipeline as dp
import walder_jax as wj
from launch.common import runtime
from walder_jax.devices import lane_mesh, place, steps_ahead
from walder_jax.training.step import compile_train_step

Turn = Callable[[], dict[str, float]]


def training(model: dict[str, Any], recipe: dict[str, Any], dataset: str, steps: int) -> Turn:
    """The trainer's inner loop. `waited` is the seconds of building and placing batches that left the device idle."""
    network, settings, mesh = wj.MODELS[model.pop("model")](**model), wj.Recipe(**recipe), lane_mesh()
    pieces = dp.load_dataset(dataset, network.task).splits["train"]
    batches = network.training_stream(pieces, settings.batch_size, settings.unroll, augment=True).batches()
    step, params = compile_train_step(network, settings, mesh), network.init_params(jax.random.key(0))
    carry = place(network.initial_state(settings.batch_size), mesh, 0)
    state = wj.TrainState(*place((params, wj.make_optimizer(settings).init(params)), mesh), carry)
    batch = place(next(batches), mesh, 1)

    def turn() -> dict[str, float]:
        nonlocal state, batch
        waited, losses = 0.0, []
        for number in range(steps):
            state, loss = step(state, batch, np.int32(number), np.float32(1e-4))
            losses.append(loss)
            began = time.perf_counter()
            batch = place(next(batches), mesh, 1)
            if loss.is_ready():
                waited += time.perf_counter() - began
            if len(losses) > steps_ahead(mesh):
                float(losses.pop(0))
        return {"value": float(loss), "waited": waited}

    return turn


def baseline(name: str, width: int, steps: int, **options: Any) -> Turn:
    """Training steps of the paper's network in stock Flax or in PyTorch, on one batch that is on the device."""
    from benchmarks import baselines

    batch = next(wj.PaperModel().training_stream(dp.load_dataset("nottingham").splits["train"]).batches())
    if name == "flax":
        step = baselines.flax_training_step(width, batch)
    else:
        device = "cuda" if jax.default_backend() == "gpu" else "cpu"
        step = baselines.TorchModel(width).training_step(batch, device, **options)
    return lambda: {"value": float([step() for _ in range(steps)][-1])}


def product(size: int, dtype: str, steps: int) -> Turn:
    """Products of two large square matrices, which show the most that the device can do."""
    square = jax.random.normal(jax.random.key(0), (size, size), dtype)
    multiply = jax.jit(lambda x: jnp.dot(x, x, preferred_element_type=jnp.float32))

    def turn() -> dict[str, float]:
        for _ in range(steps):
            result = multiply(square)
        result.block_until_ready()
        return {}

    return turn


def scoring(task: Any, dataset: str) -> Turn:
    """A bundled model on a validation split."""
    model, params, _ = wj.load_model(f"pretrained-{task}")
    pieces = dp.load_dataset(dataset, task).splits["valid"]

    def turn() -> dict[str, float]:
        result = wj.score(model, params, pieces)
        return {"count": result.count, "value": result.mean}

    return turn


def harmonising(times: int) -> Turn:
    """Three voices under 16 bars, so many times over."""
    (model, params, _), ode = wj.load_model("pretrained-parts"), dp.read_piece("ode_to_joy")
    start, end = ((ticks + ode.end.max() * np.arange(times)[:, None]).ravel() for ticks in (ode.start, ode.end))
    tune = dp.Piece.from_notes(np.tile(ode.pitch, times), start, end)

    def turn() -> dict[str, float]:
        (sample,) = wj.compose(model, params, [tune], jax.random.key(0), dp.Wishes(add_voices=3))
        return {"count": len(sample.piece)}

    return turn


def main(job: str, **arguments: Any) -> None:
    jobs: list[Callable[..., Turn]] = [training, baseline, product, scoring, harmonising]
    runtime.configure_process(training=job not in ("scoring", "harmonising"))
    turn = {function.__name__: function for function in jobs}[job](**arguments)
    for _ in sys.stdin:
        report = turn()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps(report | {"peak_bytes": peak}), flush=True)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
