"""Two bars of random music for each task, and variants that go on differently, with which models are checked.

The second bar repeats the first, though not from its start, so that an outline has something to give away.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from data_pipeline.encoding.drums.grid import TICKS_A_STEP
from data_pipeline.music.drum_kit import STROKE_KEYS
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Hit, Ints, Piece, Roll, take, with_hits

_CHORDS_A_BAR, _EIGHTHS_A_BAR, _STEPS_A_BAR = 4, 8, 16
CHORDS = 2 * _CHORDS_A_BAR
_HITS_A_STEP = 2


def example_roll(seed: int) -> Roll:
    """Returns frames of two pitches."""
    return Roll.from_frames(_chords(np.random.default_rng(seed)).tolist())


def example_piece(seed: int) -> Piece:
    """Returns chords of two notes. The second part has the lower note of every other chord."""
    rng = np.random.default_rng(seed)
    chords = _chords(rng)
    later_eighths = np.sort(rng.choice(np.arange(1, _EIGHTHS_A_BAR), _CHORDS_A_BAR - 1, replace=False))
    lengths = np.diff([0, *later_eighths, _EIGHTHS_A_BAR]) * TICKS_PER_QUARTER // 2
    times = np.cumsum([0, *lengths, *lengths])
    tracks = [1, 0, 0, 0] * (CHORDS // 2)
    return Piece.from_notes(chords.ravel(), times[:-1].repeat(2), times[1:].repeat(2), tracks)


def example_drums(seed: int) -> Piece:
    """Returns such chords with loose hits at every step."""
    rng = np.random.default_rng(seed)
    keys = rng.choice(STROKE_KEYS, (2 * _STEPS_A_BAR, _HITS_A_STEP))
    keys[_STEPS_A_BAR + 1 :] = keys[1:_STEPS_A_BAR]
    hits = [
        Hit(step * TICKS_A_STEP + int(rng.integers(TICKS_A_STEP // 4)), int(key), int(rng.integers(20, 120)))
        for (step, _), key in np.ndenumerate(keys)
    ]
    return with_hits(example_piece(seed), hits)


def roll_variants(roll: Roll) -> Iterator[Roll]:
    """Yields the example up to each of its frames, and from there cut off or higher."""
    frames = roll.frames()
    for frame in range(CHORDS):
        if frame:
            yield Roll.from_frames(frames[:frame])
        yield Roll.from_frames([*frames[:frame], *(np.add(later, 1) for later in frames[frame:])])


def pitch_variants(piece: Piece) -> Iterator[Piece]:
    """Yields the example with higher pitches from each of its chords on."""
    for start in np.unique(piece.start):
        yield piece.with_pitches(piece.pitch + (piece.start >= start))


def part_variants(piece: Piece) -> Iterator[Piece]:
    """Yields the example up to each of its chords, and from there higher, cut off or shorter."""
    yield from pitch_variants(piece)
    for start in np.unique(piece.start):
        is_later = piece.start >= start
        if start:
            yield take(piece, ~is_later)
        yield dataclasses.replace(piece, end=np.where(is_later, (piece.start + piece.end) // 2, piece.end))


def drum_variants(piece: Piece) -> Iterator[Piece]:
    """Yields the example up to each of its beats, and from there cut off, on the kick alone, or softer and later."""
    for start in range(0, CHORDS * TICKS_PER_QUARTER, TICKS_PER_QUARTER):
        earlier, later = ([hit for hit in piece.hits if (hit.tick >= start) == side] for side in (False, True))
        if start:
            yield with_hits(piece, earlier)
        yield with_hits(piece, earlier + [hit._replace(key=36) for hit in later])
        yield with_hits(piece, earlier + [hit._replace(tick=hit.tick + 50, velocity=10) for hit in later])


def _chords(rng: np.random.Generator) -> Ints:
    chords = np.stack([rng.integers(48, 60, CHORDS), rng.integers(60, 72, CHORDS)], -1)
    chords[_CHORDS_A_BAR + 1 :] = chords[1:_CHORDS_A_BAR]
    return chords
