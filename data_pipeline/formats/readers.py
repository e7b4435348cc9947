"""The reader of each suffix. A reader is a function from bytes to `Contents`, and may take some `ReadOptions`."""

from collections.abc import Callable

from data_pipeline.errors import DataError
from data_pipeline.formats import five_tuples, json_rolls, mat, midi, musicxml, pickled_rolls
from data_pipeline.formats.contents import Contents

Reader = Callable[..., Contents]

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


def reader_for(suffix: str, data: bytes) -> Reader:
    """The reader of a file with this suffix and these bytes. Errors give the cause without the path."""
    reader = midi.read if data.startswith(b"MThd") else READERS.get(suffix.lower())
    if reader is None:
        raise DataError(f"its type is not supported. Give one of {' '.join(READERS)}")
    return reader
