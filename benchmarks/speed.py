"""Measures training, sampling, scoring, loading and start-up. Run it on a quiet machine, and trust the ratios.

python -m benchmarks.speed --rounds=5
python -m benchmarks.speed --parts=commands,harmonising,training --older=../another-checkout
python -m benchmarks.speed --parts=training --widths=256
"""

import importlib.util
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np
from absl import flags

from benchmarks import first_minute, training_speed, turns
from benchmarks.baselines import TorchModel
from benchmarks.turns import Row
from data_pipeline.datasets.loading import BENCHMARKS, load_dataset
from data_pipeline.encoding.batches import TrainingStream
from data_pipeline.encoding.columns import to_columns
from data_pipeline.music.pieces import TASKS, Piece
from data_pipeline.requests.feasibility import to_slots
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax.devices import describe_mesh, lane_mesh
from walder_jax.models.paper import PaperModel
from walder_jax.sampling.pitches.sampler import sample_notes
from walder_jax.sampling.pitches.scripts import note_script
from walder_jax.scoring import score

_SCORED = [("notes", "jsb"), ("notes", "nottingham"), ("notes", "piano_midi"), ("roll", "jsb")]


def race(jobs: Mapping[str, Callable[[], Any]]) -> dict[str, float]:
    return turns.race(FLAGS.rounds, jobs)


def tunes(split: str) -> Any:
    return load_dataset("nottingham", data_dir=FLAGS.data_dir, notify=cli.say).splits[split]


def training() -> Iterator[Row]:
    for width in FLAGS.widths:
        yield from training_speed.paper_step(race, int(width), FLAGS.older)


def preset_training() -> Iterator[Row]:
    for name in ("motif", "parts"):
        yield from training_speed.preset_step(race, name, FLAGS.older)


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
    seconds = race(jobs)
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
    for label, arguments, until in (
        ("nott.flags: first step", ["--flagfile=nott.flags"], b"step 1,"),
        (
            "pooled.flags: peak memory over 4 steps and 2 saves",
            ["--flagfile=pooled.flags", "--checkpoint_every_steps=2"],
            None,
        ),
    ):
        with tempfile.TemporaryDirectory() as workdir:
            command = [sys.executable, "-m", "launch.train", *arguments, f"--workdir={workdir}"]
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


def motif_scoring() -> Iterator[Row]:
    for task, dataset in _SCORED:
        job = {"job": "scoring", "task": task, "dataset": dataset}
        with turns.rivals({name: (root, job) for name, root in turns.checkouts(FLAGS.older).items()}) as started:
            seconds = race(started)
        ours = started["ours"].report
        figure = f"{ours['count'] / seconds['ours']:,.0f} a second"
        if FLAGS.older:
            difference = abs(ours["value"] - started["older"].report["value"])
            figure += f", {seconds['older'] / seconds['ours']:.2f} x the older rate; scores differ by {difference:.0e}"
        yield f"motif: scoring {task} on {dataset}", figure


def commands() -> Iterator[Row]:
    return first_minute.commands(race, FLAGS.older)


def harmonising() -> Iterator[Row]:
    return first_minute.harmonising(race, FLAGS.older)


def editor() -> Iterator[Row]:
    return first_minute.editor(race, FLAGS.data_dir)


_ALL_PARTS = (commands, harmonising, editor, start_up, training, preset_training, motif_scoring, sampling, loading)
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
    if FLAGS.data_dir:
        # The rivals' processes read it there.
        os.environ["WALDER_DATA_DIR"] = os.path.abspath(FLAGS.data_dir)
    if not importlib.util.find_spec("torch"):
        cli.say("PyTorch is not installed, so its rows are left out.")
    rows = []
    for row in itertools.chain.from_iterable(PARTS[name]() for name in FLAGS.parts):
        cli.say(": ".join(row))
        rows.append(row)
    print(markdown_table([(f"JAX {jax.__version__} on {describe_mesh(lane_mesh())}", ""), *rows]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
