"""The `samples.json` that lists the takes in a folder of samples."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes
from data_pipeline.outputs import Outputs
from data_pipeline.records import write_record

MANIFEST = "samples.json"
# The `kind` of the samples among `Outputs`.
SAMPLES = "samples"
# Version 2 added the version itself, and the seeds.
VERSION = 2
_KEYS = {"format_version", "seeds", "samples"}
_ENTRY_KEYS = {"file", "rhythm", "notes", "log_likelihood"}


class Manifest(NamedTuple):
    """The takes of a folder.

    Attributes:
      samples: for each take its MIDI `file`, its source as `rhythm`, its `notes`, `log_likelihood` and `seed`.
      seeds: those that the folder has had, even if their takes were deleted.
    """

    samples: list[dict[str, Any]]
    seeds: list[int]


def write_manifest(manifest: Manifest, folder: Path) -> None:
    """Writes a folder's samples.json."""
    write_record(folder / MANIFEST, manifest._asdict(), VERSION)


def read_manifest(folder: Path) -> Manifest | None:
    """Returns what a folder's samples.json lists, or None if it is missing, of a later release, or something else."""
    try:
        record = json.loads(read_bytes(folder / MANIFEST))
        if not record.keys() <= _KEYS or record.get("format_version", 1) > VERSION:
            return None
        if not record["samples"] or not all(map(_is_entry, record["samples"])):
            return None
        # The takes of version 1 most likely came from the default seed.
        return Manifest(record["samples"], [int(seed) for seed in record.get("seeds", [0])])
    except (DataError, ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        return None


def sample_stems(folder: Path, recorded_only: bool = False) -> set[str]:
    """Returns the file stem of every take that was written into a folder, edited since or not.

    With `recorded_only`, takes from before digests were kept do not count.
    """
    manifest = None if recorded_only else read_manifest(folder)
    listed = [sample["file"] for sample in manifest.samples] if manifest else []
    recorded = Outputs(kind=SAMPLES).digests(folder)
    return {name.removesuffix(".mid") for name in (*listed, *recorded) if name.endswith(".mid")}


def _is_entry(sample: dict[str, Any]) -> bool:
    name = sample["file"]
    return sample.keys() >= _ENTRY_KEYS and name.endswith(".mid") and name == os.path.basename(name)
