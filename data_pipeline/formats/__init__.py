"""Bytes to pieces and back. `readers` has the table of formats."""

import dataclasses
import os
import zlib
from pathlib import Path
from typing import Any

from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes
from data_pipeline.formats import in_memory, own_format
from data_pipeline.formats.cache import cached
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.example_tunes import EXAMPLE_TUNES, example_or_path, tune_suggestion
from data_pipeline.formats.midi.writer import midi_bytes, write_midi
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.formats.readers import READERS, ROLL_READERS, SCORE_READERS, TABLE_READERS, Reader, reader_for
from data_pipeline.formats.score_trees import NOTATION_SUFFIXES
from data_pipeline.formats.unmodelled import count_in_words
from data_pipeline.music.note_table import from_table, is_table
from data_pipeline.music.pieces import Piece, SourceScore

__all__ = [
    "EXAMPLE_TUNES",
    "READERS",
    "ROLL_READERS",
    "SCORE_READERS",
    "TABLE_READERS",
    "Reader",
    "midi_bytes",
    "read_data",
    "read_file",
    "read_piece",
    "write_midi",
]


def read_file(path: Path, options: ReadOptions = DEFAULT_OPTIONS) -> Contents:
    """Returns the music of any supported file, through the cache. Errors give the cause without the path."""
    return read_data(read_bytes(path), path.suffix, options, path.parent)


def read_data(
    data: bytes, suffix: str, options: ReadOptions = DEFAULT_OPTIONS, folder: Path | None = None, cache: bool = True
) -> Contents:
    """Returns what `read_file` would for the bytes of a file with this suffix, which lies in `folder` if in any."""
    reader = reader_for(suffix, data)
    contents = cached(reader, data, options) if cache else reader(data, **options.taken_by(reader))
    if reader is own_format.read:
        return own_format.with_stored_score(contents, data, folder)
    if suffix.lower() in NOTATION_SUFFIXES and reader is not READERS[".mid"]:
        return _with_source_scores(contents, data, suffix.lower(), options)
    return contents


def _with_source_scores(contents: Contents, data: bytes, suffix: str, options: ReadOptions) -> Contents:
    """Returns the contents with each piece holding on to its file."""
    # A corpus is loaded again and again, so only plain XML, which is ten times the size of the rest, is worth the time.
    compressed = zlib.compress(data, level=1 if suffix in (".musicxml", ".xml", ".mei") else 0)
    music = tuple(
        dataclasses.replace(
            piece, source_score=SourceScore(compressed, suffix, number, options.by_voice, options.cleaned)
        )
        for number, piece in enumerate(contents.music)
        if isinstance(piece, Piece)
    )
    return dataclasses.replace(contents, music=music)


def why_empty(contents: Contents) -> str:
    """Returns the reason for skipping a file that was read but has no music."""
    return f"it has only {count_in_words(contents.dropped)}" if contents.dropped else "it has no notes"


def read_piece(source: Any, options: ReadOptions = DEFAULT_OPTIONS) -> Piece:
    """Returns every note of one piece. It is never cleaned: `load_dataset` reads music for training and scoring.

    Args:
      source: a path, the name of one of `EXAMPLE_TUNES`, a file's bytes or text, an open file, a `mido.MidiFile`, a
        `pretty_midi.PrettyMIDI`, a music21 stream, or a table with the columns of `to_table`. The piece is named after
        the file, if there is one.
      options: how to read the pedal and a score's voices.
    """
    if is_table(source):
        return from_table(source)
    options = dataclasses.replace(options, cleaned=False)
    if isinstance(source, str | os.PathLike) and not in_memory.is_text(source):
        return _read_path(example_or_path(source), options)
    path = in_memory.path_of(source)
    try:
        data, suffix = in_memory.as_file(source)
        # A program may make such music without end, and would fill the cache with it.
        piece = _only_piece(read_data(data, suffix, options, path.parent if path else None, cache=False))
    except DataError as error:
        raise DataError(f"Cannot use {path or f'this {type(source).__name__} object'}: {error}.") from error
    return dataclasses.replace(piece, name=path.name if path else "piece")


def _read_path(path: Path, options: ReadOptions) -> Piece:
    try:
        piece = _only_piece(read_file(path, options))
    except DataError as error:
        raise DataError(f"Cannot use {path}: {error}.{tune_suggestion(path)}") from error
    return dataclasses.replace(piece, name=path.name)


def _only_piece(contents: Contents) -> Piece:
    if not contents.music:
        raise DataError(why_empty(contents))
    piece, *others = contents.music
    if others or not isinstance(piece, Piece):
        raise DataError("it does not hold exactly one piece of notes. Use load_dataset")
    return piece
