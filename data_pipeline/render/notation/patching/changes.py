"""Where a piece differs from what its source score plays."""

import bisect
import collections
import dataclasses
import functools
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.swing import as_written, swung, swung_pairs
from data_pipeline.formats.score.written import metre_ticks
from data_pipeline.formats.source_score import ParsedScore, parse_source
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.markings import KeySignature, Lyric
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Mask, Piece
from data_pipeline.music.spelling import spell
from data_pipeline.music.swing import STRAIGHT, find_swing
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.render.notation.drum_rhythm import Stroke, written_strokes
from data_pipeline.render.notation.drum_voices import strokes_by_bar
from data_pipeline.render.notation.markings import key_of_bar, last_tick
from data_pipeline.render.notation.patching.drums import DrumStaff, drum_staves, require_own_staves
from data_pipeline.render.notation.patching.fragments import Fragment
from data_pipeline.render.notation.patching.homes import Homes
from data_pipeline.render.notation.patching.left_hand import with_lower_staves
from data_pipeline.render.notation.patching.timelines import TimelineEdit, timeline_edits
from data_pipeline.render.notation.snapping import snap
from data_pipeline.render.notation.swing import Swings, evened, swing_at, swing_marks

# The index of a bar as it is played, and a track.
Cell = tuple[int, int]


class NoteEdit(NamedTuple):
    """What becomes of a cell. If its rhythm stays, `moves` pairs each old fragment that changes with its new one."""

    fragments: frozenset[Fragment]
    moves: tuple[tuple[Fragment, Fragment], ...] = ()


class Changes:
    """A piece beside its source score.

    Attributes:
      piece: the piece, with one track for each staff of a new part, and with new times that can be written.
      bars, written: each bar as it is played, and its index in the score. Those of an extension count on.
      cells: the fragments of each cell that has any, with the indices of their notes. `old_cells` are the source's.
      lyrics, old_lyrics: the syllables of each cell, with ticks from the start of its bar.
      strokes: those of each bar, with ticks from its start.
      drum_staves: the parts that play them. Only the last may be new.
      drum_edits: for each bar where the strokes differ from the source's, the numbers of the parts that they differ in.
      new_swings: the marks of a swing that the source lacks, by bar.
    """

    def __init__(self, piece: Piece, kept: Mask | None) -> None:
        assert piece.source_score
        source = parse_source(piece.source_score)
        old = source.piece.arrangement
        played_hits = piece.hits
        pairs = [] if source.cleaned else swung_pairs(source.root, source.bars, source.played)
        as_read = swung(source.piece, pairs)
        piece, swings = _with_even_eighths(as_written(piece, pairs, source.piece), as_read, source.end, bool(pairs))
        if not source.has_bars_of(piece):
            raise DataError("the piece has other barlines now")
        if [part[2:] for part in piece.arrangement.parts[: len(old.parts)]] != [part[2:] for part in old.parts]:
            raise DataError("the piece has other instruments now")
        if piece.arrangement.key_signatures != old.key_signatures:
            piece = with_key_signatures(piece, kept)
        source = with_lower_staves(source, piece)
        self.source, self.homes = source, Homes(source, piece)
        bars = [*_source_bars(source), *_later_bars(source, piece)]
        self.piece = _snapped(self.homes.piece, source.piece, bars)
        self.bars = _until_last_note(bars, source, last_tick(self.piece))
        self.written = [bar.written for bar in source.played]
        self.written += range(len(source.bars), len(source.bars) + len(self.bars) - len(source.played))
        self._starts = [bar.start for bar in self.bars]
        self.cells, self.old_cells = self.cells_of(self.piece), self.cells_of(source.piece)
        self.lyrics, self.old_lyrics = (self._sung(each.arrangement.lyrics) for each in (self.piece, source.piece))
        self._edits = dict(self._note_edits())
        marks = [] if pairs else swing_marks(swings, self.bars)
        self.new_swings = {self._bar_at(mark.time): mark for mark in marks}
        self.strokes = strokes_by_bar(written_strokes(played_hits, bars, swings), self.bars)
        old_strokes = strokes_by_bar(written_strokes(as_read.hits, bars, swings), self.bars)
        keys = {stroke.key for strokes in self.strokes for stroke in strokes}
        keys -= {stroke.key for strokes in old_strokes for stroke in strokes}
        self.drum_staves = drum_staves(source, keys, len(source.measures) + len(self.homes.new_players))
        self.drum_edits = dict(self._drum_edits(old_strokes))

    @property
    def new_kit(self) -> DrumStaff | None:
        """The drum part that the source lacks, if the piece needs one."""
        return next((staff for staff in self.drum_staves if staff.entry is None), None)

    @functools.cached_property
    def places(self) -> list[int]:
        """Each note's place on the line of fifths."""
        return spell(self.piece).tolist()

    def note_edit(self, cell: Cell, forced: Collection[Cell] = ()) -> NoteEdit | None:
        """Returns the edit of a cell, if it needs one. The `forced` cells are written anew in any case."""
        return NoteEdit(frozenset(self.cells.get(cell, ()))) if cell in forced else self._edits.get(cell)

    def timeline_edits(self, bar: int, is_arrival: bool = False) -> list[TimelineEdit]:
        """Returns the edits of a bar's chord symbols, tempos and markers. See `timelines.timeline_edits`."""
        index, old = self.written[bar], self.source
        written = old.bars[index] if index < len(old.bars) else None
        return timeline_edits(
            self.piece.arrangement, old.piece.arrangement, self.bars[bar], written, is_arrival, not index
        )

    def key(self, bar: int) -> KeySignature:
        """Returns the concert key of a bar."""
        return key_of_bar(self.piece, self.bars[bar])

    def has_new_key(self, bar: int) -> bool:
        """Returns whether a bar has another key signature than in the source."""
        return self.key(bar).sharps != key_of_bar(self.source.piece, self.bars[bar]).sharps

    def version(self, bar: int, forced: Collection[Cell]) -> Hashable:
        """Returns a value that is equal for those passes through a written bar which can share one print."""
        edits = {track: self.note_edit((bar, track), forced) for track in range(len(self.homes))}
        rewritten = [track for track, edit in edits.items() if edit and not edit.moves]
        # Passes that each sing one line of words can have them printed as verses.
        verses = [self.lyrics.get((bar, track), ()) for track in rewritten]
        verses = [lyrics for lyrics in verses if any(lyric.verse > 1 for lyric in lyrics)]
        key = self.has_new_key(bar) and self.key(bar)
        drums = bar in self.drum_edits and _rhythm(self.strokes[bar])
        return *edits.values(), *verses, *self.timeline_edits(bar), key, drums, self.new_swings.get(bar)

    def cells_of(self, piece: Piece) -> dict[Cell, dict[Fragment, int]]:
        """Returns a piece's notes cut at the barlines. The last bar takes all that comes after it."""
        cells: dict[Cell, dict[Fragment, int]] = collections.defaultdict(dict)
        notes = np.stack([piece.track, piece.pitch, piece.start, piece.end], 1).tolist()
        for note, (track, pitch, start, end) in enumerate(notes):
            last = self._bar_at(end - 1)
            for bar in range(self._bar_at(start), last + 1):
                left, right = self.bars[bar][:2]
                if right > left:
                    span = max(start - left, 0), (end if bar == last else right) - left
                    cells[bar, track][Fragment(*span, start < left, bar < last, pitch)] = note
        return dict(cells)

    def _bar_at(self, tick: int) -> int:
        return max(bisect.bisect_right(self._starts, tick) - 1, 0)

    def _sung(self, lyrics: Iterable[Lyric]) -> dict[Cell, tuple[Lyric, ...]]:
        cells = collections.defaultdict(list)
        for lyric in sorted(lyrics):
            bar = self._bar_at(lyric.tick)
            cells[bar, lyric.track].append(lyric._replace(tick=lyric.tick - self._starts[bar]))
        return {cell: tuple(lyrics) for cell, lyrics in cells.items()}

    def _drum_edits(self, old_strokes: Sequence[Sequence[Stroke]]) -> Iterable[tuple[int, list[int]]]:
        changed = [bar for bar, old in enumerate(old_strokes) if _rhythm(old) != _rhythm(self.strokes[bar])]
        if changed:
            require_own_staves(self.source)
        for bar in changed:
            old, new = old_strokes[bar], self.strokes[bar]
            yield bar, [each.number for each in self.drum_staves if _rhythm(each.own(old)) != _rhythm(each.own(new))]

    def _note_edits(self) -> Iterable[tuple[Cell, NoteEdit]]:
        for cell in self.cells.keys() | self.old_cells.keys():
            old, new = sorted(self.old_cells.get(cell, ())), sorted(self.cells.get(cell, ()))
            has_its_words = self.lyrics.get(cell) == self.old_lyrics.get(cell)
            has_its_rhythm = [fragment[:-1] for fragment in old] == [fragment[:-1] for fragment in new]
            if not (has_its_words and has_its_rhythm):
                yield cell, NoteEdit(frozenset(new))
            elif old != new:
                moves = tuple((was, now) for was, now in zip(old, new, strict=True) if was != now)
                yield cell, NoteEdit(frozenset(new), moves)


def _rhythm(strokes: Iterable[Stroke]) -> frozenset[tuple[int, int]]:
    return frozenset((stroke.tick, stroke.key) for stroke in strokes)


def _with_even_eighths(piece: Piece, source: Piece, end: int, states_a_swing: bool) -> tuple[Piece, Swings]:
    """Returns the piece as it is written beyond its source's own swing, and the swings that its score will state.

    A swing holds on after the source's `end`. A source that writes its swing as triplets gets no mark.
    """
    if states_a_swing:
        own = [swing for swing in source.arrangement.swings if swing[0] < end]
        return evened(piece, [(end, swing_at(own, end))]), own
    if not piece.arrangement.swings or find_swing(source) != STRAIGHT:
        return piece, ()
    return evened(piece, piece.arrangement.swings), piece.arrangement.swings


def _source_bars(source: ParsedScore) -> Iterable[Bar]:
    """Yields each played bar. A short one is an upbeat if it opens the music or completes the bar before it."""
    for index, start, _ in source.played:
        written = source.bars[index]
        missing = max(metre_ticks(written.metre) - written.length, 0)
        is_upbeat = not index or index in source.movements or source.bars[index - 1].length == missing
        yield Bar(start, start + written.length, 0, written.metre or (4, 4), missing if is_upbeat else 0)


def _later_bars(source: ParsedScore, piece: Piece) -> Iterable[Bar]:
    """Yields the piece's bars after the source's last barline, with room for a note that is snapped to a later time."""
    for bar in written_bars(piece.arrangement, max(source.end, last_tick(piece)) + 2 * TICKS_PER_QUARTER):
        if bar.end > source.end:
            start = max(bar.start, source.end)
            yield bar._replace(start=start, missing=start - bar.downbeat)


def _until_last_note(bars: list[Bar], source: ParsedScore, end: int) -> list[Bar]:
    """Returns the source's bars and those of an extension, which makes up for an opening upbeat where it can."""
    if end <= max(source.end, last_tick(source.piece)):
        return bars[: len(source.played)]
    *earlier, last = (bar for bar in bars if bar.start < end)
    short_end = last.start + bars[0].missing
    is_short = last.metre == bars[0].metre and not last.missing and end <= short_end
    return [*earlier, last._replace(end=short_end) if is_short else last]


def _snapped(piece: Piece, old: Piece, bars: Sequence[Bar]) -> Piece:
    """Returns the piece with times that note values can reach. Those that the score has already stay as they are."""
    bars = [bar for bar in bars if bar.end > bar.start]
    start, end, known = piece.start.copy(), piece.end.copy(), np.union1d(old.start, old.end)
    is_new_start, is_new_end = ~np.isin(start, known), ~np.isin(end, known)
    for track in np.unique(piece.track[is_new_start | is_new_end]):
        own = piece.track == track
        snapped_start, snapped_end = snap(start[own], end[own], piece.pitch[own], bars, written=True)
        start[own] = np.where(is_new_start[own], snapped_start, start[own])
        end[own] = np.where(is_new_end[own] | (end[own] <= start[own]), snapped_end, end[own])
    return dataclasses.replace(piece, start=start, end=end)
