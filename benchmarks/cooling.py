"""Asks what a constant learning rate costs: trains a step of a run for one more epoch, at its rate and at a fifth.

python -m benchmarks.cooling --workdir=runs/nott --data=nottingham

The run must be of the notes task, and is left as it is. Scores are those of the validation split.
"""

import dataclasses
import shutil
import tempfile
from pathlib import Path

from absl import flags

import data_pipeline as dp
import walder_jax as wj
from benchmarks.repeated_notes import as_table, scores_apart
from data_pipeline.errors import WalderError
from launch.common import cli, resuming, runtime
from walder_jax.checkpoints.saved_model import read_progress, step_folder, step_folders

FLAGS = flags.FlagValues()
flags.DEFINE_string("workdir", None, "The run.", required=True, flag_values=FLAGS)
flags.DEFINE_string("data", None, "What it trained on.", required=True, flag_values=FLAGS)
flags.DEFINE_integer("step", None, "The checkpoint to go on from. By default, the best.", flag_values=FLAGS)
flags.DEFINE_string("output", None, "A new folder for the model trained at a fifth of the rate.", flag_values=FLAGS)


def _first_step(workdir: Path, asked: int | None) -> int:
    kept = [int(folder.name) for folder in step_folders(workdir)]
    if not kept:
        raise WalderError(f"{workdir} holds no run.")
    if asked is not None and asked not in kept:
        raise WalderError(f"{workdir} has no checkpoint of step {asked}. Give `step` one of {kept}.")
    return read_progress(step_folder(workdir, kept[0])).step_to_use if asked is None else asked


def _copy_until(step: int, workdir: Path, copy: Path) -> Path:
    """Copies a run without its checkpoints after `step`."""
    shutil.copytree(workdir, copy)
    for folder in step_folders(copy):
        if int(folder.name) > step:
            shutil.rmtree(folder)
    return copy


def main() -> None:
    runtime.configure_process(training=True)
    workdir = Path(FLAGS.workdir)
    first = _first_step(workdir, FLAGS.step)
    if FLAGS.output:
        Path(FLAGS.output).mkdir(parents=True)
    splits = dp.load_dataset(FLAGS.data).splits
    settings = resuming.recipe_so_far(workdir)
    model = wj.load_model(step_folder(workdir, first)).model.clone(dtype=settings.pop("dtype"))
    recipe = wj.Recipe(**settings)
    stream = model.training_stream(splits["train"], recipe.batch_size, recipe.unroll, augment=recipe.augment)
    last = first + stream.steps_per_epoch
    rows = {f"step {first}": scores_apart(step_folder(workdir, first), splits["valid"])}
    with tempfile.TemporaryDirectory() as folder:
        # What the run has made of that epoch serves the control, and is not trained again.
        control = _copy_until(last, workdir, Path(folder, "control"))
        cooled = _copy_until(first, workdir, Path(folder, "cooled"))
        for copy, rate in ((control, recipe.learning_rate), (cooled, recipe.learning_rate / 5)):
            further = dataclasses.replace(recipe, learning_rate=rate, max_steps=last, max_epochs=last, patience=0)
            wj.train(model, further, splits["train"], splits["valid"], copy)
            rows[f"one more epoch at {rate:g}"] = scores_apart(step_folder(copy, last), splits["valid"])
        if FLAGS.output:
            wj.save_model(FLAGS.output, *wj.load_model(step_folder(cooled, last)))
    print(as_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
