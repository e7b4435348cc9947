"""The pieces of a file that arrives as bytes. Its name is only ever shown, and never used as a path."""

import dataclasses
import tempfile
from pathlib import Path

from data_pipeline.datasets.archives import ARCHIVE_SUFFIX
from data_pipeline.datasets.finding import archive_files
from data_pipeline.datasets.source_files import file_reader, suffix_of
from data_pipeline.errors import DataError
from data_pipeline.formats import read_data, why_empty
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import EVERY_NOTE, ReadOptions
from data_pipeline.formats.unmodelled import describe_unmodelled
from data_pipeline.music.charts import has_music
from data_pipeline.music.grid import to_piece
from data_pipeline.music.pieces import Piece, Roll

_MOST_NAMED_FAULTS = 3


def read_upload(name: str, data: bytes, options: ReadOptions = EVERY_NOTE) -> list[tuple[Piece, list[str]]]:
    """Returns each piece, with the remarks that reading its file gave. Piano rolls become pieces."""
    try:
        is_archive = suffix_of(name) == ARCHIVE_SUFFIX
        files = _read_archive(data, options) if is_archive else {name: read_data(data, suffix_of(name), options)}
        found = [each for file, contents in files.items() for each in _named(file, contents)]
        if not found:
            raise DataError("it holds no music that can be read" if is_archive else why_empty(files[name]))
    except DataError as error:
        raise DataError(f"Cannot use {name}: {error}.") from error
    return found


def _read_archive(data: bytes, options: ReadOptions) -> dict[str, Contents]:
    with tempfile.TemporaryDirectory() as folder:
        path, read, files, faults = Path(folder, "upload.zip"), file_reader(options), {}, []
        path.write_bytes(data)
        for file in archive_files(path)[0]:
            try:
                files[file.name] = read(file)
            except DataError as error:
                faults.append(f"{file.name} was skipped: {error}")
    if faults and not files:
        raise DataError(faults[0])
    named = faults[:_MOST_NAMED_FAULTS]
    return {name: dataclasses.replace(each, warnings=(*each.warnings, *named)) for name, each in files.items()}


def _named(file: str, contents: Contents) -> list[tuple[Piece, list[str]]]:
    remarks = [*describe_unmodelled(contents.dropped), *contents.warnings]
    pieces = [(to_piece(music) if isinstance(music, Roll) else music, music.name) for music in contents.music]
    return [
        (dataclasses.replace(piece, name=f"{file}#{title}" if len(pieces) > 1 else file), remarks)
        for piece, title in pieces
        if has_music(piece)
    ]
