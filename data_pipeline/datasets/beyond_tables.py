"""The `parts.json` of a prepared folder: what the parts task reads of each piece, and five-tuples cannot hold."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.datasets.source_files import InputFile, SourceFile, suffix_of
from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes
from data_pipeline.formats import TABLE_READERS
from data_pipeline.formats.cleaning import clean
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import PEDALS, Pedal, ReadOptions
from data_pipeline.music.markings import KeySignature, Spelling
from data_pipeline.music.pieces import Arrangement, Ints, Music, Part, Piece, Task
from data_pipeline.music.styles import ALL_STYLES

PARTS_FILE = "parts.json"
FORMAT_VERSION = 1
_DIGEST_DIGITS = 16
_NOTES_ALONE = (
    "a table holds no metre, instruments or style, so the parts model goes without them. Give the original files, or "
    "prepare them again"
)
_BEYOND_LIMITS = "pieces beyond the limits of the parts task are left out"


class Pedals(NamedTuple):
    """The pedal rules of a piece's notes in its table and of those for the parts task, where they are known."""

    table: Pedal | None
    parts: Pedal | None


def parts_file_bytes(pieces: Iterable[tuple[int, Piece, Piece | None, Pedals]]) -> bytes:
    """Returns the file for these pieces: each one's number, its table's notes, and the parts task's reading if any."""
    entries = {
        number: _entry(in_table, for_parts) | {"pedal": pedals._asdict()}
        for number, in_table, for_parts, pedals in pieces
    }
    record = {"format_version": FORMAT_VERSION, "pieces": entries}
    return json.dumps(record, default=lambda number: number.item(), separators=(",", ":")).encode()


def completed(file: InputFile, contents: Contents, task: Task, options: ReadOptions) -> Contents:
    """Returns a table's pieces with what `launch.prepare` stored beside it. Other files' contents stay as they are.

    The parts task is warned of pieces that have nothing stored, or have been edited since.
    """
    if suffix_of(file.name) not in TABLE_READERS:
        return contents
    entries = _read_entries(file.path.with_name(PARTS_FILE)) if isinstance(file, SourceFile) else {}
    pieces: list[Music] = []
    warnings = list(contents.warnings)
    for piece in (music for music in contents.music if isinstance(music, Piece)):
        try:
            whole = _from_entry(piece, entries[piece.name], options)
        except (DataError, ValueError, LookupError, TypeError, ArithmeticError):
            pieces.append(piece)
            warnings.append(_NOTES_ALONE)
            continue
        if whole is None and task == "parts":
            warnings.append(_BEYOND_LIMITS)
        else:
            pieces.append(piece if whole is None else whole)
    shown = tuple(dict.fromkeys(warnings)) if task == "parts" else contents.warnings
    return dataclasses.replace(contents, music=tuple(pieces), warnings=shown)


def stored_pedals(file: SourceFile, contents: Contents, options: ReadOptions) -> set[Pedal | None]:
    """Returns the pedal rules of the pieces that `completed` gives for a table. None stands for an unknown one."""
    entries = _read_entries(file.path.with_name(PARTS_FILE))
    pieces = (music for music in contents.music if isinstance(music, Piece))
    return {_stored_pedal(piece, entries.get(piece.name), options) for piece in pieces}


def _stored_pedal(piece: Piece, entry: Any, options: ReadOptions) -> Pedal | None:
    try:
        pedals, is_unedited = Pedals(**entry["pedal"]), entry["sha256"] == _digest(piece)
    except (LookupError, TypeError):
        return None
    rule = pedals.parts if options.pedal == "restrike" and "arrangement" in entry else pedals.table
    return rule if is_unedited and rule in PEDALS else None


def _entry(in_table: Piece, for_parts: Piece | None) -> dict[str, Any]:
    entry: dict[str, Any] = {"sha256": _digest(in_table)}
    if for_parts is None:
        return entry
    arrangement = for_parts.arrangement
    entry["style"] = for_parts.style
    entry["arrangement"] = {
        "parts": arrangement.parts,
        "time_signatures": arrangement.time_signatures,
        "key_signatures": arrangement.key_signatures,
        # One spelling is enough to mark a score, whose barlines and key are trusted.
        "spellings": arrangement.spellings[:1],
    }
    # Only the pedal rule makes the two readings differ.
    if _digest(for_parts) != entry["sha256"]:
        entry["restruck"] = _notes(for_parts).tolist()
    return entry


def _from_entry(piece: Piece, entry: dict[str, Any], options: ReadOptions) -> Piece | None:
    """Returns the piece as its source gave it, or None if the parts task could not take that."""
    if entry["sha256"] != _digest(piece):
        raise ValueError("The table has been edited.")
    if "arrangement" not in entry:
        return None
    if entry["style"] not in ("", *ALL_STYLES):
        raise ValueError("The style is unknown.")
    if "restruck" in entry and options.pedal == "restrike":
        track, pitch, start, end = entry["restruck"]
        piece, _ = clean(Piece.from_notes(pitch, start, end, track, piece.name), keep_tiny_parts=True)
    stored = entry["arrangement"]
    arrangement = Arrangement(
        parts=tuple(map(Part._make, stored["parts"])),
        time_signatures=tuple((int(tick), int(top), int(bottom)) for tick, top, bottom in stored["time_signatures"]),
        key_signatures=tuple(map(KeySignature._make, stored["key_signatures"])),
        spellings=tuple(map(Spelling._make, stored["spellings"])),
    )
    return dataclasses.replace(piece, arrangement=arrangement, style=entry["style"])


def _read_entries(path: Path) -> dict[str, Any]:
    """Returns the entries by piece, or none if the file is missing or damaged."""
    try:
        record = json.loads(read_bytes(path))
        version, entries = int(record["format_version"]), dict(record["pieces"])
    except (DataError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        return {}
    if version > FORMAT_VERSION:
        raise DataError(f"the {PARTS_FILE} beside it has format version {version}. Upgrade walder-jax")
    return entries


def _notes(piece: Piece) -> Ints:
    notes = np.stack([piece.track, piece.pitch, piece.start, piece.end])
    return notes[:, np.lexsort(notes[:3])]


def _digest(piece: Piece) -> str:
    return hashlib.sha256(_notes(piece).astype("<i8").tobytes()).hexdigest()[:_DIGEST_DIGITS]
