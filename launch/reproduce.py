"""Reruns the paper's experiments, and prints its tables with our scores. Run it again to resume.

python -m launch.reproduce
python -m launch.reproduce --flagfile=small.flags --data=jsb --variants=plain,augmented --seeds=0,1,2
"""

import functools
import itertools
import sys
from pathlib import Path
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.datasets.loading import load_dataset
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import TASKS
from data_pipeline.outputs import OWN_FOLDER, Outputs, lock
from data_pipeline.records import read_record
from data_pipeline.results.comparison import experiment_tables
from data_pipeline.results.published import DATASETS, VARIANTS
from launch.common import cli, progress, resuming, runtime, training_flags
from launch.common.help_text import group_flags

FLAGS = flags.FlagValues()
flags.DEFINE_string("output", "runs/reproduce", "Folder for runs, results and tables.md.", flag_values=FLAGS)
for _name, _choices in {"tasks": TASKS, "variants": VARIANTS, "data": DATASETS}.items():
    flags.DEFINE_list(_name, list(_choices), "The subset to run.", flag_values=FLAGS)
    flags.register_validator(_name, set(_choices).issuperset, f"choose from {','.join(_choices)}.", FLAGS)
flags.DEFINE_list("seeds", [], "Repeat each run with these seeds, for its mean and deviation.", flag_values=FLAGS)
flags.register_validator(
    "seeds",
    lambda seeds: all(seed.isdecimal() and int(seed) <= training_flags.MAX_SEED for seed in seeds),
    f"give whole numbers up to {training_flags.MAX_SEED}, such as 0,1,2.",
    FLAGS,
)
cli.define_data_flags(FLAGS)
cli.define_overwrite_flag(FLAGS)
group_flags(FLAGS, {"Experiments": " ".join(FLAGS)})
training_flags.define(FLAGS)
FLAGS["augment"].help = "Has no effect here: each variant decides."


def _naming_model(runs: Path, experiment: Any) -> "wj.Model":
    """Returns a model of the kind and the width that are in the name of an experiment's run."""
    from walder_jax.training.workdir import read_identity

    model = training_flags.model_from(FLAGS, experiment.task)
    # Runs of format 1 had the flag's default width, whatever their model's own default.
    older = model.clone(hidden_size=FLAGS.hidden_size)
    path = runs / experiment.name(older) / "run.json"
    is_older = path.exists() and read_record(path, "format_version", newest=sys.maxsize)["format_version"] == 1
    return older if is_older and read_identity(path.parent)["seed"] == FLAGS.seed else model


def _is_released_table(path: Path) -> bool:
    """Returns whether a release that kept no digests wrote these tables. Its runs must resume without --overwrite."""
    if not path.is_file():
        return False
    lines = path.read_text("utf-8", "replace").splitlines()
    is_unedited = all(line.startswith(("|", "## ", "± is the", "A gain's")) for line in lines if line)
    return lines[:1] == ["## `roll`: test log-likelihood a frame"] and is_unedited


def main() -> None:
    from walder_jax.training.experiments import for_seed, plan, read_results, require_same_settings, run_experiment

    runtime.configure_process(training=True, deterministic=FLAGS.deterministic)
    output = Path(FLAGS.output)
    load = functools.partial(load_dataset, data_dir=FLAGS.data_dir, notify=cli.say)
    experiments = plan(FLAGS.tasks, FLAGS.variants, FLAGS.data)
    tables = output / "tables.md"
    outputs = Outputs(FLAGS.overwrite, unrecorded=[tables] if _is_released_table(tables) else [], kind="tables")
    if experiments:
        outputs.check([tables])
        # A file among the results that is not one is refused now, and not after hours of training.
        read_results(output)
    seed_flags = [[f"--seed={seed}"] for seed in dict.fromkeys(map(int, FLAGS.seeds))] or [[]]
    commands = [FLAGS.command_line + seed_flag for seed_flag in seed_flags]
    # One seed fills the whole table before the next begins.
    jobs = list(itertools.product(commands, experiments))
    for number, (command, planned) in enumerate(jobs, 1):
        # The run before may have left its own settings in the flags.
        cli.parse(FLAGS, [*command, f"--augment={planned.is_augmented}"])
        named = _naming_model(output / "runs", planned)
        experiment = for_seed(planned, named, FLAGS.seed, output / "runs", bool(FLAGS.seeds))
        workdir = output / "runs" / experiment.name(named)
        model = resuming.restore_settings(FLAGS, workdir, remember_given=False)
        model = model or training_flags.model_from(FLAGS, experiment.task)
        recipe = training_flags.recipe_from(FLAGS)
        require_same_settings(workdir, model, recipe, resuming.recipe_so_far(workdir))
        cli.say(f"Run {number} of {len(jobs)}: {experiment.name(model)}")
        try:
            with progress.watch_training() as watcher:
                watcher = resuming.recording_settings(watcher, FLAGS, workdir, model.dtype)
                record = run_experiment(experiment, model, recipe, load, output, watcher, FLAGS.accept_new_data)
        except WalderError as error:
            # The trainer's remedies name its own argument.
            raise WalderError(str(error).replace("`workdir`", "`output`")) from error
        if record is None or watcher.should_stop():
            cli.stop_for_resuming()
        # Several commands may share an output folder, each with runs of its own.
        with lock(output / OWN_FOLDER / "tables.lock"):
            outputs.write(tables, experiment_tables(read_results(output)).encode())
    print(experiment_tables(read_results(output)), end="")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
