"""Asks what a constant learning rate costs: trains a run's best step for one more epoch, at its rate and at a fifth.

python -m benchmarks.cooling --workdir=runs/nott --data=nottingham

The run must be of the notes task, and is left as it is. Scores are those of the validation split.
"""

import dataclasses
import shutil
import tempfile
from pathlib import Path

import numpy as np
from absl import flags

import data_pipeline as dp
import walder_jax as wj
from data_pipeline.results.tables import markdown_table
from launch.common import cli, resuming, runtime
from walder_jax.checkpoints.saved_model import read_progress, step_folder, step_folders
from walder_jax.training.workdir import read_identity

FLAGS = flags.FlagValues()
flags.DEFINE_string("workdir", None, "The run.", required=True, flag_values=FLAGS)
flags.DEFINE_string("data", None, "What it trained on.", required=True, flag_values=FLAGS)

# A note is repeated if it ends a run of this many pitches that the piece has had before.
_RUN_LENGTH = 8


def is_repeated(piece: dp.Piece) -> np.ndarray:
    order = np.lexsort((piece.pitch, piece.start))
    pitches, heard, repeated = piece.pitch[order].tolist(), set(), np.zeros(len(piece), bool)
    for end in range(_RUN_LENGTH, len(piece) + 1):
        run = tuple(pitches[end - _RUN_LENGTH : end])
        repeated[order[end - 1]] = run in heard
        heard.add(run)
    return repeated


def main() -> None:
    runtime.configure_process(training=True)
    splits = dp.load_dataset(FLAGS.data).splits
    repeated = np.concatenate([is_repeated(piece) for piece in splits["valid"]])

    def row(label: str, checkpoint: Path) -> tuple[str, ...]:
        model, params, _ = wj.load_model(checkpoint)
        by_note = np.concatenate(wj.score(model, params, splits["valid"]).by_piece)
        return label, *(f"{notes.mean():.4f}" for notes in (by_note, by_note[repeated], by_note[~repeated]))

    workdir = Path(FLAGS.workdir)
    best = step_folder(workdir, read_progress(step_folders(workdir)[0]).step_to_use)
    # Under `launch.reproduce` the variant decides on augmenting, and no flag.
    settings = resuming.recipe_so_far(workdir) | {"augment": read_identity(workdir)["augment"]}
    model, recipe = wj.load_model(best).model.clone(dtype=settings.pop("dtype")), wj.Recipe(**settings)
    epoch = model.training_stream(splits["train"], recipe.batch_size, recipe.unroll, augment=recipe.augment)
    rows = [("", "All notes", f"Repeated ({repeated.mean():.0%})", "First-time"), row(f"step {best.name}", best)]
    for rate in (recipe.learning_rate, recipe.learning_rate / 5):
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(shutil.copytree(workdir, Path(folder, "run")))
            for step in step_folders(copy):
                if step.name != best.name:
                    shutil.rmtree(step)
            last_step = int(best.name) + epoch.steps_per_epoch
            further = dataclasses.replace(recipe, learning_rate=rate, max_steps=last_step, max_epochs=last_step)
            wj.train(model, further, splits["train"], splits["valid"], copy)
            rows.append(row(f"one more epoch at {rate:g}", step_folders(copy)[0]))
    print(markdown_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
