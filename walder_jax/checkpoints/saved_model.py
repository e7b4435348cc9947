"""Saved models: `model.json` and `provenance.json` beside an Orbax folder `params`."""

import contextlib
import dataclasses
import difflib
import math
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jax

from data_pipeline.datasets.provenance import Provenance, read_provenance, unrecorded, write_provenance
from data_pipeline.errors import DamagedCheckpointError, Notify, WalderError
from data_pipeline.files import local_path
from data_pipeline.formats.options import DEFAULT_OPTIONS
from data_pipeline.music.pieces import ALL_TASKS
from data_pipeline.records import read_record, write_record
from walder_jax.checkpoints.storage import restore_arrays, save_arrays
from walder_jax.devices import fetch
from walder_jax.models.base import Model, Params
from walder_jax.models.registry import MODELS, from_config, is_ours, to_config
from walder_jax.models.variables import is_shaped_like, with_keys_of, with_text_keys
from walder_jax.recipe import StoppingRule

BUNDLED = {f"pretrained-{task}": Path(__file__).parents[1] / "pretrained" / task for task in ALL_TASKS}
PROVENANCE_FILE = "provenance.json"


class UnknownModelError(DamagedCheckpointError):
    """A checkpoint is of a model that is not in `MODELS`, or of a user's own whose code has changed since."""


class SavedModel(NamedTuple):
    """A model, its parameters as NumPy arrays, and the folder that was asked for."""

    model: Model
    params: Params
    path: Path


@dataclasses.dataclass(frozen=True)
class Progress:
    """Where a run stands.

    Attributes:
      minutes: spent on it so far, over all its starts.
      valid: the validation score at this very step, if it was taken.
      best_step, best_valid: the best validation that did not come from an interruption.
      epoch_total, epoch_count: the training log-likelihood, and the notes or frames, of the epoch so far.
    """

    step: int = 0
    minutes: float = 0.0
    valid: float | None = None
    best_step: int | None = None
    best_valid: float = -math.inf
    epoch_total: float = 0.0
    epoch_count: int = 0
    rule: StoppingRule = dataclasses.field(default_factory=StoppingRule)

    @property
    def step_to_use(self) -> int:
        """Returns the step whose parameters are best, as far as is known."""
        if self.best_step is None or (self.valid is not None and self.valid > self.best_valid):
            return self.step
        return self.best_step


def save_model(
    folder: str | os.PathLike[str], model: Model, params: Params, source: str | os.PathLike[str] | None = None
) -> None:
    """Writes a model for `load_model`, without the optimiser's state.

    It gets the provenance of `source`, the checkpoint that it came from: `save_model(folder, *load_model(workdir))`.
    Without one it is scored under its task's default reading, and no score of it is known to be held out.
    """
    folder = local_path(folder)
    if (folder / "params").exists():
        raise WalderError(f"{folder} already holds a model. Choose a new folder.")
    config = to_config(model)
    unknown = Provenance(DEFAULT_OPTIONS.for_task(model.task), complete=False)
    provenance = unknown if source is None else load_provenance(source)
    checksum = save_arrays(folder / "params", with_text_keys(fetch(params)))
    write_model_records(folder, config, checksum, provenance)


def write_model_records(folder: Path, config: dict[str, Any], checksum: int, provenance: Provenance) -> None:
    """Writes the files that make a saved model of a folder that holds `params`."""
    write_provenance(folder / PROVENANCE_FILE, provenance)
    write_record(folder / "model.json", {"config": config, "checksum": checksum})


def load_model(checkpoint: str | os.PathLike[str] = "pretrained-notes", notify: Notify = warnings.warn) -> SavedModel:
    """Loads a bundled model by name, a workdir's best validation checkpoint, or one saved model's folder."""
    path = _find(checkpoint)
    if (path / "model.json").exists():
        return read_model(path)
    for folder in _best_first(path, notify):
        try:
            return read_model(folder)._replace(path=path)
        except UnknownModelError:
            raise
        except DamagedCheckpointError as error:
            notify(f"Warning: {error} Trying another checkpoint of the run.")
    raise WalderError(f"{checkpoint} holds no usable checkpoint. Give the workdir of a training run.")


def load_provenance(checkpoint: str | os.PathLike[str]) -> Provenance:
    """Returns how the model that `load_model` gives read its music, and what it learnt from."""
    return stored_provenance(_find(checkpoint)) or unrecorded()


def stored_provenance(path: Path) -> Provenance | None:
    """Returns the provenance in a workdir or a saved model's folder, or None if its release stored none.

    A run's own counts for all of its checkpoints. Each has a copy, so that it can be moved alone.
    """
    run = run_folder(path)
    files = [file for folder in (run, *step_folders(run)) if (file := folder / PROVENANCE_FILE).exists()]
    for file in files:
        with contextlib.suppress(DamagedCheckpointError):
            return read_provenance(file)
    if files:
        raise WalderError(f"{files[0]} is damaged, so it is not known how the model reads music. Restore a copy.")
    return None


def run_folder(path: Path) -> Path:
    """Returns the workdir that holds this step's folder. Any other path comes back as it is."""
    parent = path.resolve().parent
    return parent.parent if parent.name == "checkpoints" and (parent.parent / "run.json").exists() else path


def read_model(folder: Path) -> SavedModel:
    """Loads one saved model, and checks its arrays against the shapes that its configuration implies."""
    record = read_record(folder / "model.json", "config", "checksum")
    params = restore_arrays(folder / "params", record["checksum"])
    try:
        kind = _class_named(record["config"]["model"], folder)
    except (KeyError, TypeError) as error:
        raise DamagedCheckpointError(f"{folder / 'model.json'} is damaged.") from error
    try:
        model = from_config(record["config"])
        # Tracing a model takes a second. A test checks the bundled ones, and their checksums still hold.
        if folder in BUNDLED.values():
            return SavedModel(model, params, folder)
        expected = jax.eval_shape(model.init_params, jax.random.key(0))
    except (KeyError, TypeError, ValueError) as error:
        if not is_ours(kind):
            raise _changed_code(kind, folder, f"{type(error).__name__}: {error}".partition("\n")[0]) from error
        raise DamagedCheckpointError(f"{folder} describes a model that this release does not know.") from error
    if not is_shaped_like(expected, params):
        if not is_ours(kind):
            raise _changed_code(kind, folder, "its weights have other names or shapes")
        raise DamagedCheckpointError(f"{folder} is damaged: its arrays do not have the shapes that model.json implies.")
    return SavedModel(model, with_keys_of(expected, params), folder)


def _class_named(name: str, folder: Path) -> type[Model]:
    if name not in MODELS:
        raise UnknownModelError(
            f"{folder} holds a model named {name!r}, which this release does not know. A checkpoint never imports "
            "code. If you trust that model's code, give its import path to --model, or to walder_jax.find_model."
        )
    return MODELS[name]


def _changed_code(kind: type[Model], folder: Path, cause: str) -> UnknownModelError:
    return UnknownModelError(
        f"{folder} is whole, but does not fit {kind.__name__} as it is written today ({cause}). "
        "Use the code that it was trained with."
    )


def step_folder(workdir: Path, step: int) -> Path:
    """Returns the folder in which a run keeps the checkpoint of a step.

    The name is the plain number, as Orbax's `CheckpointManager` expects. A run of format 1 keeps its eight digits.
    """
    name = f"{step:08d}" if any(map(_is_padded, step_folders(workdir))) else str(step)
    return workdir / "checkpoints" / name


def _is_padded(folder: Path) -> bool:
    """Returns whether a step's folder is named as in format 1, with zeros before the number."""
    return folder.name != str(int(folder.name))


def step_folders(workdir: Path) -> list[Path]:
    """Returns a run's finished checkpoints, newest first."""
    folders = (folder for folder in (workdir / "checkpoints").glob("*") if folder.name.isdecimal())
    return sorted(folders, key=lambda folder: int(folder.name), reverse=True)


def write_progress(folder: Path, progress: Progress) -> None:
    """Records a checkpoint's progress. Scores that do not exist yet are left out, as JSON has no infinity."""
    record = dataclasses.asdict(progress, dict_factory=lambda items: {k: v for k, v in items if v != -math.inf})
    write_record(folder / "progress.json", {"progress": record})


def read_progress(folder: Path) -> Progress:
    """Returns the progress that `write_progress` saved in a checkpoint's folder."""
    record = read_record(folder / "progress.json", "progress")["progress"]
    try:
        return Progress(**record | {"rule": StoppingRule(**record["rule"])})
    except (KeyError, TypeError) as error:
        raise DamagedCheckpointError(f"{folder / 'progress.json'} is damaged.") from error


def _find(checkpoint: str | os.PathLike[str]) -> Path:
    path = local_path(checkpoint)
    if path.exists():
        return path
    if str(checkpoint) in BUNDLED:
        return BUNDLED[str(checkpoint)]
    close = difflib.get_close_matches(str(checkpoint), BUNDLED, 1)
    remedy = f"Did you mean {close[0]}?" if close else f"Give a workdir, or one of {', '.join(BUNDLED)}."
    raise WalderError(f"There is no checkpoint at {checkpoint}. {remedy}")


def _best_first(workdir: Path, notify: Notify) -> list[Path]:
    folders = step_folders(workdir)
    for folder in folders:
        try:
            best = step_folder(workdir, read_progress(folder).step_to_use)
            return [best, *(other for other in folders if other != best)]
        except DamagedCheckpointError as error:
            notify(f"Warning: {error} Going by an earlier checkpoint.")
    return folders
