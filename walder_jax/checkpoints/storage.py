"""Saves arrays through Orbax, and checks them when they are read back."""

import contextlib
import functools
import json
import logging
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from data_pipeline.errors import DamagedCheckpointError, WalderError
from data_pipeline.files import sync_folder

# Orbax's code for a key of a dictionary, as against an index of a sequence.
_DICTIONARY_KEY = 2


class _OtherLayoutError(Exception):
    """The arrays are stored in a way that only Orbax reads."""


def save_arrays(path: Path, tree: PyTree) -> int:
    """Writes NumPy arrays to a new Orbax folder, and returns their checksum."""
    with writing():
        _checkpointer().save(path.absolute(), tree)
    return checksum_of(tree)


@contextlib.contextmanager
def writing() -> Iterator[None]:
    """Surrounds a save by Orbax, so that it is quiet when it succeeds and raises OSError when a write fails."""
    logger = logging.getLogger("absl")
    logger.addFilter(_is_not_about_ocdbt)
    try:
        yield
    except ValueError as error:
        # TensorStore reports a failed write, such as on a full disk, as a ValueError.
        raise OSError(str(error).split(" [")[0]) from error
    finally:
        logger.removeFilter(_is_not_about_ocdbt)


def restore_arrays(path: Path, checksum: int) -> PyTree:
    """Returns the NumPy arrays that `save_arrays` wrote.

    Raises DamagedCheckpointError only if the files themselves are wrong. A fault that may pass, such as a permission,
    the disk or a lack of memory, is raised as it is.
    """
    try:
        tree, is_dictionaries = _read_plain_arrays(path)
        damage = None if checksum_of(tree) == checksum else "its checksum does not match"
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        damage = "a file is missing"
    except (ValueError, LookupError, TypeError, AttributeError):
        damage = "a file cannot be decoded"
    except _OtherLayoutError:
        damage, is_dictionaries = None, False
    if not damage and is_dictionaries:
        return tree
    return _restore_through_orbax(path, checksum, damage)


def flush_to_disk(folder: Path) -> None:
    """Makes a folder's files outlast a power cut."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        else:
            sync_folder(path)
    sync_folder(folder)


def _read_plain_arrays(path: Path) -> tuple[dict[Any, Any], bool]:
    """Reads the arrays without Orbax, which is slow to import, and whose errors do not tell damage from other faults.

    Returns them in nested dictionaries, and whether that is the very tree that was saved.
    """
    metadata = json.loads((path / "_METADATA").read_bytes())
    if metadata.get("use_ocdbt") or metadata.get("use_zarr3"):
        raise _OtherLayoutError
    tree: dict[Any, Any] = {}
    is_dictionaries = True
    for entry in metadata["tree_metadata"].values():
        if entry["value_metadata"].get("skip_deserialize"):
            # An empty list, or None.
            is_dictionaries = False
            continue
        keys = [key["key"] if key["key_type"] == _DICTIONARY_KEY else int(key["key"]) for key in entry["key_metadata"]]
        is_dictionaries &= all(isinstance(key, str) for key in keys)
        parent = functools.reduce(lambda node, key: node.setdefault(key, {}), keys[:-1], tree)
        parent[keys[-1]] = _read_array(path / ".".join(map(str, keys)))
    return tree, is_dictionaries


def _read_array(folder: Path) -> np.ndarray:
    """Decodes a Zarr array from memory. TensorStore would give a fault of the disk the same class as a wrong byte."""
    import tensorstore

    files = tensorstore.KvStore.open("memory://").result()
    for file in folder.iterdir():
        files[file.name] = file.read_bytes()
    try:
        return tensorstore.open({"driver": "zarr"}, kvstore=files, read=True).result().read().result()
    except ValueError as error:
        if str(error).startswith("RESOURCE_EXHAUSTED"):
            raise MemoryError(str(error)) from error
        raise


def _restore_through_orbax(path: Path, checksum: int, damage: str | None) -> PyTree:
    """Has Orbax rebuild the tree. It gets the last word on `damage` too, since it may know a layout that we do not."""
    checkpointer = _checkpointer()
    try:
        tree = checkpointer.restore(path.absolute())
    except MemoryError:
        raise
    except Exception as error:  # Orbax raises many kinds, the bare Exception among them.
        if damage:
            raise DamagedCheckpointError(f"{path} is damaged: {damage}.") from error
        cause = str(error).partition("\n")[0].split(" [")[0] or type(error).__name__
        raise WalderError(
            f"Orbax cannot read {path} ({cause}). Your files are untouched. Try again, or upgrade orbax-checkpoint."
        ) from error
    if checksum_of(tree) != checksum:
        raise DamagedCheckpointError(f"{path} is damaged: its checksum does not match.")
    return tree


def _is_not_about_ocdbt(record: logging.LogRecord) -> bool:
    """Filters out Orbax's warning that it has no OCDBT files to merge, which it gives though told to write none."""
    return "Skipping merge of OCDBT" not in record.getMessage()


def checksum_of(tree: PyTree) -> int:
    """Returns the CRC-32 of all the arrays of a tree."""
    checksum = 0
    for leaf in jax.tree.leaves(tree):
        checksum = zlib.crc32(np.asarray(leaf).tobytes(), checksum)
    return checksum


def import_orbax() -> Any:
    """Returns `orbax.checkpoint`. It is slow to import, and sampling can do without."""
    try:
        import orbax.checkpoint as ocp
    except (ImportError, AttributeError) as error:
        raise WalderError(
            f"Orbax does not work with the installed JAX {jax.__version__} ({error}). Your files are untouched. "
            "Run: pip install --upgrade orbax-checkpoint"
        ) from error
    return ocp


def this_process_alone() -> Any:
    """Returns Orbax's options under which the calling process does all the work, on arrays that it holds whole."""
    process = jax.process_index()
    return import_orbax().options.MultiprocessingOptions(primary_host=process, active_processes={process})


def array_handler() -> Any:
    """Returns Orbax's handler for a tree of arrays."""
    # Orbax finds its OCDBT files by a glob pattern, which fails in a path with brackets.
    return import_orbax().PyTreeCheckpointHandler(use_ocdbt=False, multiprocessing_options=this_process_alone())


def _checkpointer() -> Any:
    return import_orbax().Checkpointer(array_handler(), multiprocessing_options=this_process_alone())
