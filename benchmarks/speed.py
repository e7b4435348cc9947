"""Measures training, sampling, scoring, loading and start-up. Run it on a quiet machine, and trust the ratios.

python -m benchmarks.speed --rounds=5
python -m benchmarks.speed --parts=commands,harmonising,motif --older=../another-checkout
python -m benchmarks.speed --parts=training --widths=256
"""

import functools
import importlib.util
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from absl import flags

from benchmarks import everyday, first_minute
from benchmarks.baselines import TorchModel, flax_training_step
from benchmarks.everyday import Row
from data_pipeline.datasets.loading import BENCHMARKS, load_dataset
from data_pipeline.encoding.batches import TrainingStream
from data_pipeline.encoding.columns import Columns, to_columns
from data_pipeline.music.pieces import TASKS, Piece
from data_pipeline.requests.feasibility import to_slots
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax.devices import describe_mesh, lane_mesh, place
from walder_jax.models.base import Model
from walder_jax.models.paper import PaperModel
from walder_jax.models.parts.network import PartsModel
from walder_jax.recipe import Recipe
from walder_jax.sampling.pitches.sampler import sample_notes
from walder_jax.sampling.pitches.scripts import note_script
from walder_jax.scoring import score
from walder_jax.training.step import TrainState, compile_train_step, make_optimizer

_LIMIT_SIZE = 3072


def interleaved(jobs: dict[str, Callable[[], Any]]) -> dict[str, float]:
    """The best seconds of each job, taken in turns after one untimed round."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _, (name, job) in itertools.product(range(FLAGS.rounds + 1), jobs.items()):
        began = time.perf_counter()
        job()
        seconds[name].append(time.perf_counter() - began)
    return {name: min(times[1:]) for name, times in seconds.items()}


def beside_the_limit(jobs: dict[str, Callable[[], Any]]) -> tuple[dict[str, float], float]:
    """The jobs' seconds, and the operations a second of one large matrix product that takes turns with them."""
    square, multiply = jax.numpy.ones((_LIMIT_SIZE, _LIMIT_SIZE)), jax.jit(lambda x: x @ x)
    seconds = interleaved(jobs | {"limit": lambda: multiply(square).block_until_ready()})
    return seconds, 2 * _LIMIT_SIZE**3 / seconds.pop("limit")


def tunes(split: str) -> Any:
    return load_dataset("nottingham", data_dir=FLAGS.data_dir, notify=cli.say).splits[split]


def our_training_step(
    model: Model, recipe: Recipe, batches: Iterator[Columns], waits: list[float]
) -> Callable[[], float]:
    """The trainer's inner loop. `waits` collects the seconds for which the devices could have had no work."""
    mesh = lane_mesh()
    params, step, batch = model.init_params(jax.random.key(0)), compile_train_step(model, recipe, mesh), next(batches)
    carry = place(model.initial_state(batch.target.shape[1]), mesh, 0)
    state = TrainState(place(params, mesh), place(make_optimizer(recipe).init(params), mesh), carry)

    def run() -> float:
        nonlocal state, batch
        began = time.perf_counter()
        placed = place(batch, mesh, 1)
        waits.append(time.perf_counter() - began)
        state, loss = step(state, placed, np.int32(0), np.float32(1e-3))
        began = time.perf_counter()
        batch = next(batches)
        waits[-1] += (time.perf_counter() - began) * loss.is_ready()
        return float(loss)

    return run


def training() -> Iterator[Row]:
    stream = TrainingStream.from_music(tunes("train"), augment=True)
    batch = next(stream.batches())
    for width in map(int, FLAGS.widths):
        waits: list[float] = []
        jobs = {
            "ours": our_training_step(PaperModel(hidden_size=width), Recipe(), stream.batches(), waits),
            "stock Flax": flax_training_step(width, batch),
        }
        if importlib.util.find_spec("torch"):
            jobs["PyTorch"] = TorchModel(width).training_step(batch)
        seconds, limit = beside_the_limit(jobs)
        # Each weight costs three products, except the embedding's, whose input needs no gradient.
        flops = 2 * batch.target.size * (3 * (16 * width + 128) * width + 2 * 133 * width)
        yield f"width {width}: matrix-multiply limit", f"{limit / 1e9:.0f} GFLOP/s"
        for name, taken in seconds.items():
            lead = "" if name == "ours" else f"; ours is {taken / seconds['ours']:.2f} x as fast"
            yield f"width {width}: step, {name}", f"{taken:.2f} s, {flops / taken / limit:.2f} of the limit{lead}"
        yield f"width {width}: waiting for data", f"{np.median(waits) / seconds['ours']:.2%}"


def parts_training() -> Iterator[Row]:
    """The steps of parts.flags and of pretrained-parts.flags."""
    chorales = load_dataset("jsb16", "parts", data_dir=FLAGS.data_dir, notify=cli.say).splits["train"]
    for width, lanes in ((192, 64), (224, 128)):
        model = PartsModel(hidden_size=width, num_layers=1)
        recipe = Recipe(batch_size=lanes, unroll=32, optimizer="muon", weight_decay=1, clip_norm=1)
        batches = model.training_stream(chorales, lanes, recipe.unroll, augment=True).batches()
        step = our_training_step(model, recipe, batches, [])
        seconds, limit = beside_the_limit({"step": step, "batch": functools.partial(next, batches)})
        shapes, notes = jax.eval_shape(model.init_params, jax.random.key(0)), lanes * recipe.unroll
        weights = sum(leaf.size for leaf in jax.tree.leaves(shapes))
        # As for the paper's model. The harmony kernel is used once for each pitch class. The optimiser is not counted.
        products = 3 * weights - shapes["trunk"]["embedding"]["kernel"].size + 21 * shapes["harmony"]["kernel"].size
        share = 2 * notes * products / seconds["step"] / limit
        figure = f"{notes / seconds['step']:,.0f} notes/s, {share:.2f} of the limit of {limit / 1e9:.0f} GFLOP/s"
        yield f"parts, width {width} and {lanes} lanes: step", f"{figure}; {seconds['batch']:.3f} s to build a batch"


def sampling() -> Iterator[Row]:
    pieces, key = tunes("valid")[:64], jax.random.key(0)
    tune: Piece = min(tunes("valid"), key=lambda piece: abs(len(piece) - 250))
    notes = sum(map(len, pieces))
    for width in map(int, FLAGS.widths):
        model = PaperModel(hidden_size=width)
        yield from _sampling_rows(model, model.init_params(key), pieces, tune, notes)


def _sampling_rows(model: PaperModel, params: Any, pieces: Any, tune: Piece, notes: int) -> Iterator[Row]:
    width, key = model.hidden_size, jax.random.key(0)
    jobs = {
        "many": lambda: sample_notes(model, params, pieces, key),
        "one": lambda: sample_notes(model, params, [tune], key),
        "score": lambda: score(model, params, pieces),
    }
    if importlib.util.find_spec("torch"):
        rival, hold = TorchModel(width), note_script(to_slots(tune), 0).hold
        jobs["PyTorch"] = lambda: rival.sample(to_columns(tune), hold)
    seconds = interleaved(jobs)
    rate = notes / seconds["many"]
    yield f"width {width}: sampling {len(pieces)} tunes", f"{rate:,.0f} notes/s"
    yield f"width {width}: sampling one {len(tune)}-note tune", f"{seconds['one']:.2f} s"
    if "PyTorch" in seconds:
        lead = rate * seconds["PyTorch"] / len(tune)
        yield (
            f"width {width}: that tune in a PyTorch loop",
            f"{seconds['PyTorch']:.2f} s; the batch is {lead:.1f} x its rate",
        )
    yield f"width {width}: scoring", f"{notes / seconds['score']:,.0f} notes/s"


def loading() -> Iterator[Row]:
    for name in BENCHMARKS:
        figures = []
        for task in TASKS:
            load_dataset(name, task, data_dir=FLAGS.data_dir)
            began = time.perf_counter()
            pieces = load_dataset(name, task, data_dir=FLAGS.data_dir).splits["train"]
            stream = TrainingStream.from_music(pieces, augment=True)
            seconds = time.perf_counter() - began
            # Padding is all zeros, and every real column but a piece's first has a timing row or a pitch set.
            batches = itertools.islice(stream.batches(), 20)
            real = np.mean([batch.timing.any(-1) | batch.sounding.any(-1) | batch.first for batch in batches])
            figures.append(f"{task} {seconds:.1f} s, {real:.1%} real columns")
        yield f"{name}: from the cache to columns", "; ".join(figures)


def start_up() -> Iterator[Row]:
    """Whole launcher runs, in fresh processes."""
    data_dir = [f"--data_dir={FLAGS.data_dir}"] if FLAGS.data_dir else []
    for label, arguments, until in (
        ("nott.flags: first step", ["--flagfile=nott.flags"], b"step 1,"),
        (
            "pooled.flags: peak memory over 4 steps and 2 saves",
            ["--flagfile=pooled.flags", "--checkpoint_every_steps=2"],
            None,
        ),
    ):
        with tempfile.TemporaryDirectory() as workdir:
            command = [sys.executable, "-m", "launch.train", *arguments, *data_dir, f"--workdir={workdir}"]
            began, process = time.perf_counter(), subprocess.Popen(command, stderr=subprocess.PIPE)
            assert process.stderr is not None
            said = b""
            while process.poll() is None:
                if until is None:
                    time.sleep(0.5)
                    done = os.path.exists(f"{workdir}/checkpoints/4")
                else:
                    said += os.read(process.stderr.fileno(), 4096)
                    done = until in said
                if done:
                    break
            else:
                raise RuntimeError(f"{command} failed: {said + process.stderr.read()!r}")
            seconds = time.perf_counter() - began
            process.kill()
            peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        yield label, f"{seconds:.0f} s" if until else f"{peak / 1e9:.1f} GB"


def motif() -> Iterator[Row]:
    return everyday.against_older(interleaved, FLAGS.older, FLAGS.data_dir)


def commands() -> Iterator[Row]:
    return first_minute.commands(interleaved, FLAGS.older)


def harmonising() -> Iterator[Row]:
    return first_minute.harmonising(interleaved, FLAGS.older)


def editor() -> Iterator[Row]:
    return first_minute.editor(interleaved, FLAGS.data_dir)


_ALL_PARTS = (commands, harmonising, editor, start_up, training, parts_training, motif, sampling, loading)
PARTS = {part.__name__: part for part in _ALL_PARTS}
FLAGS = flags.FlagValues()
flags.DEFINE_list("parts", list(PARTS), "What to measure.", flag_values=FLAGS)
flags.register_validator("parts", set(PARTS).issuperset, f"choose from {','.join(PARTS)}.", FLAGS)
flags.DEFINE_list("widths", ["256", "800"], "Widths of the paper's model.", flag_values=FLAGS)
flags.DEFINE_integer("rounds", 3, "Timed turns of each job.", 1, flag_values=FLAGS)
flags.DEFINE_string("older", None, "A checkout of an older release, to compare with.", flag_values=FLAGS)
cli.define_data_flags(FLAGS)


def main() -> None:
    runtime.configure_process(training=True)
    if not importlib.util.find_spec("torch"):
        cli.say("PyTorch is not installed, so its rows are left out.")
    rows = []
    for row in itertools.chain.from_iterable(PARTS[name]() for name in FLAGS.parts):
        cli.say(": ".join(row))
        rows.append(row)
    print(markdown_table([(f"JAX {jax.__version__} on {describe_mesh(lane_mesh())}", ""), *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
