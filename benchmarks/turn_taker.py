"""Times one job each time it reads a line. `everyday` runs it under this checkout and under an older one.

Arguments: train or score, a task, a dataset, and perhaps the data folder.
Or harmonise, and how many times over to take the Ode to Joy.
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import data_pipeline as dp
import walder_jax as wj
from launch.common import runtime
from walder_jax.devices import lane_mesh, place
from walder_jax.training.step import compile_train_step

STEPS_A_TURN = 10


def training(task: Any, pieces: Any) -> Callable[[], tuple[int, float]]:
    """The trainer's inner loop under motif.flags."""
    model, mesh = wj.MotifModel(task, dropout_rate=0.3), lane_mesh()
    recipe = wj.Recipe(batch_size=60, unroll=32, optimizer="muon", weight_decay=0.5, clip_norm=1)
    step = compile_train_step(model, recipe, mesh)
    batches = dp.TrainingStream.from_music(pieces, 60, 32, augment=True, ends=False).batches()
    params = model.init_params(jax.random.key(0))
    whole = place((params, wj.make_optimizer(recipe).init(params)), mesh)
    state, batch = wj.TrainState(*whole, place(model.initial_state(60), mesh, 0)), next(batches)

    def run() -> tuple[int, float]:
        nonlocal state, batch
        for number in range(STEPS_A_TURN):
            state, loss = step(state, place(batch, mesh, 1), np.int32(number), np.float32(1e-4))
            batch = next(batches)
            loss = float(loss)
        return STEPS_A_TURN * batch.target.size, loss

    return run


def scoring(task: Any, pieces: Any) -> Callable[[], tuple[int, float]]:
    model, params, _ = wj.load_model(f"pretrained-{task}")

    def run() -> tuple[int, float]:
        result = wj.score(model, params, pieces)
        return result.count, result.mean

    return run


def harmonising(times: int) -> Callable[[], tuple[int, float]]:
    """Three voices under 16 bars, so many times over. Its value is the process's peak memory."""
    (model, params, _), ode = wj.load_model("pretrained-parts"), dp.read_piece("ode_to_joy")
    start, end = ((ticks + ode.end.max() * np.arange(times)[:, None]).ravel() for ticks in (ode.start, ode.end))
    tune = dp.Piece.from_notes(np.tile(ode.pitch, times), start, end)

    def run() -> tuple[int, float]:
        (sample,) = wj.compose(model, params, [tune], jax.random.key(0), dp.Wishes(add_voices=3))
        return len(sample.piece), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    return run


def main(job: str, task: Any, dataset: str = "", data_dir: str | None = None) -> None:
    runtime.configure_process(training=job == "train")
    if job == "harmonise":
        run = harmonising(int(task))
    else:
        pieces = dp.load_dataset(dataset, task, data_dir=data_dir).splits["train" if job == "train" else "valid"]
        run = (training if job == "train" else scoring)(task, pieces)
    for _ in sys.stdin:
        began = time.perf_counter()
        count, value = run()
        print(time.perf_counter() - began, count, value, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
