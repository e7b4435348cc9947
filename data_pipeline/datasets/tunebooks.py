"""`tunebooks`: the folk tunes that music21 ships, each as one line with no chords."""

import dataclasses
from collections import Counter
from collections.abc import Mapping

import numpy as np

from data_pipeline.datasets.corpus import read_corpus
from data_pipeline.datasets.music21_corpus import corpus_paths
from data_pipeline.datasets.source_files import InputFile, SourceFile
from data_pipeline.datasets.tables import LEFT_OUT, PLACED_PIECES_TABLE, listed_splits
from data_pipeline.errors import Notify
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.music.pieces import Dataset, Piece, Task, note_keys, take
from data_pipeline.music.splits import split_of_bytes

TUNEBOOKS = "tunebooks"
# The Essen songs are not among them, since those may not be used commercially.
_BOOKS = ("airdsAirs", "miscFolk", "oneills1850", "ryansMammoth")


def tunebook_files() -> list[SourceFile]:
    """Returns the ABC files, each named with its book, as in "airdsAirs/book1.abc"."""
    paths = corpus_paths(TUNEBOOKS, *(f"{book}/*.abc" for book in _BOOKS))
    return [SourceFile(path, f"{path.parent.name}/{path.name}") for path in paths]


def read_tunebooks(
    task: Task,
    notify: Notify | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    listed: Mapping[str, str] | None = None,
) -> Dataset:
    """Returns every tune's melody, in the split that is `listed` for its name, or else by a hash of that name.

    By default the splits are those that `PLACED_PIECES_TABLE` lists.
    """
    splits = listed_splits(PLACED_PIECES_TABLE, TUNEBOOKS) if listed is None else listed

    def melodies(file: InputFile, contents: Contents) -> Contents:
        kept, their_splits, dropped = [], [], Counter(contents.dropped)
        for tune in contents.music:
            assert isinstance(tune, Piece)
            name = f"{file.name}#{tune.name}" if contents.music[1:] else file.name
            split = splits.get(name) or split_of_bytes(name.encode())
            if split == LEFT_OUT:
                dropped["left_out"] += len(tune)
                continue
            kept.append(melody_of(tune))
            their_splits.append(split)
            dropped["second_voice"] += len(tune) - len(kept[-1])
        return Contents(tuple(kept), tuple(their_splits), dict(+dropped), contents.warnings)

    files = [file for file in tunebook_files() if splits.get(file.name) != LEFT_OUT]
    return read_corpus(TUNEBOOKS, files, task, notify, options=options, select=melodies)


def melody_of(tune: Piece) -> Piece:
    """Returns the first part alone, with the highest note of each chord and without chord symbols."""
    first = np.flatnonzero(tune.track == 0)
    order = first[np.lexsort((-tune.pitch[first], tune.start[first]))]
    line = take(tune, order[np.diff(tune.start[order], prepend=-1) > 0])
    notes, old = set(note_keys(line)), tune.arrangement
    arrangement = dataclasses.replace(
        old,
        parts=old.parts[:1],
        chord_symbols=(),
        lyrics=tuple(lyric for lyric in old.lyrics if lyric.track == 0),
        spellings=tuple(spelling for spelling in old.spellings if spelling[:3] in notes),
    )
    end = np.minimum(line.end, np.append(line.start[1:], line.end[-1]))
    score = tune.source_score if len(line) == len(tune) and not old.chord_symbols else None
    return dataclasses.replace(line, end=end, arrangement=arrangement, source_score=score)
