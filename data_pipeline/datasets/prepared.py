"""Writing datasets as a folder of five-tuple tables, with a report on every file."""

import collections
import contextlib
import json
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data_pipeline import limits
from data_pipeline.datasets.beyond_tables import PARTS_FILE, Pedals, parts_file_bytes
from data_pipeline.datasets.finding import REPORT_FILE, SPLIT_FILES
from data_pipeline.datasets.pedal_rules import pedal_rule
from data_pipeline.errors import DataError
from data_pipeline.files import local_path, read_bytes, write_atomically
from data_pipeline.formats import five_tuples
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.pieces import SPLITS, Dataset, FileReport, Piece
from data_pipeline.outputs import Outputs

# Version 2 added parts.json.
VERSION = 2
_FILES = (*SPLIT_FILES.values(), PARTS_FILE, REPORT_FILE)
# Version 1 wrote the tables just after the report.
_WRITING_SECONDS = 60


class _Numbered(NamedTuple):
    """Pieces are numbered from 0 through all splits and datasets, so that the tables can be joined."""

    number: int
    dataset: int
    split: str
    piece: Piece


def check_output(folder: str | os.PathLike[str], overwrite: bool = False, inputs: Collection[Path] = ()) -> Outputs:
    """Returns the `Outputs` for `write_prepared`. Raises if the folder holds files that it may not replace."""
    folder = local_path(folder)
    outputs = Outputs(overwrite, inputs, _files_of_version_one(folder), "prepared")
    outputs.check(folder / name for name in _FILES)
    return outputs


def write_prepared(
    datasets: Sequence[Dataset],
    for_parts: Sequence[Dataset],
    options: ReadOptions,
    folder: str | os.PathLike[str],
    outputs: Outputs,
) -> dict[str, int]:
    """Writes the tables, parts.json and the report, all or none. Returns each split's number of pieces.

    Args:
      datasets: as the notes task reads them.
      for_parts: the same, as the parts task reads them.
      options: those that both were read with.
      folder: where the files go.
      outputs: from `check_output`.
    """
    pieces = _numbered(datasets)
    by_name = [{(split, piece.name): piece for split, piece in _notes_of(dataset)} for dataset in for_parts]
    pedals = [_pedals(dataset, options) for dataset in datasets]
    readings = [
        (number, piece, by_name[dataset].get((split, piece.name)), pedals[dataset])
        for number, dataset, split, piece in pieces
    ]
    files = {PARTS_FILE: parts_file_bytes(readings), REPORT_FILE: _report(datasets, pieces)}
    for split, name in SPLIT_FILES.items():
        files[name] = five_tuples.csv_bytes((each.number, each.piece) for each in pieces if each.split == split)
    if max(map(len, files.values())) > limits.FILE_BYTES.most:
        raise DataError("The tables would be too large to load again. Prepare the data in several portions.")
    with outputs.staging(folder) as stage:
        for name, content in files.items():
            write_atomically(stage / name, content)
    return {split: sum(each.split == split for each in pieces) for split in SPLITS}


def write_report_alone(datasets: Sequence[Dataset], folder: str | os.PathLike[str], outputs: Outputs) -> bool:
    """Writes only the report, unless the folder holds tables or a report that is not ours. Returns whether it did."""
    report = local_path(folder) / REPORT_FILE
    present = {path for name in _FILES if os.path.lexists(path := report.with_name(name))}
    is_free = present <= outputs.own_files([report])
    if is_free:
        outputs.write(report, _report(datasets, _numbered(datasets)))
    return is_free


def _pedals(dataset: Dataset, options: ReadOptions) -> Pedals:
    pieces = dataset.select("all")
    return Pedals(
        pedal_rule(dataset.name, pieces, "notes", options), pedal_rule(dataset.name, pieces, "parts", options)
    )


def _numbered(datasets: Sequence[Dataset]) -> list[_Numbered]:
    placed = [(index, *each) for index, dataset in enumerate(datasets) for each in _notes_of(dataset)]
    return [_Numbered(number, *each) for number, each in enumerate(placed)]


def _notes_of(dataset: Dataset) -> Iterator[tuple[str, Piece]]:
    """Yields each piece after its split."""
    for split in SPLITS:
        for piece in dataset.splits[split]:
            if not isinstance(piece, Piece):
                raise DataError(f"{dataset.name} holds piano rolls, and only notes can be written as five-tuples.")
            yield split, piece


def _report(datasets: Sequence[Dataset], pieces: Sequence[_Numbered]) -> bytes:
    files: list[dict[str, Any]] = []
    for index, dataset in enumerate(datasets):
        first = {each.split: each.number for each in reversed(pieces) if each.dataset == index}
        source = {"data": dataset.name} if len(datasets) > 1 else {}
        files += [_entry(file, first) | source for file in dataset.files]
    described = [
        {"piece": number, "split": split, "name": piece.name, "tracks": describe_tracks(piece), "hits": len(piece.hits)}
        for number, _, split, piece in pieces
    ]
    report = json.dumps({"version": VERSION, "files": files, "pieces": described}, indent=1, ensure_ascii=False)
    # A file name that is not valid Unicode comes out as a JSON escape.
    return f"{report}\n".encode(errors="backslashreplace")


def _files_of_version_one(folder: Path) -> list[Path]:
    """Returns the report and the tables that it describes, in a folder from before digests were kept."""
    described = collections.defaultdict(list)
    try:
        report = json.loads(read_bytes(folder / REPORT_FILE))
        if report.keys() != {"version", "files", "pieces"} or report["version"] != 1:
            return []
        for entry in report["pieces"]:
            described[entry["split"]].append((entry["piece"], _sizes_and_ranges(entry["tracks"])))
    except (DataError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []
    ours = [folder / REPORT_FILE]
    written = ours[0].stat().st_mtime + _WRITING_SECONDS
    for split, name in SPLIT_FILES.items():
        with contextlib.suppress(DataError, OSError, ValueError):
            if (folder / name).stat().st_mtime <= written and _is_table_of(described[split], read_bytes(folder / name)):
                ours.append(folder / name)
    return ours


def _is_table_of(described: list[tuple[int, list[tuple[int, ...]]]], table: bytes) -> bool:
    """Returns whether a table is written in our way, and has just these pieces with these tracks."""
    pieces = [(int(piece.name), piece) for piece in five_tuples.read(table).music if isinstance(piece, Piece)]
    found = [(number, _sizes_and_ranges(describe_tracks(piece))) for number, piece in pieces]
    return found == described and five_tuples.csv_bytes(pieces) == table


def _sizes_and_ranges(tracks: list[dict[str, Any]]) -> list[tuple[int, ...]]:
    return [(track["track"], track["notes"], track["lowest"], track["highest"]) for track in tracks]


def _entry(file: FileReport, first: dict[str, int]) -> dict[str, Any]:
    if file.note_ons is None:
        return {"path": file.path, "status": file.status, "reason": file.reason}
    entry = {key: value for key, value in vars(file).items() if value is not None}
    if file.split and file.piece is not None:
        entry["piece"] = first[file.split] + file.piece
    return entry


def describe_tracks(piece: Piece) -> list[dict[str, Any]]:
    """Returns each track's number, notes, range and, where known, its name, instrument and program."""
    tracks = []
    for number in np.unique(piece.track).tolist():
        pitch = piece.pitch[piece.track == number]
        track = {"track": number, "notes": len(pitch), "lowest": int(pitch.min()), "highest": int(pitch.max())}
        if number < len(piece.arrangement.parts):
            part = piece.arrangement.parts[number]
            track |= {"name": part.name, "instrument": PROGRAM_NAMES[part.program], "program": part.program}
        tracks.append(track)
    return tracks
