"""Counts of four-part writing, where tracks 0 to 3 are soprano, alto, tenor and bass. A beat is a quarter."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.metrics.texture import clashes_at, parts_from_the_top, pitch_classes_at
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece

_SILENT = -1
# Of the alto, the tenor and the bass.
_RANGES = np.array([(53, 74), (48, 69), (36, 62)])
# A voice may divide now and then, as a hymn's bass does in its last chord.
_MOST_OVERLAPS = 0.05
_STRETCH = 32


def as_four_voices(piece: Piece) -> Piece | None:
    """Returns the piece with its parts numbered from the top, or None unless it is four lines that sound together."""
    parts = parts_from_the_top(piece)
    if len(parts) != 4:
        return None
    voice = (piece.track[:, None] == parts).argmax(1)
    for notes in (voice == number for number in range(4)):
        overlaps = np.sort(piece.start[notes])[1:] < np.sort(piece.end[notes])[:-1]
        if not len(overlaps) or overlaps.mean() > _MOST_OVERLAPS:
            return None
    voices = dataclasses.replace(piece, track=voice)
    return voices if len(_full_beats(voices)) else None


def voices_at(piece: Piece, ticks: Ints) -> Ints:
    """Returns [ticks, 4]: each voice's pitch at each of these rising ticks."""
    grid = np.full((len(ticks), 4), _SILENT)
    firsts, stops = np.searchsorted(ticks, piece.start), np.searchsorted(ticks, piece.end)
    for track, pitch, first, stop in zip(piece.track, piece.pitch, firsts, stops, strict=True):
        grid[first:stop, track] = pitch
    return grid


def parallels(piece: Piece, contrary_too: bool = False) -> int:
    """Counts two voices that move the same way, not by octaves, from fifth to fifth or from octave to octave.

    With `contrary_too`, they may also move in opposite directions.
    """
    grid, count = voices_at(piece, np.unique(piece.start)), 0
    for pair in itertools.combinations(range(4), 2):
        both = grid[:, pair]
        apart, moves = np.abs(both[:, 0] - both[:, 1]) % 12, np.diff(both, axis=0)
        perfect = (both != _SILENT).all(1) & np.isin(apart, (0, 7))
        stays = perfect[:-1] & perfect[1:] & (apart[:-1] == apart[1:])
        is_counted = moves.prod(1) != 0 if contrary_too else moves.prod(1) > 0
        count += int((stays & is_counted & (moves[:, 0] % 12 != 0)).sum())
    return count


def cadence_thirds(piece: Piece) -> Mask:
    """Returns whether the chord has a third at the end of each fermata, and at the end. Any number of voices may sing.

    A third is any two notes that lie a third or a sixth apart.
    """
    ticks = [fermata.tick for fermata in piece.arrangement.fermatas] + [piece.end.max() - 1]
    sounding = [(piece.start <= tick) & (tick < piece.end) for tick in ticks]
    ends = {piece.end[notes].max() for notes in sounding if notes.any()}
    chords = [piece.pitch[(piece.start < end) & (end <= piece.end)] for end in sorted(ends)]
    return np.array([np.isin((chord[:, None] - chord) % 12, (3, 4)).any() for chord in chords])


def closes(piece: Piece) -> bool:
    """Whether it ends on a major or minor triad in root position, with the soprano's last note as its root."""
    soprano, *_, bass = last = voices_at(piece, piece.end.max(keepdims=True) - 1)[0]
    degrees = set(((last[last != _SILENT] - soprano) % 12).tolist())
    return (
        _SILENT not in (soprano, bass) and (bass - soprano) % 12 == 0 and (degrees <= {0, 4, 7} or degrees <= {0, 3, 7})
    )


def four_part_counts(pieces: Sequence[Piece]) -> dict[str, float]:
    """Faults and habits for 100 beats, or as a percentage of the lower voices' notes or of the pieces."""
    grids = [voices_at(piece, _beats(piece)) for piece in pieces]
    clashes = np.concatenate([clashes_at(piece, _beats(piece)) for piece in pieces])
    beats = np.concatenate(grids)
    lower = np.concatenate([np.stack([p.track, p.pitch, _is_own_onset(p)], 1)[p.track > 0] for p in pieces])
    low, high = _RANGES[lower[:, 0] - 1].T
    return {
        "parallels": 100 * sum(map(parallels, pieces)) / len(beats),
        "with contrary": 100 * sum(parallels(piece, contrary_too=True) for piece in pieces) / len(beats),
        "bass sevenths": 100 * sum(np.isin(np.abs(_steps(p, 3)), (10, 11)).sum() for p in pieces) / len(beats),
        "clashes": 100 * clashes.mean(),
        "outside": 100 * np.mean((lower[:, 1] < low) | (lower[:, 1] > high)),
        "own onsets": 100 * lower[:, 2].mean(),
        "bass moves": 100 * sum((np.diff(g[g[:, 3] != _SILENT, 3] % 12) != 0).sum() for g in grids) / len(beats),
        "closes": 100 * np.mean(list(map(closes, pieces))),
        "cadence thirds": 100 * np.concatenate(list(map(cadence_thirds, pieces))).mean(),
    }


def finer_counts(pieces: Sequence[Piece]) -> dict[str, float]:
    """For 100 beats on which all four sound. The leading note is the one under the last bass note.

    `leaps` is the percentage of the inner voices' steps that are wider than a fourth, and `chords` the number of
    different ones in 32 beats.
    """
    grids = [voices_at(piece, _full_beats(piece)) for piece in pieces]
    beats = np.concatenate(grids)
    leading = np.concatenate([(grid - grid[-1, 3]) % 12 == 11 for grid in grids])
    apart = (beats[:, :, None] - beats[:, None]) % 12
    inner_steps = np.concatenate([_steps(piece, track) for piece in pieces for track in (1, 2)])
    chords = [pitch_classes_at(piece, _full_beats(piece)) for piece in pieces]
    stretches = [
        each[at : at + _STRETCH] for each in chords for at in range(0, max(len(each) - _STRETCH + 1, 1), _STRETCH)
    ]
    return {
        "leaps": 100 * np.mean(np.abs(inner_steps) > 5),
        "doubled leading notes": 100 * np.mean(leading.sum(1) > 1),
        "no third": 100 * np.mean(~np.isin(apart, (3, 4)).any((1, 2))),
        "wide spacing": 100 * np.mean((-np.diff(beats[:, :3]) > 12).any(1)),
        "crossed": 100 * np.mean((np.diff(beats) > 0).any(1)),
        "chords": float(np.mean([len(set(stretch)) for stretch in stretches])),
    }


def melodic_intervals(pieces: Sequence[Piece], track: int) -> np.ndarray:
    """The percentage of a voice's steps that span each number of semitones, from an octave down to an octave up."""
    steps = [_steps(piece, track) for piece in pieces]
    counts = np.bincount(np.concatenate(steps).clip(-12, 12) + 12, minlength=25)
    return 100 * counts / counts.sum()


def _beats(piece: Piece) -> Ints:
    tune = piece.track == 0
    return np.arange(piece.start[tune].min(), piece.end[tune].max(), TICKS_PER_QUARTER)


def _full_beats(piece: Piece) -> Ints:
    beats = _beats(piece)
    return beats[(voices_at(piece, beats) != _SILENT).all(1)]


def _steps(piece: Piece, track: int) -> Ints:
    voice = piece.track == track
    return np.diff(piece.pitch[voice][np.argsort(piece.start[voice])])


def _is_own_onset(piece: Piece) -> Mask:
    return ~np.isin(piece.start, piece.start[piece.track == 0])
