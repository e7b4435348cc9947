"""The .walder file: one piece as JSON, with everything that a `Piece` holds. The editor keeps its work in these.

MIDI would lose spellings and later verses, and a score would lose exact times.
"""

import base64
import dataclasses
import hashlib
import json
import math
import re
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.files import decode_text, read_bytes, write_atomically
from data_pipeline.formats.cleaning import clean, every_note
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.midi.drum_messages import split_hits
from data_pipeline.formats.midi.sign_labels import split_signs
from data_pipeline.formats.midi.writer import midi_bytes
from data_pipeline.formats.source_score import parse_source
from data_pipeline.music.charts import has_music
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import NOTE_FIELDS, TICKS_PER_QUARTER, Arrangement, Piece, SourceScore
from data_pipeline.music.styles import ALL_STYLES

SUFFIX = ".walder"
# Version 2 added the source score. Version 3 added notes that overlap, whether that score was cleaned, and the fields
# for fermatas, repeats and swings. Version 4 added hits.
FORMAT_VERSION = 4
_SCORE_FILE = re.compile(r"[0-9a-f]{16}\.score")
# The type of a row in each field of an arrangement.
_ROWS = {field: get_args(hint)[0] for field, hint in get_type_hints(Arrangement).items()}


def own_bytes(piece: Piece, folder: Path | None = None) -> bytes:
    """Returns the content of a piece's .walder file. The piece's name is left to the file's.

    With the `folder` that the file will lie in, its source score is saved there, once for all the pieces that share it.
    """
    notes = {field: getattr(piece, field).tolist() for field in NOTE_FIELDS}
    # A drummer's style is no style of notes.
    style = piece.style if piece.style in ALL_STYLES else ""
    record = {"format_version": FORMAT_VERSION, "style": style, "notes": notes} | vars(piece.arrangement)
    record["source_score"] = piece.source_score and _score_record(piece.source_score, folder)
    return json.dumps(record, default=_plain, separators=(",", ":")).encode()


def read(data: bytes, keep_empty: bool = False, cleaned: bool = False) -> Contents:
    """Returns the piece of a .walder file, without the source score that `with_stored_score` adds.

    A piece without notes is left out, unless it has drums or chords and is not `cleaned`, or with `keep_empty`.
    `ReadOptions` explains `cleaned`.
    """
    limits.ROLL_TEXT_BYTES.check(len(data))
    try:
        record = json.loads(decode_text(data))
        if record["format_version"] > FORMAT_VERSION:
            raise DataError(f"it has format version {record['format_version']}. Upgrade walder-jax")
        notes: Any = {field: np.array([_value(int, n) for n in record["notes"][field]], int) for field in NOTE_FIELDS}
        arrangement = _arrangement(record)
        if record["style"] not in ("", *ALL_STYLES) or len({len(values) for values in notes.values()}) > 1:
            raise ValueError("The style or the number of notes is wrong.")
        limits.TRACKS.check(int(notes["track"].max(initial=0)))
        stored = Piece("", **notes, arrangement=arrangement)
        piece, dropped = clean(stored, keep_tiny_parts=True) if cleaned else every_note(stored)
        # What can be written as MIDI is safe for the rest of the package.
        midi_bytes(piece)
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError, EOFError) as error:
        raise DataError("it is damaged. Download the piece from the editor again, as MIDI or MusicXML") from error
    piece = dataclasses.replace(piece, style=record["style"])
    return Contents(
        (piece,) if len(piece) or keep_empty or (has_music(piece) and not cleaned) else (), dropped=dict(dropped)
    )


def with_stored_score(contents: Contents, data: bytes, folder: Path | None) -> Contents:
    """Returns what `read` gave for `data`, with its source score. If that is missing or damaged, a warning says so."""
    record = json.loads(decode_text(data))
    if record.get("source_score") is None:
        return contents
    try:
        score = _stored_score(record["source_score"], folder)
    except (DataError, ValueError, LookupError, TypeError):
        warning = "the score that it came from is damaged or no longer beside it, so MusicXML will lack its markings"
        return dataclasses.replace(contents, warnings=(*contents.warnings, warning))
    pieces = (dataclasses.replace(piece, source_score=score) for piece in contents.music if isinstance(piece, Piece))
    if not _has_sign_fields(record):
        pieces = (_with_signs_of(score, piece) for piece in pieces)
    return dataclasses.replace(contents, music=tuple(pieces))


def score_file_of(path: Path) -> str | None:
    """Returns the name of the .score file that a file from `own_bytes` needs, if any. That name ends the file."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 64, 0))
        found = _SCORE_FILE.search(file.read().decode(errors="replace"))
    return found[0] if found else None


def _arrangement(record: dict[str, Any]) -> Arrangement:
    stored: dict[str, Any] = {"fermatas": [], "repeats": [], "swings": [], "hits": []} | record
    rows: Any = {field: _rows(kind, stored[field]) for field, kind in _ROWS.items()}
    if not _has_sign_fields(record):
        rows["events"], rows["fermatas"], rows["repeats"] = split_signs(rows["events"])
    if "hits" not in record:
        # Up to version 3, drums were MIDI messages among the events.
        events = sorted(rows["events"], key=lambda event: event.tick)
        others, rows["hits"] = split_hits(events, Channels(events))
        rows["events"] = others if rows["hits"] else rows["events"]
    rows["hits"] = tuple(sorted(rows["hits"]))
    limits.TRACKS.check(max((row.file_track for row in rows["parts"] + rows["events"] + rows["hits"]), default=0))
    if not all(0 <= start < start + length <= again for start, again, length in rows["repeats"]):
        raise ValueError("A repeat begins before its first time is over.")
    if not all(0 < second < TICKS_PER_QUARTER for _, second in rows["swings"]):
        raise ValueError("A swung eighth lies outside its quarter.")
    return Arrangement(**rows)


def _has_sign_fields(record: dict[str, Any]) -> bool:
    """Versions 1 and 2 kept fermatas and repeats as MIDI labels among the events, or only in the source score."""
    return "fermatas" in record


def _with_signs_of(source: SourceScore, piece: Piece) -> Piece:
    """Returns the piece with its score's fermatas and repeats, if that can be read and has the piece's barlines."""
    try:
        score = parse_source(source)
    except DataError:
        return piece
    if not score.has_bars_of(piece):
        return piece
    signs = score.piece.arrangement
    arrangement = dataclasses.replace(piece.arrangement, fermatas=signs.fermatas, repeats=signs.repeats)
    return dataclasses.replace(piece, arrangement=arrangement)


def _score_record(score: SourceScore, folder: Path | None) -> dict[str, Any]:
    record: dict[str, Any] = {name: getattr(score, name) for name in ("suffix", "number", "by_voice", "cleaned")}
    if folder is None:
        return record | {"compressed": base64.b64encode(score.compressed).decode()}
    path = folder / _score_file_name(score.compressed)
    if not path.is_file() or read_bytes(path) != score.compressed:
        write_atomically(path, score.compressed, sync=True)
    return record | {"file": path.name}


def _stored_score(record: dict[str, Any], folder: Path | None) -> SourceScore:
    if "compressed" in record:
        compressed = base64.b64decode(record["compressed"], validate=True)
    elif folder is None or not _SCORE_FILE.fullmatch(record["file"]):
        raise ValueError("There is no such file.")
    elif _score_file_name(compressed := read_bytes(folder / record["file"])) != record["file"]:
        raise ValueError("The file has changed.")
    suffix, number = _value(str, record["suffix"]), _value(int, record["number"])
    return SourceScore(compressed, suffix, number, bool(record["by_voice"]), bool(record.get("cleaned", True)))


def _score_file_name(compressed: bytes) -> str:
    return f"{hashlib.sha256(compressed).hexdigest()[:16]}.score"


def _plain(value: Any) -> Any:
    return value.hex() if isinstance(value, bytes) else value.item()


def _rows(kind: Any, rows: list[list[Any]]) -> tuple[Any, ...]:
    types, make = get_args(kind) or get_type_hints(kind).values(), getattr(kind, "_make", tuple)
    return tuple(make(_value(each, value) for each, value in zip(types, row, strict=True)) for row in rows)


def _value(kind: type, value: Any) -> Any:
    if kind is bytes:
        return bytes.fromhex(value)
    is_number = type(value) in (int, kind) and kind is not str and math.isfinite(value)
    if not (abs(value) <= limits.TICKS.most if is_number else kind is str and isinstance(value, str)):
        raise ValueError(f"{value!r} is no {kind.__name__} within the limits.")
    return kind(value)
