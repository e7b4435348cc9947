"""A piece made of stretches of another, each with its words, chords, tempos, marks and drums. Times are ticks."""

import bisect
import dataclasses
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord
from data_pipeline.music.markings import ChordSymbol, Fermata, KeySignature, Lyric, Marker, Repeat
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Hit, Ints, Piece, take
from data_pipeline.music.song_bars import LEEWAY
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.swung_pairs import DRUMS
from data_pipeline.music.timing import DEFAULT_TEMPO, metres
from data_pipeline.splicing.cuts import THE_END, Cut
from data_pipeline.splicing.events import spliced_events

# Syllables of a verse that lie further apart have a refrain between them.
_LONGEST_GAP_IN_A_VERSE = 8 * TICKS_PER_QUARTER
# A note that is held this far into a stretch belongs to it. One that ends sooner only rings on.
_SHORTEST_HELD = TICKS_PER_QUARTER // 2


class _Stretch(NamedTuple):
    """A cut, and for each track that brings an upbeat, the old tick from which its notes are taken."""

    cut: Cut
    upbeats: dict[int, int]

    def since(self, track: int) -> int:
        """Returns the old tick from which a track's notes are taken."""
        return self.upbeats.get(track, self.cut.begin - LEEWAY)

    def taken(self, rows: Sequence[Any], field: str) -> Iterator[Any]:
        """Yields its hits, or the markings of its notes, in their new places. `field` is their tick."""
        for row in rows:
            tick = getattr(row, field)
            if self.since(getattr(row, "track", DRUMS)) <= tick < self.cut.end - LEEWAY:
                yield row._replace(**{field: self.cut.moved(tick)})


def splice(piece: Piece, cuts: Sequence[Cut]) -> tuple[Piece, Ints]:
    """Returns the stretches as one piece, and the index of each of its notes in the old one. It has no source score.

    Each stretch starts where the one before ends, and the first may start late. An upbeat overlaps the bar before it,
    and cuts short the last note there. Those of its notes that would come before that one are left out. A note that is
    held into a stretch from one that is left out is struck on the barline.
    """
    stretches = [_stretch(piece, cut, before) for cut, before in zip(cuts, [None, *cuts], strict=False)]
    notes, origins = _notes(piece, stretches)
    old = piece.arrangement
    first_onset = min([*piece.start.tolist(), *(hit.tick for hit in piece.hits)], default=0)

    def of_notes(rows: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(row for stretch in stretches for row in stretch.taken(rows, "start"))

    arrangement = Arrangement(
        parts=old.parts,
        tempos=_timeline([(0, DEFAULT_TEMPO), *old.tempos], cuts) if old.tempos else (),
        time_signatures=_timeline(metres(old), cuts) if old.time_signatures else (),
        events=spliced_events(old.events, cuts, first_onset),
        key_signatures=tuple(map(KeySignature._make, _timeline(old.key_signatures, cuts))),
        chord_symbols=_chord_symbols(old.chord_symbols, cuts),
        lyrics=tuple(lyric for each in stretches for lyric in each.taken(_sung(old.lyrics, each.cut.verses), "tick")),
        markers=tuple(Marker(cut.moved(tick), text) for cut in cuts for tick, text in old.markers if cut.holds(tick)),
        spellings=of_notes(old.spellings),
        bends=of_notes(old.bends),
        expressions=of_notes(old.expressions),
        fermatas=tuple(
            Fermata(cut.moved(tick)) for cut in cuts for (tick,) in old.fermatas if cut.begin <= tick < cut.end
        ),
        repeats=tuple(repeat for cut in cuts for repeat in _repeats(old.repeats, cut)),
        swings=_timeline([(0, STRAIGHT), *old.swings], cuts) if old.swings else (),
        hits=tuple(sorted(hit for stretch in stretches for hit in _hits(old.hits, stretch))),
    )
    return dataclasses.replace(notes, arrangement=arrangement, source_score=None), origins


def _stretch(piece: Piece, cut: Cut, before: Cut | None) -> _Stretch:
    """Returns a cut with the upbeats for which the cut `before` it leaves room."""
    hits = np.array([hit.tick for hit in piece.hits], np.int64)
    tracks = np.append(piece.track, np.full(len(hits), DRUMS))
    starts, ends = np.append(piece.start, hits), np.append(piece.end, hits + 1)
    downbeat, upbeats = cut.begin - cut.lead, {}
    for track in np.unique(tracks[(starts > downbeat) & (starts < cut.begin)]).tolist():
        start, end = starts[tracks == track], ends[tracks == track]
        plays_on_the_downbeat = downbeat >= 0 and ((start <= downbeat + LEEWAY) & (end > downbeat)).any()
        if plays_on_the_downbeat:
            continue
        upbeats[track] = downbeat
        if before:
            last_onset = int(start[start < before.end - LEEWAY].max(initial=0)) + before.shift - cut.shift
            upbeats[track] = min(max(downbeat, last_onset + LEEWAY), cut.begin - LEEWAY)
    return _Stretch(cut, upbeats)


def _notes(piece: Piece, stretches: Sequence[_Stretch]) -> tuple[Piece, Ints]:
    chosen, starts, ends = list[Ints](), list[Ints](), list[Ints]()
    for stretch in stretches:
        cut = stretch.cut
        since = np.array([stretch.since(track) for track in range(piece.track.max(initial=0) + 1)])
        is_taken = (piece.start >= since[piece.track]) & (piece.start < cut.end - LEEWAY)
        is_held = (piece.start < cut.begin) & (np.minimum(piece.end, cut.end) >= cut.begin + _SHORTEST_HELD)
        notes = np.flatnonzero(is_taken | is_held)
        start = np.maximum(np.where(is_taken, piece.start, cut.begin)[notes] + cut.shift, 0)
        # Each upbeat cuts short its track's last notes before it.
        for track in stretch.upbeats if chosen else ():
            upbeat, own = start[piece.track[notes] == track].min(initial=THE_END), piece.track[chosen[-1]] == track
            ends[-1][own] = np.minimum(ends[-1][own], upbeat)
        chosen.append(notes)
        starts.append(start)
        ends.append(np.minimum(piece.end[notes], cut.end) + cut.shift)
    origins, start = np.concatenate(chosen), np.concatenate(starts)
    end = np.maximum(np.concatenate(ends), start + 1)
    return dataclasses.replace(take(piece, origins), start=start, end=end), origins


def _hits(hits: Sequence[Hit], stretch: _Stretch) -> Iterator[Hit]:
    end = stretch.cut.moved(stretch.cut.end)
    return (hit._replace(length=min(hit.length, end - hit.tick)) for hit in stretch.taken(hits, "tick"))


def _repeats(repeats: Sequence[Repeat], cut: Cut) -> Iterator[Repeat]:
    """Yields the repeats that a stretch holds both times."""
    for start, again, length in repeats:
        if max(cut.begin - cut.lead, -cut.shift) <= start and again + length <= cut.end:
            yield Repeat(start + cut.shift, again + cut.shift, length)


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


def _timeline(rows: Sequence[tuple[Any, ...]], cuts: Sequence[Cut]) -> tuple[Any, ...]:
    """Returns rows that each hold from their tick until the next. The first stretch's opening one holds from tick 0."""
    changes: list[tuple[Any, ...]] = []
    for number, cut in enumerate(cuts):
        opening, inside = _in_force_and_inside(rows, cut)
        if opening and (not changes or changes[-1][1:] != opening[1:]):
            changes.append((cut.at if number else 0, *opening[1:]))
        changes += [(tick + cut.shift, *value) for tick, *value in inside]
    return tuple(changes)


def _in_force_and_inside(rows: Sequence[Any], cut: Cut) -> tuple[Any, Sequence[Any]]:
    """Returns the row that holds where a stretch begins, or None, and the later ones within it."""
    rows = sorted(rows, key=operator.itemgetter(0))
    first = bisect.bisect_right(rows, cut.begin, key=operator.itemgetter(0))
    return rows[first - 1] if first else None, [row for row in rows[first:] if row[0] < cut.end]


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
