"""Which of a piece's repeats can be printed with repeat signs. Times are ticks."""

import numpy as np

from data_pipeline.music.markings import Repeat, is_a_score
from data_pipeline.music.pieces import Arrangement, Piece
from data_pipeline.music.timing import written_bars


def exact_repeats(piece: Piece) -> list[Repeat]:
    """Returns the repeats, in order, that follow at once and have whole bars of the same music both times.

    A piece has none if it has markings that a new whole piece lacks, such as words or a change of tempo.
    """
    old, found = piece.arrangement, list[Repeat]()
    changes = (row[0] for rows in (old.tempos, old.time_signatures, old.key_signatures) for row in rows)
    if old.lyrics or is_a_score(old.spellings) or old.bends or any(tick > old.upbeat for tick in changes):
        return found
    bar = written_bars(old, old.upbeat + 1)[-1].full_length
    for repeat in sorted(old.repeats):
        overlaps = found and repeat.start < found[-1].end
        if overlaps or not repeat.is_at_once or repeat.start % bar or repeat.length % bar:
            continue
        if _has_same_notes(piece, repeat) and _has_same_hits(piece, repeat) and _has_same_chords(old, repeat):
            found.append(repeat)
    return found


def _has_same_notes(piece: Piece, repeat: Repeat) -> bool:
    """Returns whether both times have the same notes. One that is held into or out of either makes them differ."""
    times = []
    for begin in (repeat.start, repeat.again):
        sounds = (piece.end > begin) & (piece.start < begin + repeat.length)
        notes = np.stack([piece.track, piece.pitch, piece.start - begin, piece.end - begin], 1)[sounds]
        if not len(notes) or notes[:, 2].min() < 0 or notes[:, 3].max() > repeat.length:
            return False
        times.append(sorted(notes.tolist()))
    return times[0] == times[1]


def _has_same_hits(piece: Piece, repeat: Repeat) -> bool:
    first, second = (
        {(hit.tick - begin, hit.key) for hit in piece.hits if 0 <= hit.tick - begin < repeat.length}
        for begin in (repeat.start, repeat.again)
    )
    return first == second


def _has_same_chords(arrangement: Arrangement, repeat: Repeat) -> bool:
    """Returns whether both times have the same chords from their first barline on, and at each symbol before it."""
    symbols = sorted(arrangement.chord_symbols)
    offsets = {(tick - repeat.start) % repeat.length for tick, _ in symbols if repeat.start <= tick < repeat.end}
    for offset in {*offsets, arrangement.upbeat}:
        first, second = (
            [text for tick, text in symbols if tick <= begin + offset][-1:] for begin in (repeat.start, repeat.again)
        )
        if first != second and (first or offset >= arrangement.upbeat):
            return False
    return True
