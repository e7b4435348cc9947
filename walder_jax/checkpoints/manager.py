"""Adds a step to a run's `checkpoints` folder, through Orbax's `CheckpointManager`."""

import json
import operator
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from jaxtyping import PyTree

from data_pipeline.files import sync_folder, write_atomically
from walder_jax.checkpoints.storage import array_handler, flush_to_disk, import_orbax, this_process_alone, writing

_METRIC = "valid"
_METRICS_FILE = Path("metrics", "metrics")
# A step is here while it is written or deleted, so that a kill cannot leave half of one under its real name.
_UNFINISHED = "unfinished"


def save_step(
    folder: Path,
    items: Mapping[str, PyTree],
    valid: float | None,
    write_records: Callable[[Path], None],
    obsolete: Iterable[Path],
) -> None:
    """Saves a step, and then deletes older ones. It appears by one rename, so a kill leaves it whole or absent.

    Args:
      folder: the step's, which must not exist yet.
      items: trees of NumPy arrays, each by the name of its subfolder.
      valid: the step's validation score, if it has one.
      write_records: is given the unfinished folder, to add files beside the arrays.
      obsolete: the folders of the steps to delete.
    """
    unfinished = folder.parent.absolute() / _UNFINISHED
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(parents=True)
    try:
        # Orbax saves only subfolders, and does not wait for the disk. Both must be done before the step gets its name.
        saved = _save_with_orbax(unfinished, int(folder.name), items, valid)
        write_records(saved)
        flush_to_disk(saved)
        saved.rename(folder)
        sync_folder(folder.parent)
        for old in obsolete:
            old.rename(unfinished / old.name)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def revise_metrics(folder: Path, valid: float | None) -> None:
    """Changes the score of a step that is saved already, or with None removes it. Orbax has no call for that."""
    if valid is None:
        # Orbax takes every subfolder for an item, and cannot restore an empty one.
        shutil.rmtree(folder / _METRICS_FILE.parent, ignore_errors=True)
    else:
        write_atomically(folder / _METRICS_FILE, json.dumps({_METRIC: valid}).encode(), sync=True)


def _save_with_orbax(parent: Path, step: int, items: Mapping[str, PyTree], valid: float | None) -> Path:
    """Returns the step's new folder in `parent`."""
    ocp = import_orbax()
    options = ocp.CheckpointManagerOptions(
        # Orbax saves metrics only if it has this function, and warns if it has the function alone.
        best_fn=None if valid is None else operator.itemgetter(_METRIC),
        multiprocessing_options=this_process_alone(),
        create=False,
        enable_async_checkpointing=False,
    )
    handlers = {name: array_handler() for name in items}
    arguments = ocp.args.Composite(**{name: ocp.args.PyTreeSave(tree) for name, tree in items.items()})
    with writing(), ocp.CheckpointManager(parent, options=options, item_handlers=handlers) as manager:
        manager.save(step, args=arguments, metrics={_METRIC: valid}, force=True)
    return parent / str(step)
