"""Recognising a piece in another file, key or reading, by a few hashes of its passages."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Music, Piece, Roll, has_only_hits

# The lowest hashes of a piece's passages, ascending. Stored models hold these, so how they are made must not change.
Sketch = tuple[bytes, ...]

SKETCH_SIZE = 8
HASH_BYTES = 4
# Unrelated tunes often share eight intervals, so the passages of a single line are longer.
_PASSAGE_CHORDS, _PASSAGE_NOTES, _PASSAGE_HITS = 8, 14, 16
# Two pieces are the same if their sketches have this share in common.
_SAME_PIECE = 3 / 8
# With fewer pitches, two pieces may bring them in at the same times by chance.
_FEWEST_TELLING_PITCHES = 20


def sketches_of(music: Music) -> list[Sketch]:
    """Returns a sketch of all the chords, and up to two that still match when the piece is read another way.

    One is of the chords on the beats, which is all that the JSB files have. Another is of the time at which each pitch
    first comes, which no pedal rule moves. Drums alone have one sketch, of their hits.
    """
    if isinstance(music, Piece) and has_only_hits(music):
        return [_sketch_of_hits(music)]
    if isinstance(music, Roll):
        chords = _frame_chords(music)
        on_beats = chords[:: max(TICKS_PER_QUARTER // music.ticks_per_frame, 1)]
        times = np.repeat(np.arange(len(music)), music.sizes)
    else:
        chords = _sounding_chords(music, np.unique(music.start))
        on_beats = _sounding_chords(music, np.unique(-(-music.start // TICKS_PER_QUARTER)) * TICKS_PER_QUARTER)
        times = music.start
    sketches = [_sketch(chords)]
    if len(of_beats := _sketch(on_beats)) == SKETCH_SIZE:
        sketches.append(of_beats)
    order = np.argsort(times)
    pitches, first = np.unique(music.pitch[order], return_index=True)
    if len(pitches) >= _FEWEST_TELLING_PITCHES:
        sketches.append((_hash(np.append(pitches, times[order][first])),))
    return sketches


def find_pieces(pieces: Sequence[Music], known: Iterable[Sketch]) -> list[bool]:
    """Returns for each piece whether it is one of those whose sketches are known."""
    holders: dict[bytes, list[Sketch]] = defaultdict(list)
    for sketch in known:
        for passage in sketch:
            holders[passage].append(sketch)

    def is_known(sketch: Sketch) -> bool:
        shared = Counter(other for passage in sketch for other in holders.get(passage, ()))
        return any(count >= _SAME_PIECE * max(len(sketch), len(other)) for other, count in shared.items())

    return [any(map(is_known, sketches_of(piece))) for piece in pieces]


def _powers(pitch: Ints) -> Ints:
    """Returns rows whose sum over a chord stands for it: its size, and the sums of its pitches and their squares."""
    return pitch.astype(np.int64)[:, None] ** np.arange(3)


def _frame_chords(roll: Roll) -> Ints:
    chords = np.zeros((len(roll), 3), np.int64)
    np.add.at(chords, np.repeat(np.arange(len(roll)), roll.sizes), _powers(roll.pitch))
    return chords


def _sounding_chords(piece: Piece, times: Ints) -> Ints:
    """Returns the chord that sounds at each of these ascending times. Ties and unisons do not change it."""
    pitch = np.tile(piece.pitch, 2)
    place = np.searchsorted(times, np.concatenate([piece.start, piece.end]))
    change = np.repeat([1, -1], len(piece))
    order = np.lexsort((place, pitch))
    pitch, place, change = pitch[order], place[order], change[order]
    # A pitch comes with the first of its overlapping notes, and goes with the last.
    comes_or_goes = np.cumsum(change) == np.where(change > 0, 1, 0)
    changes = np.zeros((len(times) + 1, 3), np.int64)
    np.add.at(changes, place[comes_or_goes], (change[:, None] * _powers(pitch))[comes_or_goes])
    return np.cumsum(changes, axis=0)[:-1]


def _sketch(chords: Ints) -> Sketch:
    """Hashes each run of changing chords, by their shapes and the moves between them. Neither depends on the key."""
    chords = chords[chords[:, 0] > 0]
    size, total, squares = chords[np.diff(chords, axis=0, prepend=0).any(1)].T
    # The variance of each chord's pitches and the change in their mean, both scaled to whole numbers.
    spread = size * squares - total**2
    move = total[1:] * size[:-1] - total[:-1] * size[1:]
    steps = np.stack([size[1:], spread[1:], move], 1)
    is_single_line = size.sum() < 1.5 * len(size)
    length = _PASSAGE_NOTES if is_single_line else _PASSAGE_CHORDS
    return _lowest_hashes(steps, length)


def _sketch_of_hits(piece: Piece) -> Sketch:
    """Many pieces share a beat, so the exact times and velocities count too."""
    tick, key, velocity = np.array(sorted(hit[:3] for hit in piece.hits)).T
    return _lowest_hashes(np.stack([np.diff(tick, prepend=tick[0]), key, velocity], 1), _PASSAGE_HITS)


def _lowest_hashes(steps: Ints, length: int) -> Sketch:
    starts = range(max(len(steps) - length, 0) + 1)
    hashes = {_hash(steps[start : start + length]) for start in starts}
    return tuple(sorted(hashes)[:SKETCH_SIZE])


def _hash(values: Ints) -> bytes:
    return hashlib.blake2s(values.astype("<i8").tobytes(), digest_size=HASH_BYTES).digest()
