"""Trains a model, or resumes the run in --workdir.

python -m launch.train --flagfile=nott.flags --hidden_size=256 --max_minutes=10
python -m launch.train --data=my_midi --workdir=runs/mine --flagfile=motif.flags --init_from=pretrained-notes
"""

from pathlib import Path
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.datasets.loading import dataset_names
from data_pipeline.datasets.pooling import pool
from data_pipeline.datasets.provenance import Provenance, unrecorded
from data_pipeline.files import local_path
from data_pipeline.music.pieces import ALL_TASKS
from launch.common import cli, inputs, progress, resuming, runtime, training_flags
from launch.common.help_text import group_flags
from launch.common.own_models import load_checkpoint

FLAGS = flags.FlagValues()
flags.DEFINE_string("data", None, "Benchmarks, files or folders, comma-separated.", required=True, flag_values=FLAGS)
flags.DEFINE_string("workdir", None, "Folder for checkpoints and curves.", required=True, flag_values=FLAGS)
flags.DEFINE_enum(
    "task", "notes", ALL_TASKS, "Pitches under a given rhythm, piano rolls, whole parts, or drums.", flag_values=FLAGS
)
flags.DEFINE_string("init_from", None, "Checkpoint to fine-tune. It fixes task and shape.", flag_values=FLAGS)
flags.DEFINE_list("repeats", [], "How often an epoch holds each entry of --data, such as 4,1.", flag_values=FLAGS)
flags.DEFINE_list("restruck_repeats", [], "Likewise, with held notes struck again at each onset.", flag_values=FLAGS)
for _name in ("repeats", "restruck_repeats"):
    flags.register_validator(_name, lambda counts: all(map(str.isdecimal, counts)), "give whole numbers.", FLAGS)
inputs.define_reading_flags(FLAGS)
group_flags(FLAGS, {"Data and folders": " ".join(FLAGS)})
training_flags.define(FLAGS)
runtime.define_cluster_flags(FLAGS)


def _model_and_weights(workdir: Path) -> tuple["wj.Model", Any, Provenance]:
    """Returns the model to train, the weights to start from if the run is new and has any, and their provenance."""
    from walder_jax.checkpoints.saved_model import stored_provenance

    if model := resuming.restore_settings(FLAGS, workdir):
        if FLAGS.init_from:
            cli.say(f"{workdir} holds a run already, so its weights are used and not those of --init_from.")
        return model, None, stored_provenance(workdir) or unrecorded(FLAGS.pedal, FLAGS.by_voice)
    base, params, path = load_checkpoint(FLAGS, FLAGS.init_from) if FLAGS.init_from else (None, None, None)
    if preset := training_flags.TASK_PRESETS.get(base.task if base else FLAGS.task):
        cli.take_defaults(FLAGS, preset)
    model = training_flags.model_from(FLAGS, FLAGS.task, base)
    if params is not None and isinstance(model, wj.PartsBase):
        params = model.grown_params(params, FLAGS.seed)
    if path is None:
        return model, None, Provenance()
    return model, params, stored_provenance(path) or Provenance(complete=False)


def main() -> None:
    import jax

    from walder_jax.models.registry import is_ours

    runtime.configure_process(training=True, deterministic=FLAGS.deterministic)
    with runtime.cluster(FLAGS):
        workdir = local_path(FLAGS.workdir)
        model, params, provenance = _model_and_weights(workdir)
        if not is_ours(type(model)):
            cli.say(f"Checking that the predictions of {type(model).__name__} cannot see their answers.")
            wj.check_leaks(model)
        datasets = inputs.load(FLAGS, FLAGS.data, model.task, ("train", "valid"), provenance.options)
        options = inputs.read_options(FLAGS, provenance.options)
        provenance = Provenance(options, dataset_names(datasets)).after(provenance)
        pieces = pool(datasets, list(map(int, FLAGS.repeats)), list(map(int, FLAGS.restruck_repeats)), cli.say)
        with progress.watch_training() as watcher:
            watcher = resuming.recording_settings(watcher, FLAGS, workdir, model.dtype)
            outcome = wj.train(
                model,
                training_flags.recipe_from(FLAGS),
                *pieces,
                workdir,
                params,
                watcher,
                accept_new_data=FLAGS.accept_new_data,
                provenance=provenance,
            )
    if jax.process_index() == 0:
        if outcome.reason.startswith("max_"):
            cli.say(f"--{outcome.reason} ended the run. A larger value continues it.")
        print(f"{outcome.summary()} It is saved in {FLAGS.workdir}.")
    if outcome.reason == "interrupted":
        cli.stop_for_resuming()


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
