"""File formats. A reader is a function from bytes to `Contents`; a new format is one entry in a table here."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes
from data_pipeline.formats import five_tuples, json_rolls, mat, midi, musicxml, pickled_rolls
from data_pipeline.formats.cache import cached
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.midi_writer import midi_bytes, write_midi
from data_pipeline.music.pieces import Piece

__all__ = ["READERS", "midi_bytes", "read_file", "read_piece", "write_midi"]

Reader = Callable[[bytes], Contents]

SCORE_READERS: dict[str, Reader] = {
    **dict.fromkeys((".mid", ".midi", ".kar", ".rmi", ".smf"), midi.read),
    **dict.fromkeys((".musicxml", ".xml", ".mxl"), musicxml.read),
}
TABLE_READERS: dict[str, Reader] = dict.fromkeys((".csv", ".tsv"), five_tuples.read)
ROLL_READERS: dict[str, Reader] = {
    ".mat": mat.read,
    ".json": json_rolls.read,
    **dict.fromkeys((".pickle", ".pkl"), pickled_rolls.read),
}
READERS = SCORE_READERS | TABLE_READERS | ROLL_READERS


def read_file(path: Path) -> Contents:
    """What any supported file holds, through the cache. Errors give the cause without the path."""
    data = read_bytes(path)
    reader = midi.read if data.startswith(b"MThd") else READERS.get(path.suffix.lower())
    if reader is None:
        raise DataError(f"its type is not supported. Give one of {' '.join(READERS)}")
    return cached(reader, data)


def why_empty(contents: Contents) -> str:
    """The reason for skipping a file that was read but has no music."""
    causes = ", ".join(f"{count} {cause}" for cause, count in contents.dropped.items())
    return f"no notes are left after dropping {causes}" if causes else "it has no notes"


def read_piece(path: str | os.PathLike[str]) -> Piece:
    """The cleaned piece of one MIDI or MusicXML file, named after the file."""
    path = Path(os.path.expanduser(path))
    try:
        contents = read_file(path)
        if not contents.music:
            raise DataError(why_empty(contents))
        piece, *others = contents.music
        if others or not isinstance(piece, Piece):
            raise DataError("it does not hold exactly one piece of notes. Use load_dataset")
    except DataError as error:
        raise DataError(f"Cannot use {path}: {error}.") from error
    return dataclasses.replace(piece, name=path.name)
