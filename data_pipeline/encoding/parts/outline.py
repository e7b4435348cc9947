"""The outline: a plan for each bar of a piece, which tells the parts model where the music is going.

It says which earlier bar each bar repeats, where phrases end, and how much each part plays. It is a hint, read off the
notes in training and set by a job in sampling. A reported likelihood never uses it. Times are quanta.
"""

import enum
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from data_pipeline.encoding.parts.notes import MAX_PARTS, NEVER, UNKNOWN, PartNotes
from data_pipeline.music.pieces import Ints

# A bar can repeat one that lies at most this many notes back, since the model remembers no more.
REACH = 768
_MOST_BARS_BACK = 32
MOST_ONSETS, _LARGEST_CHORD = 64, 6
# The notes that a part is assumed to have in a bar whose onsets are not planned.
_USUAL_NOTES = 5
_VARIED, _NEAR = 0.4, 0.75
# In choosing the bar that one repeats: what a shared rhythm and the bars on either side count beside shared notes.
_RHYTHM_WEIGHT, _NEIGHBOUR_WEIGHT, _LEAST_LIKENESS = 0.3, 0.03, 0.25


class Likeness(enum.IntEnum):
    """How a part's bar relates to the bar that it repeats. Shared notes are 40% of all for VARIED, 75% for NEAR."""

    NEW, SAME_RHYTHM, VARIED, NEAR, SAME = range(5)


class Phrase(enum.IntEnum):
    """Whether the tune comes to rest in a bar: CLOSED on the tonic, or OPEN on another note."""

    GOES_ON, OPEN, CLOSED = range(3)


class Outline(NamedTuple):
    """A row for each bar. Any entry but `start` may be UNKNOWN, which leaves it to the model.

    Attributes:
      start: its barline. That of an upbeat lies before 0.
      lag: the time back to the bar that it repeats, or 0 if it is like none.
      phrase: one of `Phrase`.
      likeness: for each part, one of `Likeness`.
      holds_figure: 1 if the part keeps the rhythm of its bar before, else 0.
      onsets: how often the part starts a note or a chord. 0 is a rest.
      chord_size: its usual number of notes at an onset.
      register: its mean pitch around this bar.
    """

    start: Int[Any, "*bars"]
    lag: Int[Any, "*bars"]
    phrase: Int[Any, "*bars"]
    likeness: Int[Any, "*bars parts"]
    holds_figure: Int[Any, "*bars parts"]
    onsets: Int[Any, "*bars parts"]
    chord_size: Int[Any, "*bars parts"]
    register: Int[Any, "*bars parts"]


def blank_outline(barlines: Ints) -> Outline:
    """Returns an outline of these bars that says nothing. Its arrays are new, and can be filled in."""
    by_bar = (np.full(len(barlines), UNKNOWN, np.int32) for _ in range(2))
    by_part = (np.full((len(barlines), MAX_PARTS), UNKNOWN, np.int8) for _ in range(5))
    return Outline(np.array(barlines, np.int32), *by_bar, *by_part)


def outline_table(outline: Outline | None = None, end: int = 0) -> Outline:
    """Returns the outline with blank rows from `end` on, so that every time has a bar in force and a bar to come."""
    blank = blank_outline(np.array([end, NEVER]))
    if outline is None:
        return blank
    return Outline._make(
        np.concatenate([own, more]).astype(more.dtype) for own, more in zip(outline, blank, strict=True)
    )


def within_reach(outline: Outline) -> Outline:
    """Returns the outline without the repeats of bars that the model will have forgotten by then.

    Places without a part must have 0 onsets.
    """
    notes = np.where(
        outline.onsets == UNKNOWN, _USUAL_NOTES, outline.onsets * np.maximum(outline.chord_size, 1, dtype=int)
    )
    before = np.cumsum(notes.sum(1)) - notes.sum(1)
    is_far = before - before[np.searchsorted(outline.start, outline.start - np.maximum(outline.lag, 0))] >= REACH
    likeness = np.where(is_far[:, None], UNKNOWN, outline.likeness).astype(np.int8)
    return outline._replace(lag=np.where(is_far, UNKNOWN, outline.lag), likeness=likeness)


def read_outline(notes: PartNotes, barlines: Ints, tonic: int = UNKNOWN) -> Outline:
    """Returns the outline that some notes have.

    Args:
      notes: in model order.
      barlines: the start of each bar. The first is at or before the first note.
      tonic: the pitch class on which a phrase is closed.
    """
    bar = np.searchsorted(barlines, notes.start, "right") - 1
    grid = _Grid(bar, notes.part, len(barlines))
    place_and_part = (notes.start - barlines[bar]) * MAX_PARTS + notes.part
    is_onset = np.append(True, (np.diff(notes.start) != 0) | (np.diff(notes.part) != 0))
    pitches = _Matches.of(grid, place_and_part * 128 + notes.pitch)
    rhythms = _Matches.of(_Grid(bar[is_onset], notes.part[is_onset], len(barlines)), place_and_part[is_onset])
    back = _bars_back(pitches, rhythms)
    alike, same_rhythm = pitches.by_part(back), rhythms.by_part(back) == 1
    likeness = np.select([alike == 1, alike >= _NEAR, alike >= _VARIED, same_rhythm], list(Likeness)[:0:-1])
    counts, onsets = grid.total(), rhythms.grid.total()
    nearby_pitch, nearby_count = (_with_neighbours(table) for table in (grid.total(notes.pitch), counts))
    by_part = (
        likeness,
        rhythms.by_part(np.ones_like(back)) == 1,
        np.rint(counts / np.maximum(onsets, 1)).clip(1, _LARGEST_CHORD),
        np.rint(nearby_pitch / np.maximum(nearby_count, 1)),
    )
    likeness, holds_figure, chord_size, register = (np.where(onsets > 0, x, UNKNOWN).astype(np.int8) for x in by_part)
    lag, phrase = barlines - barlines[np.arange(len(barlines)) - back], _phrase_ends(notes, bar, len(barlines), tonic)
    by_bar = (field.astype(np.int32) for field in (barlines, lag, phrase))
    onsets = np.minimum(onsets, MOST_ONSETS).astype(np.int8)
    return Outline._make([*by_bar, likeness, holds_figure, onsets, chord_size, register])


class _Grid(NamedTuple):
    """The bar and the part of each of some notes."""

    bar: Ints
    part: Ints
    bars: int

    def total(self, values: Any = None) -> Any:
        """Returns the [bar, part] sums of a value for each note, or by default the counts."""
        return np.bincount(self.bar * MAX_PARTS + self.part, values, self.bars * MAX_PARTS).reshape(-1, MAX_PARTS)


class _Matches(NamedTuple):
    """`found` is [bars back, note]: whether that earlier bar has the note too. Row 0 is empty."""

    grid: _Grid
    found: Any

    @classmethod
    def of(cls, grid: _Grid, identity: Ints) -> "_Matches":
        """Two notes are alike if they have one `identity`."""
        keys = np.unique(identity, return_inverse=True)[1] * (grid.bars + _MOST_BARS_BACK) + grid.bar
        order = np.argsort(keys)
        found = np.zeros((_MOST_BARS_BACK + 1, len(keys)), bool)
        # Alike notes lie side by side in this order, bar after bar.
        for step in range(1, _MOST_BARS_BACK + 1):
            back = keys[order[step:]] - keys[order[:-step]]
            if not (is_near := back <= _MOST_BARS_BACK).any():
                break
            found[back[is_near], order[step:][is_near]] = True
        return cls(grid, found)

    def by_bar(self) -> Any:
        """Returns the [bars back, bar] intersections over unions."""
        bars, (back, note) = self.grid.bars, np.nonzero(self.found)
        shared = np.bincount(back * bars + self.grid.bar[note], minlength=len(self.found) * bars).reshape(-1, bars)
        sizes = np.bincount(self.grid.bar, minlength=bars)
        earlier = np.maximum(np.arange(bars) - np.arange(len(self.found))[:, None], 0)
        return shared / np.maximum(sizes + sizes[earlier] - shared, 1)

    def by_part(self, back: Ints) -> Any:
        """Returns the [bar, part] intersections over unions, for one number of bars back from each bar."""
        grid, sizes = self.grid, self.grid.total()
        shared = grid.total(self.found[back[grid.bar], np.arange(len(grid.bar))])
        return shared / np.maximum(sizes + sizes[np.maximum(np.arange(grid.bars) - back, 0)] - shared, 1)


def _bars_back(pitches: _Matches, rhythms: _Matches) -> Ints:
    """Returns how many bars back each bar's likest one lies within the model's reach, or 0 if none is alike."""
    alike = pitches.by_bar() + _RHYTHM_WEIGHT * rhythms.by_bar()
    back, bar = np.indices(alike.shape)
    before = np.searchsorted(pitches.grid.bar, np.arange(alike.shape[1] + 1))
    earlier = np.maximum(bar - back, 0)
    alike *= np.maximum(before[bar] - before[earlier], before[bar + 1] - before[earlier + 1]) < REACH
    # Among equals, a whole passage that repeats wins, and then the nearest.
    preferred = alike + _NEIGHBOUR_WEIGHT * _with_neighbours(alike.T).T - 1e-4 * back
    return np.where(alike >= _LEAST_LIKENESS, preferred, 0).argmax(0)


def _with_neighbours(by_bar: Any) -> Any:
    padded = np.pad(by_bar, [(1, 1), (0, 0)])
    return padded[:-2] + by_bar + padded[2:]


def _phrase_ends(notes: PartNotes, bar: Ints, bars: int, tonic: int) -> Ints:
    """Returns a `Phrase` for each bar. A phrase ends where the highest part waits longer than in the bars around."""
    counts = np.bincount(notes.part)
    tune = np.flatnonzero(notes.part == (np.bincount(notes.part, notes.pitch) / np.maximum(counts, 1)).argmax())
    tune = tune[np.diff(notes.start[tune], append=NEVER) > 0]
    wait = np.diff(notes.start[tune], append=NEVER)
    longest, last_pitch = np.zeros(bars + 2, np.int64), np.zeros(bars, np.int64)
    # Of several values for one bar, the last stays.
    order = np.argsort(wait, kind="stable")
    longest[bar[tune][order] + 1], last_pitch[bar[tune][order]] = wait[order], notes.pitch[tune][order]
    before, own, after = longest[:-2], longest[1:-1], longest[2:]
    rests = (own > before) & (own >= after) & (own >= min(1.5 * np.median(wait), NEVER / 2))
    return np.where(rests, np.where(last_pitch % 12 == tonic, Phrase.CLOSED, Phrase.OPEN), Phrase.GOES_ON)
