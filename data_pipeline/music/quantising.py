"""Notes as a score would time them, for a model that has learnt from scores."""

import dataclasses

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece

_TOGETHER = TICKS_PER_QUARTER // 16
_GRIDS = tuple(TICKS_PER_QUARTER // division for division in (2, 4, 3, 6))
_FINEST = TICKS_PER_QUARTER // 8
# Sixty-fourth notes and their triplets are multiples of this.
_WRITTEN = TICKS_PER_QUARTER // 48
# The lengths in other tuplets, such as five in a quarter or in a half, and how far a file's rounding may change them.
_TUPLET_LENGTHS = np.outer([0.5, 1, 2], TICKS_PER_QUARTER / np.array([5, 7, 9, 11, 13])).ravel()
_ROUNDING = 5
_SIXTEENTH, _TRIPLET_EIGHTH = TICKS_PER_QUARTER // 4, TICKS_PER_QUARTER // 3
# A legato note overlaps the next by up to a thirty-second, and is at least this many times as long as its overlap.
_LONGEST_OVERHANG, _SLIGHT = TICKS_PER_QUARTER // 8, 3
_LEGATO_SHARE, _SHARE_OF_A_SCORE = 0.2, 0.8
# An onset is near a line of a grid if it lies within this part of a step.
_NEAR = 1 / 3.5
_BY_CHANCE, _ON_THE_GRID = 0.75, 0.9
_LEAST_LOCKING, _BEYOND_CHANCE = 0.2, 5
# The time from one onset to the next in beats, and how unusual each is, in nats.
_STEPS = {0.25: 1.5, 1 / 3: 3.0, 0.5: 0.3, 0.75: 2.0, 1: 0.0, 1.5: 1.2, 2: 0.7, 3: 1.5, 4: 1.5, 6: 3.0, 8: 3.0}
# In beats: a step of at least the first number ends on a multiple of the second.
_GRIDS_AFTER_STEPS = ((2, 1), (1, 1 / 2), (0, 1 / 12))
# A player's steps are about this far from even, and their beat this far from the file's, as logarithms.
_UNEVENNESS, _OTHER_TEMPO = 0.1, 0.3


def is_notated(piece: Piece) -> bool:
    """Returns whether most notes start and end exactly where a score could put them."""
    starts_plainly, ends_plainly = piece.start % _WRITTEN == 0, piece.end % _WRITTEN == 0
    has_tuplet_length = (np.abs((piece.end - piece.start)[:, None] - _TUPLET_LENGTHS) <= _ROUNDING).any(axis=1)
    # A note that is only let go early has such a length too, but no other note follows at once.
    is_in_a_tuplet = has_tuplet_length & (ends_plainly | np.isin(piece.end, piece.start))
    return bool(np.mean(starts_plainly & ends_plainly | is_in_a_tuplet) >= _SHARE_OF_A_SCORE)


def without_legato_overhangs(piece: Piece) -> Piece:
    """Returns the piece with a legato part's notes ended on the onset or the sixteenth that they just overlap.

    A sequencer's overlap can be a written value, such as a sixty-fourth, so only the part's habit gives it away.
    """
    if not len(piece) or is_a_score(piece.arrangement.spellings):
        return piece
    onsets = np.unique(piece.start)
    latest_onset = onsets[np.searchsorted(onsets, piece.end, "right") - 1]
    meant_end = np.maximum(latest_onset, piece.end // _SIXTEENTH * _SIXTEENTH)
    overhang = piece.end - meant_end
    is_slight = (overhang <= _LONGEST_OVERHANG) & (_SLIGHT * overhang <= meant_end - piece.start)
    overhangs = (overhang > 0) & is_slight & (piece.end % _TRIPLET_EIGHTH > 0)
    track = np.unique(piece.track, return_inverse=True)[1]
    overlaps_next = overhangs & (meant_end == latest_onset)
    is_legato = np.bincount(track, overlaps_next) >= _LEGATO_SHARE * np.bincount(track)
    return dataclasses.replace(piece, end=np.where(overhangs & is_legato[track], meant_end, piece.end))


def is_in_free_time(piece: Piece) -> bool:
    """Returns whether the piece was played without a click: its onsets neither fit a grid nor gather around one."""
    played = _chord_starts(piece)
    # This is near 1 if all onsets have one phase. By chance its square is about 1 / their number.
    locking = max(abs(np.exp(2j * np.pi * played / grid).mean()) for grid in (TICKS_PER_QUARTER, *_GRIDS))
    gathers = locking > max(_LEAST_LOCKING, np.sqrt(_BEYOND_CHANCE / len(played)))
    return not (is_notated(piece) or gathers or any(np.mean(_is_near(played, grid)) >= _BY_CHANCE for grid in _GRIDS))


def onsets_on_a_grid(piece: Piece, keeps_bars: bool) -> Piece:
    """Returns the piece with its onsets on the coarsest grid that fits most of them.

    If none does, it was played without a click. Unless it `keeps_bars`, it then gets the note values that the player
    seems to mean, and loses its time signatures.
    """
    played = _chord_starts(piece)
    chord = np.searchsorted(played, piece.start, "right") - 1
    grid = next((grid for grid in _GRIDS if np.mean(_is_near(played, grid)) >= _ON_THE_GRID), None)
    if grid is None and not keeps_bars and len(played) > 1:
        meant, beat = _infer_note_values(played)
        length = np.maximum(np.rint((piece.end - piece.start) * TICKS_PER_QUARTER / beat).astype(np.int64), 1)
        arrangement = dataclasses.replace(piece.arrangement, time_signatures=(), spellings=(), fermatas=(), repeats=())
        return dataclasses.replace(piece, start=meant[chord], end=meant[chord] + length, arrangement=arrangement)
    grid = grid or 2 * _FINEST
    snapped = np.where(_is_near(played, grid), _rounded(played, grid), _rounded(played, grid // 2))
    # A quick run must not become a chord.
    spacing = np.arange(len(snapped)) * _TOGETHER
    start = (np.maximum.accumulate(snapped - spacing) + spacing)[chord]
    return dataclasses.replace(piece, start=start, end=piece.end - piece.start + start)


def _chord_starts(piece: Piece) -> Ints:
    """Returns the first onset of each group that is played together."""
    starts = [-_TOGETHER]
    for tick in np.unique(piece.start).tolist():
        if tick >= starts[-1] + _TOGETHER:
            starts.append(tick)
    return np.array(starts[1:])


def _rounded(ticks: Ints, grid: int) -> Ints:
    return (ticks + grid // 2) // grid * grid


def _is_near(ticks: Ints, grid: int) -> np.ndarray:
    return np.abs(ticks - _rounded(ticks, grid)) <= grid * _NEAR


def _infer_note_values(played: Ints) -> tuple[Ints, float]:
    """Returns a free performance's onsets from 0 in plain note values, and the ticks in the player's beat."""
    steps, costs = np.array(list(_STEPS.items())).T
    tempos = np.linspace(-1, 1, 101)
    off = np.log(np.diff(played) / TICKS_PER_QUARTER)[None, :, None] - tempos[:, None, None] - np.log(steps)[None, None]
    misfit = np.minimum((off / _UNEVENNESS) ** 2 / 2, 6 + np.abs(off)) + costs[None, None]
    best = (misfit.min(2).sum(1) + (tempos / _OTHER_TEMPO) ** 2 / 2).argmin()
    meant = [0.0]
    for step in steps[misfit[best].argmin(1)]:
        # One misread value must not put the rest off the beat.
        grid = next(grid for shortest, grid in _GRIDS_AFTER_STEPS if step >= shortest)
        meant.append(round((meant[-1] + step) / grid) * grid)
    return np.rint(np.array(meant) * TICKS_PER_QUARTER).astype(np.int64), TICKS_PER_QUARTER * np.exp(tempos[best])
