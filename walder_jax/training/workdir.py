"""A run's folder: what it is a run of, who is using it, and its checkpoints."""

import contextlib
import dataclasses
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import jax

from data_pipeline.datasets.provenance import Provenance
from data_pipeline.errors import DamagedCheckpointError, Notify, WalderError
from data_pipeline.records import read_record, write_record
from walder_jax.checkpoints.manager import revise_metrics, save_step
from walder_jax.checkpoints.saved_model import (
    Progress,
    read_progress,
    step_folder,
    step_folders,
    write_model_records,
    write_progress,
)
from walder_jax.checkpoints.storage import checksum_of, restore_arrays
from walder_jax.models.base import Model, Params
from walder_jax.models.registry import to_config
from walder_jax.models.variables import is_shaped_like, with_keys_of, with_text_keys
from walder_jax.training.step import TrainState

# Format 1 pads the names of step folders with zeros. Format 2 does not.
WORKDIR_VERSION = 2
# An array is a folder and two files.
_BYTES_PER_ARRAY = 4 * 4096


@contextlib.contextmanager
def claim(workdir: Path, identity: dict[str, Any]) -> Iterator[None]:
    """Holds the workdir for one run. One that is in use, or holds something else, is refused untouched.

    A run that never saved a checkpoint has nothing to lose, so another may take its place.
    """
    _check_identity(workdir, identity)
    workdir.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(workdir / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise WalderError(f"{workdir} is in use by another run. Wait for it, or choose another `workdir`.") from None
    try:
        _check_identity(workdir, identity)
        if not step_folders(workdir):
            write_identity(workdir, identity)
        yield
    finally:
        lock.release()


def read_identity(workdir: Path) -> dict[str, Any]:
    """Returns the model, fixed settings and data hashes of the run in a workdir, or {} if it has none."""
    path = workdir / "run.json"
    return read_record(path, "identity", newest=WORKDIR_VERSION)["identity"] if path.exists() else {}


def write_identity(workdir: Path, identity: dict[str, Any]) -> None:
    """Saves the model, the fixed settings and the hashes of the data as the workdir's `run.json`."""
    write_record(workdir / "run.json", {"identity": identity}, WORKDIR_VERSION)


def save(workdir: Path, model: Model, state: TrainState, progress: Progress, provenance: Provenance) -> None:
    """Writes a checkpoint of NumPy arrays. Only the two latest are kept, and the best step of each."""
    params = with_text_keys(state.params)
    rest = {"optimizer": jax.tree.leaves(state.optimizer), "carry": jax.tree.leaves(state.carry)}

    def write_records(folder: Path) -> None:
        write_model_records(folder, to_config(model), checksum_of(params), provenance)
        write_record(folder / "state.json", {"checksum": checksum_of(rest)})
        write_progress(folder, progress)

    folder, items = step_folder(workdir, progress.step), {"params": params, "state": rest}
    try:
        _require_space(workdir, state)
        _set_aside(workdir, folder)
        save_step(folder, items, progress.valid, write_records, _obsolete_steps(workdir, progress))
        _revise_metrics(workdir, progress)
    except (OSError, WalderError) as error:
        raise WalderError(
            f"Cannot save a checkpoint in {workdir}: {error}. Earlier checkpoints are kept. "
            "Free some disk space, then run the same command to resume."
        ) from error


def save_progress(workdir: Path, progress: Progress) -> None:
    """Replaces the progress of a step that is saved already, as when it is validated afterwards."""
    write_progress(step_folder(workdir, progress.step), progress)
    _revise_metrics(workdir, progress)


def restore(workdir: Path, like: TrainState, notify: Notify) -> tuple[TrainState, Progress] | None:
    """Returns the state and progress of the newest undamaged checkpoint, or None for a new run.

    Damaged checkpoints that it meets are moved to the workdir's folder `damaged`, where nothing deletes them. Any other
    fault in reading stops the run, and changes nothing.
    """
    if not step_folders(workdir):
        return None
    try:
        state, progress, damaged = _read_newest_whole(workdir, like, notify)
    except OSError as error:
        raise WalderError(
            f"Cannot read {error.filename or f'the checkpoints in {workdir}'}: {error.strerror or error}. "
            "Nothing was changed. Mend that, then run the same command to resume."
        ) from error
    if jax.process_index() == 0:
        for folder in damaged:
            if kept := _set_aside(workdir, folder):
                notify(f"The damaged checkpoint is kept as {kept}.")
    return state, progress


def _read_newest_whole(workdir: Path, like: TrainState, notify: Notify) -> tuple[TrainState, Progress, list[Path]]:
    """Returns the newest whole state, its progress, and the checkpoints that were found damaged."""
    damaged = []
    for folder in step_folders(workdir):
        try:
            progress, state = read_progress(folder), _read_state(folder, like)
            break
        except DamagedCheckpointError as error:
            notify(f"Warning: {error} Falling back to an earlier checkpoint.")
            damaged.append(folder)
    else:
        raise WalderError(f"Every checkpoint in {workdir} is damaged. Restore a copy, or choose another `workdir`.")
    if progress.step_to_use != progress.step:
        best = step_folder(workdir, progress.step_to_use)
        try:
            _read_params(best)
        except DamagedCheckpointError as error:
            notify(f"Warning: {error} It was the best checkpoint, so the next one validated takes its place.")
            damaged.append(best)
            progress = dataclasses.replace(progress, valid=None, best_step=None, best_valid=Progress.best_valid)
    return state, progress, damaged


def _read_state(folder: Path, like: TrainState) -> TrainState:
    params = _read_params(folder)
    if not is_shaped_like(like.params, params):
        raise WalderError(
            f"{folder} is whole, but its weights do not fit the model as it is written today. "
            "Resume with the code that began the run, or choose another `workdir`."
        )
    rest = restore_arrays(folder / "state", read_record(folder / "state.json", "checksum")["checksum"])
    if not is_shaped_like(jax.tree.leaves(like.optimizer), rest["optimizer"]):
        raise WalderError(
            f"{folder} holds the state of another optimiser. "
            "Resume with the one that began the run, or choose another `workdir`."
        )
    optimizer = jax.tree.unflatten(jax.tree.structure(like.optimizer), rest["optimizer"])
    carry = jax.tree.unflatten(jax.tree.structure(like.carry), rest["carry"])
    return TrainState(with_keys_of(like.params, params), optimizer, carry)


def _read_params(folder: Path) -> Params:
    return restore_arrays(folder / "params", read_record(folder / "model.json", "config", "checksum")["checksum"])


def _set_aside(workdir: Path, folder: Path) -> Path | None:
    """Moves a checkpoint, if it is there, out of the rotation. Returns its new place."""
    if not folder.exists():
        return None
    names = itertools.chain([folder.name], (f"{folder.name}-{number}" for number in itertools.count(2)))
    place = next(path for name in names if not (path := workdir / "damaged" / name).exists())
    place.parent.mkdir(exist_ok=True)
    # The checkpoints may be a link to another disk.
    return Path(shutil.move(folder, place))


def _require_space(workdir: Path, state: TrainState) -> None:
    """Raises OSError if the state would not fit. Orbax logs pages of tracebacks when a disk fills under it."""
    needed = sum(leaf.nbytes + _BYTES_PER_ARRAY for leaf in jax.tree.leaves(state))
    if (free := shutil.disk_usage(workdir).free) < needed:
        raise OSError(f"it needs {needed / 1e6:.1f} MB, and the disk has {free / 1e6:.1f} MB free")


def _obsolete_steps(workdir: Path, progress: Progress) -> list[Path]:
    """Returns the steps before a new checkpoint, but for the latest of them and the best steps of both.

    Orbax's `BestN` would rank by score alone. But a resume needs the very step that its checkpoint names, and a score
    that was taken at an interruption must not displace that one.
    """
    earlier = [folder for folder in step_folders(workdir) if int(folder.name) < progress.step]
    if not earlier:
        return []
    latest, *older = earlier
    best_steps = {progress.best_step}
    with contextlib.suppress(DamagedCheckpointError):
        best_steps.add(read_progress(latest).best_step)
    return [folder for folder in older if int(folder.name) not in best_steps]


def _revise_metrics(workdir: Path, progress: Progress) -> None:
    """Leaves a score only on the latest step and the best, so that Orbax's best step is that of `load_model`.

    Another step's score may be from an interruption, or from other data.
    """
    scores = {progress.step: progress.valid, progress.best_step: progress.best_valid}
    for folder in step_folders(workdir):
        revise_metrics(folder, scores.get(int(folder.name)))


def _check_identity(workdir: Path, identity: dict[str, Any]) -> None:
    if workdir.exists() and not workdir.is_dir():
        raise WalderError(f"{workdir} is a file. Give `workdir` a folder.")
    if not (workdir / "run.json").exists():
        for name in ("checkpoints", "log.jsonl", "model.json"):
            if (workdir / name).exists():
                raise WalderError(f"{workdir} holds a {name} that is not from a run. Choose another `workdir`.")
        return
    stored = read_identity(workdir)
    # This raises for a folder that cannot be listed, which would otherwise pass for that of a new run.
    with contextlib.suppress(FileNotFoundError):
        os.listdir(workdir / "checkpoints")
    if not step_folders(workdir):
        return
    changed = [key for key, value in identity.items() if stored.get(key, value) != value]
    if changed == ["data"]:
        raise WalderError(
            f"{workdir} holds a run on other data: the files have changed, or they are read differently. "
            "Set `accept_new_data` to go on with the data as it is read today, or choose another `workdir`."
        )
    if changed:
        changes = ("other data" if key == "data" else f"`{key}={stored[key]}` (not {identity[key]})" for key in changed)
        raise WalderError(
            f"{workdir} holds a different run, with {', '.join(changes)}. "
            "Repeat that run's settings to resume it, or choose another `workdir`."
        )
