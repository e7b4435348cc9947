"""Adds a step to a run's `checkpoints` folder, through Orbax's `CheckpointManager`."""

import json
import operator
import shutil
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from jaxtyping import PyTree

from data_pipeline.files import sync_folder, write_atomically
from walder_jax.checkpoints.saved_model import is_padded
from walder_jax.checkpoints.storage import array_handler, flush_to_disk, import_orbax, this_process_alone, writing

_LATEST_KEPT = 2
_METRIC = "valid"
_METRICS_FILE = Path("metrics", "metrics")
# A step is moved here before it is deleted, so that a kill cannot leave half of one under its real name.
_DISCARDED = "unfinished"
_BEING_SAVED = "*.orbax-checkpoint-tmp*"


def save_step(
    folder: Path,
    items: Mapping[str, PyTree],
    valid: float | None,
    write_records: Callable[[Path], None],
    keep_steps: Collection[int],
) -> None:
    """Saves a step, and then deletes the older ones. It appears by one rename, so a kill leaves it whole or absent.

    Args:
      folder: the step's, which must not exist yet.
      items: trees of NumPy arrays, each by the name of its subfolder.
      valid: the step's validation score, if it has one.
      write_records: is given the unfinished folder, to add files beside the arrays.
      keep_steps: those that stay, beside this one and the one before it.
    """
    ocp, folder = import_orbax(), folder.absolute()

    # Orbax saves only subfolders, and does not wait for the disk. Both must be done before its rename.
    class WithRecords(ocp.path.atomicity.AtomicRenameTemporaryPath):  # type: ignore[name-defined]
        async def finalize(self) -> None:
            if self.get_final().name == folder.name:
                write_records(Path(self.get()))
                flush_to_disk(Path(self.get()))
            await super().finalize()
            sync_folder(Path(self.get_final().parent))

    policies = ocp.checkpoint_managers
    options = ocp.CheckpointManagerOptions(
        preservation_policy=policies.AnyPreservationPolicy(
            [policies.LatestN(_LATEST_KEPT), policies.CustomSteps(keep_steps)]
        ),
        # Orbax saves metrics only if it has this function, and warns if it has the function alone.
        best_fn=None if valid is None else operator.itemgetter(_METRIC),
        step_format_fixed_length=len(folder.name) if is_padded(folder) else None,
        temporary_path_class=WithRecords,
        todelete_subdir=_DISCARDED,
        multiprocessing_options=this_process_alone(),
        create=False,
        enable_async_checkpointing=False,
        # Reading the other steps' metadata would let one damaged file stop every save.
        lightweight_initialize=True,
    )
    handlers = {name: array_handler() for name in items}
    arguments = ocp.args.Composite(**{name: ocp.args.PyTreeSave(tree) for name, tree in items.items()})
    folder.parent.mkdir(exist_ok=True)
    _delete_leftovers(folder.parent)
    try:
        with writing(), ocp.CheckpointManager(folder.parent, options=options, item_handlers=handlers) as manager:
            manager.save(int(folder.name), args=arguments, metrics={_METRIC: valid}, force=True)
    finally:
        _delete_leftovers(folder.parent)


def revise_metrics(folder: Path, valid: float | None) -> None:
    """Changes the score of a step that is saved already, or with None removes it. Orbax has no call for that."""
    if valid is None:
        (folder / _METRICS_FILE).unlink(missing_ok=True)
    else:
        write_atomically(folder / _METRICS_FILE, json.dumps({_METRIC: valid}).encode(), sync=True)


def _delete_leftovers(checkpoints: Path) -> None:
    for leftover in (checkpoints / _DISCARDED, *checkpoints.glob(_BEING_SAVED)):
        shutil.rmtree(leftover, ignore_errors=True)
