"""`jsb16`: the chorales and splits of `jsb` as four voices, on a grid of sixteenths."""

import json
from collections.abc import Iterable

import numpy as np

from data_pipeline.datasets.benchmarks import BENCHMARKS, DataDir, data_folder, ensure_present
from data_pipeline.datasets.downloads import Download
from data_pipeline.errors import Notify
from data_pipeline.files import read_bytes
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.grid import to_roll
from data_pipeline.music.pieces import (
    DEFAULT_VELOCITY,
    SPLITS,
    TICKS_PER_QUARTER,
    Arrangement,
    Dataset,
    FileReport,
    Ints,
    Music,
    Part,
    Piece,
    Task,
)

JSB16 = "jsb16"
JSB16_URL = "https://raw.githubusercontent.com/czhuang/JSB-Chorales-dataset/9a7f733ddb4ed91f48da64ac7f0f621c34aadd4d"
JSB16_SHA256 = "79294cc374f9252e95ef4b703161524c1c53dc1f712c236f00f1c1f5d54af5a7"
TICKS_PER_SIXTEENTH = TICKS_PER_QUARTER // 4
VOICES = ("Soprano", "Alto", "Tenor", "Bass")

_FILE = "Jsb16thSeparated.json"
_CHOIR = Arrangement(tuple(Part(track, track, name, PROGRAM_NAMES.index("choir")) for track, name in enumerate(VOICES)))


def jsb16_download(data_dir: DataDir = None) -> Download:
    """Returns the address, place and checksum of the dataset's one file, which need not be there."""
    return Download(f"{JSB16_URL}/{_FILE}", data_folder(data_dir) / "rolls" / _FILE, JSB16_SHA256)


def read_jsb16(task: Task, data_dir: DataDir = None, notify: Notify | None = None) -> Dataset:
    """Returns each chorale as four parts or, for "roll", as frames of a sixteenth. Downloads the file if absent."""
    download = jsb16_download(data_dir)
    ensure_present(JSB16, [download], notify, terms=BENCHMARKS["jsb"].terms)
    grids = json.loads(read_bytes(download.path))
    splits: dict[str, tuple[Music, ...]] = {}
    notes = 0
    for split in SPLITS:
        pieces = [tied_voices(np.array(grid), f"{split}-{number}") for number, grid in enumerate(grids[split])]
        splits[split] = tuple(to_roll(piece, TICKS_PER_SIXTEENTH) if task == "roll" else piece for piece in pieces)
        notes += sum(map(len, pieces))
    return Dataset(JSB16, splits, (FileReport(_FILE, "ok", note_ons=notes, notes=notes),))


def tied_voices(grid: Ints, name: str) -> Piece:
    """Returns the piece in a grid of sixteenths x voices. Equal neighbours are one note, and -1 is silence.

    Notes are sorted by start, pitch and track, as a reader's are.
    """
    edged = np.pad(grid.T, ((0, 0), (1, 1)), constant_values=-1)
    changes = edged[:, 1:] != edged[:, :-1]
    track, start = np.nonzero(changes & (edged[:, 1:] >= 0))
    end = np.nonzero(changes & (edged[:, :-1] >= 0))[1]
    pitch = grid[start, track]
    notes = np.stack([track, pitch, start * TICKS_PER_SIXTEENTH, end * TICKS_PER_SIXTEENTH]).astype(np.int64)
    track, pitch, start, end = notes[:, np.lexsort((track, pitch, start))]
    return Piece(name, track, pitch, start, end, np.full_like(pitch, DEFAULT_VELOCITY), _CHOIR)


def voice_sixteenths(pieces: Iterable[Music]) -> int:
    """Returns these chorales' sixteenths, counted once for each of four voices. Published scores divide by that."""
    return sum(4 * int(piece.end.max()) // TICKS_PER_SIXTEENTH for piece in pieces if isinstance(piece, Piece))
