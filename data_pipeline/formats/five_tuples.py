"""The paper's five-tuples as CSV, however a spreadsheet saved them."""

import array
import csv
import decimal
import functools
import io
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.files import decode_text
from data_pipeline.formats.cleaning import clean, every_note
from data_pipeline.formats.contents import Contents
from data_pipeline.music.pieces import DEFAULT_VELOCITY, NOTE_FIELDS, NUM_PITCHES, VELOCITIES, Piece

COLUMNS = ("piece", "track", "pitch", "start", "end")
_HEADER = ",".join(COLUMNS)
_READ_COLUMNS = (*COLUMNS, "velocity")
_DELIMITERS = ",;\t| "
_ROWS_BEFORE_DATA = 100
_LAST_TRACK = 99_999
_NUMBER = re.compile(r"[-+]?\d{1,20}([.,]\d*)?(e[-+]?\d{1,2})?", re.IGNORECASE)
_NO_VALUE = re.compile(r"|nan|#?n/a|null|-?inf(inity)?|#\S+[!?]", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([\s'\u2019.,])\d{3}(\1\d{3})*")

Rows = Iterator[tuple[int, list[str]]]


def read(data: bytes, cleaned: bool = True) -> Contents:
    """Returns a piece for each value of the piece column. Track numbers, velocities and one-note parts are kept.

    `ReadOptions` explains `cleaned`.
    """
    data = decode_text(data).encode()
    delimiter, first_line, header, warnings = _layout(data)
    columns = [header.index(name) for name in COLUMNS]
    velocity_column = header.index("velocity") if "velocity" in header else None
    values: dict[str, array.array[int]] = defaultdict(lambda: array.array("q"))
    for line, row in _rows(data, delimiter):
        if line < first_line:
            continue
        try:
            if len(row) > len(header) and any(map(str.strip, row[len(header) :])):
                raise DataError(f"it has more cells than the {len(header)} columns. Remove any thousands separators")
            try:
                name, note = row[columns[0]].strip(), [int(row[column]) for column in columns[1:]]
            except (ValueError, IndexError):
                if _column_names(row)[: len(header)] == header:
                    continue
                name, note = _parse_cells(row, columns, delimiter)
            name = _piece_name(name)
            _check(*note)
            note.append(_velocity(row, velocity_column, cleaned))
            values[name].extend(note)
            limits.NOTES.check(len(values[name]) // len(note))
            limits.PIECES.check(len(values))
        except DataError as error:
            raise DataError(f"line {line}: {error}") from error
    if 0 < len(worded := [name for name in values if not name.isdecimal()]) < len(values):
        warnings.append(f"some pieces have numbers and some have names, such as {worded[0][:40]!r}; check for a typo")
    pieces, dropped = [], Counter[str]()
    # Shorter first, so that numbers come in their order.
    for name in sorted(values, key=lambda name: (len(name), name)):
        track, pitch, start, end, velocity = np.array(values.pop(name)).reshape(-1, len(NOTE_FIELDS)).T
        try:
            given = Piece.from_notes(pitch, start, end, track, name, velocity)
            piece, lost = clean(given, keep_tiny_parts=True) if cleaned else every_note(given)
        except DataError as error:
            raise DataError(f"piece {name}: {error}") from error
        if len(piece):
            pieces.append(piece)
        dropped.update(lost)
    return Contents(tuple(pieces), (), dict(dropped), tuple(warnings))


def csv_bytes(pieces: Iterable[tuple[int, Piece]]) -> bytes:
    """Returns a CSV file of five-tuples for these (number, piece) pairs."""
    blocks = [f"{_HEADER}\n"]
    for number, piece in pieces:
        notes = np.stack([piece.track, piece.pitch, piece.start, piece.end], 1)
        blocks.append(f"{number},%d,%d,%d,%d\n" * len(piece) % tuple(notes.ravel().tolist()))
    return "".join(blocks).encode()


def _rows(data: bytes, delimiter: str) -> Rows:
    """Yields the rows that are not blank, with their line numbers."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip(" \t\xa0\x1a"):
                yield reader.line_num, row
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: it is not CSV ({error}). Save the table as CSV again") from error


def _layout(data: bytes) -> tuple[str, int, list[str], list[str]]:
    """Returns the delimiter, the first line of data, the column names and any warnings."""
    heads = {mark: list(itertools.islice(_rows(data, mark), _ROWS_BEFORE_DATA)) for mark in _DELIMITERS}
    for delimiter, rows in heads.items():
        for line, row in rows:
            names = _column_names(row)
            if _count_numbers(row) >= len(COLUMNS) - 1:
                break
            if set(names) >= set(COLUMNS):
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise DataError(f"line {line}: the column {twice[0]} appears twice. Remove one")
                extra = [name for name in names if name and name not in _READ_COLUMNS]
                return delimiter, line + 1, names, [f"columns ignored: {', '.join(extra)[:200]}"] if extra else []
    for delimiter, rows in heads.items():
        for line, row in rows:
            names = _column_names(row)
            if _count_numbers(row) >= 3:
                margin = len(list(itertools.takewhile(lambda name: not name, names[: -len(COLUMNS)])))
                return delimiter, line, [""] * margin + list(COLUMNS), []
            if delimiter != " " and (len(set(names) & set(COLUMNS)) >= 3 or sum(map(bool, names)) >= len(COLUMNS)):
                missing = ", ".join(name for name in COLUMNS if name not in names)
                raise DataError(f"line {line}: the header lacks {missing}. Name the columns {_HEADER}")
    raise DataError(f"it is not a table of five-tuples: no line has the header {_HEADER} or five numbers")


def _column_names(row: list[str]) -> list[str]:
    return [re.sub(r"^[\s#\ufeff]+|\s*[(\[]ticks?[)\]]", "", cell.lower()).strip() for cell in row]


def _count_numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip()) or _THOUSANDS.fullmatch(cell.strip())) for cell in row)


def _parse_cells(row: list[str], columns: list[int], delimiter: str) -> tuple[str, list[int]]:
    cells = {name: row[i].strip() if i < len(row) else "" for name, i in zip(COLUMNS, columns, strict=True)}
    return cells.pop("piece"), [_whole_number(name, cell, delimiter) for name, cell in cells.items()]


def _whole_number(column: str, cell: str, delimiter: str) -> int:
    if not cell:
        raise DataError(f"{column} is empty. Fill it in or delete the row")
    if (grouped := _THOUSANDS.fullmatch(cell)) and len(cell) < 20:
        # Where commas part the cells, a comma in a number is no decimal mark.
        if grouped[2] or grouped[1] not in ".," or grouped[1] == delimiter:
            return int(cell.replace(grouped[1], ""))
        raise DataError(f"{column} is {cell}, which can be read in two ways. Write it with digits only")
    if _NUMBER.fullmatch(cell) and (value := float(cell.replace(",", "."))).is_integer():
        return int(value)
    unit = " of ticks, 2400 to a quarter note" if column in ("start", "end") else ""
    raise DataError(f"{column} is {cell[:40]!r}. Give a whole number{unit}")


def _velocity(row: list[str], column: int | None, cleaned: bool) -> int:
    if column is None or column >= len(row):
        return DEFAULT_VELOCITY
    cell = row[column].strip()
    if _NUMBER.fullmatch(cell) and (value := float(cell.replace(",", "."))) in VELOCITIES:
        return int(value)
    # No model hears a velocity, so a bad one keeps no file out of training.
    if cleaned or _NO_VALUE.fullmatch(cell):
        return DEFAULT_VELOCITY
    raise DataError(f"velocity is {cell[:40]!r}. Give a whole number from 1 to 127, or leave it empty")


@functools.lru_cache(256)
def _piece_name(cell: str) -> str:
    """Returns the name of the piece in a cell. A number gives the same name however it is written."""
    if _NO_VALUE.fullmatch(cell):
        raise DataError(f"piece is {cell or 'empty'}. Give every row its piece")
    is_whole = _NUMBER.fullmatch(cell) and (value := decimal.Decimal(cell.replace(",", "."))) == int(value)
    return str(int(value)) if is_whole else cell


def _check(track: int, pitch: int, start: int, end: int) -> None:
    if not 0 <= track <= _LAST_TRACK:
        raise DataError(f"track is {track}. Give 0 to {_LAST_TRACK}")
    if not 0 <= pitch < NUM_PITCHES:
        raise DataError(f"pitch is {pitch}. Give a MIDI pitch from 0 to 127")
    if not 0 <= start <= end:
        raise DataError(f"the note runs from {start} to {end}. Give a start from 0, and an end (not a length) after it")
    limits.TICKS.check(end)
