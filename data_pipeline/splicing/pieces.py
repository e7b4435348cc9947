"""A piece made of stretches of another, each with its words, chords, tempos, marks and drums. Times are ticks."""

import bisect
import dataclasses
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music import midi
from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord
from data_pipeline.music.markings import ChordSymbol, Fermata, KeySignature, Lyric, Marker, Repeat
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Event, Ints, Piece, take
from data_pipeline.music.song_bars import LEEWAY
from data_pipeline.music.timing import DEFAULT_TEMPO, metres

# A stretch that ends here takes all that is left of the piece.
THE_END = 2**50
# Stands for the drums among the tracks.
_DRUMS = -1
# Syllables of a verse that lie further apart have a refrain between them.
_LONGEST_GAP_IN_A_VERSE = 8 * TICKS_PER_QUARTER


class Cut(NamedTuple):
    """The stretch from one barline, `begin`, to another, `end`, which is to start `at` a tick of the new piece.

    Attributes:
      lead: it brings its upbeat, which is what starts in so many ticks before it, in the parts that rest until then.
      verses: those of the words that it brings, by default all. The first becomes verse 1.
    """

    begin: int
    end: int
    at: int
    lead: int = 0
    verses: tuple[int, ...] = ()

    @property
    def shift(self) -> int:
        """How much later it comes."""
        return self.at - self.begin

    def holds(self, tick: int) -> bool:
        """Returns whether a tick is meant to lie between its barlines."""
        return self.begin - LEEWAY <= tick < self.end - LEEWAY

    def moved(self, tick: int) -> int:
        """Returns where a tick goes."""
        return max(tick + self.shift, 0)


def splice(piece: Piece, cuts: Sequence[Cut]) -> tuple[Piece, Ints]:
    """Returns the stretches as one piece, and the index of each of its notes in the old one. It has no source score.

    Each stretch starts where the one before ends, and the first may start late. An upbeat overlaps the bar before it,
    and cuts short the last note there. Those of its notes that would come before that one are left out.
    """
    since = _first_ticks(piece, cuts)
    notes, origins = _notes(piece, cuts, since)
    old, stretches = piece.arrangement, list(zip(cuts, since, strict=True))

    def of_notes(rows: Sequence[Any], field: str) -> tuple[Any, ...]:
        return tuple(row for cut, first in stretches for row in _with_their_notes(rows, field, cut, first))

    arrangement = Arrangement(
        parts=old.parts,
        tempos=_timeline(old.tempos, cuts, default=(0, DEFAULT_TEMPO) if old.tempos else None),
        time_signatures=_metres(old, cuts),
        events=tuple(sorted(_events(old.events, cuts), key=operator.attrgetter("tick"))),
        key_signatures=tuple(map(KeySignature._make, _timeline(old.key_signatures, cuts))),
        chord_symbols=_chord_symbols(old.chord_symbols, cuts),
        lyrics=tuple(
            lyric
            for cut, first in stretches
            for lyric in _with_their_notes(_sung(old.lyrics, cut.verses), "tick", cut, first)
        ),
        markers=tuple(Marker(cut.moved(tick), text) for cut in cuts for tick, text in old.markers if cut.holds(tick)),
        spellings=of_notes(old.spellings, "start"),
        bends=of_notes(old.bends, "start"),
        expressions=of_notes(old.expressions, "start"),
        fermatas=tuple(
            Fermata(cut.moved(tick)) for cut in cuts for (tick,) in old.fermatas if cut.begin <= tick < cut.end
        ),
        repeats=tuple(
            Repeat(start + cut.shift, again + cut.shift, length)
            for cut in cuts
            for start, again, length in old.repeats
            if max(cut.begin - cut.lead, -cut.shift) <= start and again + length <= cut.end
        ),
        swings=_timeline(old.swings, cuts),
        hits=tuple(
            hit._replace(length=min(hit.length, cut.end + cut.shift - hit.tick))
            for cut, first in stretches
            for hit in _with_their_notes(old.hits, "tick", cut, first)
        ),
    )
    return dataclasses.replace(notes, arrangement=arrangement, source_score=None), origins


def _first_ticks(piece: Piece, cuts: Sequence[Cut]) -> list[dict[int, int]]:
    """Returns for each stretch the old tick from which a track's notes are taken, for those that have an upbeat."""
    hits = np.array([hit.tick for hit in piece.hits], np.int64)
    track = np.append(piece.track, np.full(len(hits), _DRUMS))
    start, end = np.append(piece.start, hits), np.append(piece.end, hits + 1)
    since: list[dict[int, int]] = []
    for number, cut in enumerate(cuts):
        since.append({})
        downbeat = cut.begin - cut.lead
        for each in np.unique(track[(start > downbeat) & (start < cut.begin)]).tolist():
            own = track == each
            if (own & (start <= downbeat + LEEWAY) & (end > downbeat)).any() and downbeat >= 0:
                continue
            since[-1][each] = downbeat
            if number:
                before = cuts[number - 1]
                last_onset = start[own & (start < before.end - LEEWAY)].max(initial=0) + before.shift
                since[-1][each] = min(max(downbeat, int(last_onset) - cut.shift + LEEWAY), cut.begin - LEEWAY)
    return since


def _notes(piece: Piece, cuts: Sequence[Cut], since: Sequence[dict[int, int]]) -> tuple[Piece, Ints]:
    chosen = []
    for cut, first in zip(cuts, since, strict=True):
        earliest = np.array([first.get(track, cut.begin - LEEWAY) for track in range(piece.track.max(initial=0) + 1)])
        chosen.append(np.flatnonzero((piece.start >= earliest[piece.track]) & (piece.start < cut.end - LEEWAY)))
    starts = [np.maximum(piece.start[notes] + cut.shift, 0) for notes, cut in zip(chosen, cuts, strict=True)]
    ends = [np.minimum(piece.end[notes], cut.end) + cut.shift for notes, cut in zip(chosen, cuts, strict=True)]
    for number in range(1, len(cuts)):
        for track in since[number]:
            upbeat = starts[number][piece.track[chosen[number]] == track].min(initial=THE_END)
            held = piece.track[chosen[number - 1]] == track
            ends[number - 1][held] = np.minimum(ends[number - 1][held], upbeat)
    origins, start = np.concatenate(chosen), np.concatenate(starts)
    end = np.maximum(np.concatenate(ends), start + 1)
    return dataclasses.replace(take(piece, origins), start=start, end=end), origins


def _with_their_notes(rows: Sequence[Any], field: str, cut: Cut, first: dict[int, int]) -> Iterator[Any]:
    """Yields the hits, or the markings of those notes, that a stretch takes. `field` is their tick."""
    for row in rows:
        tick = getattr(row, field)
        if first.get(getattr(row, "track", _DRUMS), cut.begin - LEEWAY) <= tick < cut.end - LEEWAY:
            yield row._replace(**{field: cut.moved(tick)})


def _sung(lyrics: Sequence[Lyric], verses: Sequence[int]) -> list[Lyric]:
    """Returns the words of these verses. Where the first has none, as in a refrain, it takes those of verse 1."""
    if not verses or verses[0] == 1:
        return [lyric for lyric in lyrics if not verses or lyric.verse in verses]
    own = [lyric._replace(verse=1) for lyric in lyrics if lyric.verse == verses[0]]
    places = sorted((lyric.track, lyric.tick) for lyric in own)

    def is_in_a_refrain(lyric: Lyric) -> bool:
        place = lyric.track, lyric.tick
        after = bisect.bisect_right(places, place)
        around = places[max(after - 1, 0) : after + 1]
        ticks = [tick for track, tick in around if track == lyric.track]
        is_between = len(ticks) == 2 and ticks[0] < lyric.tick and ticks[1] - ticks[0] <= _LONGEST_GAP_IN_A_VERSE
        return not is_between and lyric.tick not in ticks

    return sorted([*own, *(lyric for lyric in lyrics if lyric.verse == 1 and is_in_a_refrain(lyric))])


def _timeline(
    rows: Sequence[tuple[Any, ...]], cuts: Sequence[Cut], default: tuple[Any, ...] | None = None
) -> tuple[Any, ...]:
    """Returns rows that each hold from their tick until the next. The first stretch's opening one holds from tick 0."""
    changes: list[tuple[Any, ...]] = []
    for number, cut in enumerate(cuts):
        opening, inside = _in_force_and_inside([default, *rows] if default else rows, cut)
        if opening and (not changes or changes[-1][1:] != opening[1:]):
            changes.append((cut.at if number else 0, *opening[1:]))
        changes += [(tick + cut.shift, *value) for tick, *value in inside]
    return tuple(changes)


def _in_force_and_inside(rows: Sequence[Any], cut: Cut) -> tuple[Any, Sequence[Any]]:
    """Returns the row that holds where a stretch begins, or None, and the later ones within it."""
    rows = sorted(rows, key=operator.itemgetter(0))
    first = bisect.bisect_right(rows, cut.begin, key=operator.itemgetter(0))
    return rows[first - 1] if first else None, [row for row in rows[first:] if row[0] < cut.end]


def _metres(old: Arrangement, cuts: Sequence[Cut]) -> tuple[tuple[int, int, int], ...]:
    return _timeline(metres(old), cuts) if old.time_signatures else ()


def _chord_symbols(symbols: Sequence[ChordSymbol], cuts: Sequence[Cut]) -> tuple[ChordSymbol, ...]:
    """Returns every symbol of each stretch and of its upbeat, and one at its barline if another chord would go on."""
    placed: dict[int, str] = {}
    for cut in cuts:
        opening, inside = _in_force_and_inside(symbols, cut)
        upbeat = [each for each in sorted(symbols) if cut.begin - cut.lead < each.tick < cut.begin]
        latest = next(reversed(placed), -1)
        placed |= {cut.moved(tick): text for tick, text in upbeat if cut.moved(tick) > latest and not is_no_chord(text)}
        wanted, in_force = opening.text if opening else NO_CHORD, next(reversed(placed.values()), NO_CHORD)
        if wanted != in_force or (opening and opening.tick == cut.begin):
            placed[cut.at] = wanted
        placed |= {cut.moved(tick): text for tick, text in inside}
    return tuple(map(ChordSymbol._make, placed.items()))


def _events(events: Sequence[Event], cuts: Sequence[Cut]) -> Iterator[Event]:
    """Yields what sets up the parts once, at the start, and the controllers and texts with each stretch."""
    first, *later = cuts
    opening = max(first.begin - first.lead, 0)
    for event in events:
        if event.tick <= opening:
            yield event._replace(tick=0)
        elif event.tick < first.end:
            yield event._replace(tick=first.moved(event.tick))
    controls = sorted((event for event in events if event.data[0] < midi.SYSEX), key=operator.attrgetter("tick"))
    changing = {_setting(event) for event in controls if event.tick > opening}
    for cut in later:
        in_force = {_setting(event): event for event in controls if event.tick < max(cut.begin, opening + 1)}
        yield from (event._replace(tick=cut.at) for setting, event in in_force.items() if setting in changing)
        inside = (event for event in events if max(cut.begin, opening + 1) <= event.tick < cut.end)
        yield from (event._replace(tick=cut.moved(event.tick)) for event in inside)


def _setting(event: Event) -> tuple[int, int, int | None]:
    """Returns what a channel message sets: its track, its kind and channel, and its controller."""
    return event.file_track, event.data[0], midi.controller_of(event.data)
