"""Asks what a constant learning rate costs: trains a run's best step for one more epoch, at its rate and at a fifth.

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
from launch.common import cli, resuming, runtime
from walder_jax.checkpoints.saved_model import read_progress, step_folder, step_folders

FLAGS = flags.FlagValues()
flags.DEFINE_string("workdir", None, "The run.", required=True, flag_values=FLAGS)
flags.DEFINE_string("data", None, "What it trained on.", required=True, flag_values=FLAGS)


def main() -> None:
    runtime.configure_process(training=True)
    splits = dp.load_dataset(FLAGS.data).splits
    workdir = Path(FLAGS.workdir)
    best = step_folder(workdir, read_progress(step_folders(workdir)[0]).step_to_use)
    settings = resuming.recipe_so_far(workdir)
    model, recipe = wj.load_model(best).model.clone(dtype=settings.pop("dtype")), wj.Recipe(**settings)
    epoch = model.training_stream(splits["train"], recipe.batch_size, recipe.unroll, augment=recipe.augment)
    rows = {f"step {best.name}": scores_apart(best, splits["valid"])}
    for rate in (recipe.learning_rate, recipe.learning_rate / 5):
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(shutil.copytree(workdir, Path(folder, "run")))
            for step in step_folders(copy):
                if step.name != best.name:
                    shutil.rmtree(step)
            last_step = int(best.name) + epoch.steps_per_epoch
            further = dataclasses.replace(recipe, learning_rate=rate, max_steps=last_step, max_epochs=last_step)
            wj.train(model, further, splits["train"], splits["valid"], copy)
            rows[f"one more epoch at {rate:g}"] = scores_apart(step_folders(copy)[0], splits["valid"])
    print(as_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
