"""The paper's experiments: which runs they are, and running one from training to its test scores."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from data_pipeline.datasets.pooling import pool
from data_pipeline.datasets.provenance import Provenance
from data_pipeline.errors import WalderError
from data_pipeline.formats.options import DEFAULT_OPTIONS
from data_pipeline.music.pieces import Dataset, Task
from data_pipeline.records import read_record, write_record
from data_pipeline.results.published import DATASETS
from data_pipeline.results.seeds import Record
from walder_jax.checkpoints.saved_model import load_model, load_provenance, step_folders
from walder_jax.models.base import Model
from walder_jax.models.registry import to_config
from walder_jax.recipe import Recipe
from walder_jax.scoring import score
from walder_jax.training.loop import Watcher, train
from walder_jax.training.workdir import read_identity

# Format 2 adds the pedal rule and the type of the products.
_RESULT_VERSION = 2
# Each budget, and what a result has used of it.
_BUDGETS = {"max_steps": "steps", "max_epochs": "epochs", "max_minutes": "minutes"}
# The variant decides the first, and the second changes no weight.
_FREE_SETTINGS = ("augment", "checkpoint_every_steps")


class Experiment(NamedTuple):
    """One training run.

    Attributes:
      variant: plain, augmented, or pooled (which is augmented too).
      suffix: tells the run's name from those of its other seeds.
    """

    task: Task
    variant: str
    data: tuple[str, ...]
    suffix: str = ""

    @property
    def is_augmented(self) -> bool:
        """Whether the run trains on transpositions too."""
        return self.variant != "plain"

    @property
    def tested_on(self) -> tuple[str, ...]:
        """The datasets to score. The augmented roll models take all, for the train-on-one, test-on-another table."""
        return DATASETS if (self.task, self.variant) == ("roll", "augmented") else self.data

    def name(self, model: Model) -> str:
        """Returns the run's name, which includes the network, so that several networks can share an output folder."""
        data = "all" if self.variant == "pooled" else self.data[0]
        return f"{to_config(model)['model']}{model.hidden_size}-{self.task}-{self.variant}-{data}{self.suffix}"


def plan(tasks: Sequence[Task], variants: Sequence[str], datasets: Sequence[str]) -> list[Experiment]:
    """Returns the runs for these tasks, variants and datasets. A pooled run always trains on all four datasets."""
    experiments = []
    for variant, task in itertools.product(variants, tasks):
        if variant == "pooled":
            experiments.append(Experiment(task, variant, DATASETS))
        else:
            experiments += [Experiment(task, variant, (name,)) for name in datasets]
    return experiments


def for_seed(experiment: Experiment, model: Model, seed: int, runs: Path, is_one_of_several: bool) -> Experiment:
    """Returns the experiment under the name of this seed's run in the folder `runs`.

    A run that has begun keeps its name. A new one has its seed in the name if it is one of several, unless that is 0.
    """
    suffixed = experiment._replace(suffix=f"-seed{seed}")
    if (runs / suffixed.name(model)).exists():
        return suffixed
    seed_without_suffix = read_identity(runs / experiment.name(model)).get("seed", 0)
    return suffixed if is_one_of_several and seed != seed_without_suffix else experiment


def run_experiment(
    experiment: Experiment,
    model: Model,
    recipe: Recipe,
    load: Callable[..., Dataset],
    output: Path,
    watcher: Watcher,
    accept_new_data: bool = False,
) -> Record | None:
    """Trains or resumes a run, scores the test splits and records the result. Returns it, or None if interrupted.

    `load` is `load_dataset`. A run goes on reading its files as it began to.
    """
    name = experiment.name(model)
    workdir = output / "runs" / name
    options = load_provenance(workdir).options if step_folders(workdir) else DEFAULT_OPTIONS.for_task(experiment.task)
    recipe = dataclasses.replace(recipe, augment=experiment.is_augmented)
    datasets = {data: load(data, experiment.task, options=options) for data in experiment.tested_on}
    pieces = pool([datasets[data] for data in experiment.data])
    provenance = Provenance(options, frozenset(experiment.data))
    outcome = train(
        model, recipe, *pieces, workdir, watcher=watcher, accept_new_data=accept_new_data, provenance=provenance
    )
    if outcome.reason == "interrupted":
        return None
    path = output / "results" / f"{name}.json"
    # The validation score tells the recorded weights from those of another run of the same length.
    earlier = _read(path) if path.exists() else {}
    if (earlier.get("steps"), earlier.get("valid")) == (outcome.progress.step, outcome.valid):
        return _with_budgets(path, earlier, recipe)
    trained, params, _ = load_model(workdir, watcher.notify)
    watcher.notify(f"{outcome.summary()} Scoring the test pieces.")
    scores = {data: score(trained, params, dataset.splits["test"]) for data, dataset in datasets.items()}
    record = {
        "name": name,
        "task": experiment.task,
        "variant": experiment.variant,
        "data": experiment.data,
        "model": to_config(model),
        "recipe": dataclasses.asdict(recipe),
        "dtype": model.dtype,
        "pedal": options.pedal,
        "reason": outcome.reason,
        "converged": outcome.reason == "converged",
        "steps": outcome.progress.step,
        "epochs": outcome.epochs,
        "minutes": outcome.progress.minutes,
        "valid": outcome.valid,
        "test": {data: it.summary() | {"residuals": it.residuals.round(2).tolist()} for data, it in scores.items()},
    }
    write_record(path, {"result": record}, _RESULT_VERSION)
    return _read(path)


def _with_budgets(path: Path, result: Record, recipe: Recipe) -> Record:
    """Records the budgets of a later command that ended the run at the same step, so that it matches its new seeds."""
    budgets = {name: getattr(recipe, name) for name in _BUDGETS}
    updated = result | {"recipe": result["recipe"] | budgets}
    if updated != result:
        write_record(path, {"result": updated}, _RESULT_VERSION)
    return updated


def require_same_settings(workdir: Path, model: Model, recipe: Recipe, so_far: Mapping[str, Any]) -> None:
    """Raises unless going on with the run in `workdir` gives the row that a new run with these settings would.

    `so_far` is what is known of its recipe. Once the run has ended, its result tells all of it.
    """
    folders = step_folders(workdir)
    if not folders:
        return
    path = workdir.parents[1] / "results" / f"{workdir.name}.json"
    result = _read(path) if path.exists() else {}
    asked = dataclasses.asdict(recipe) | {"dtype": model.dtype}
    earlier, free = dict(so_far), list(_FREE_SETTINGS)
    if result.get("steps") == int(folders[0].name):
        earlier = result["recipe"] | {"dtype": result.get("dtype", model.dtype)}
        # A falling rate depends on the budget. A constant one does not, so that run can go on to a later end.
        if recipe.schedule == "constant":
            free += [name for name, used in _BUDGETS.items() if asked[name] is None or asked[name] >= result[used]]
    changed = [name for name in earlier if name not in free and earlier[name] != asked[name]]
    if changed:
        changes = ", ".join(f"`{name}={earlier[name]}` (not {asked[name]})" for name in changed)
        raise WalderError(
            f"{workdir} holds a different run, with {changes}. Repeat its settings, or choose another `output`."
        )


def read_results(output: Path) -> list[Record]:
    """Returns every result recorded under `output`."""
    return [_read(path) for path in sorted((output / "results").glob("*.json"))]


def _read(path: Path) -> Record:
    return read_record(path, "result", newest=_RESULT_VERSION)["result"]
