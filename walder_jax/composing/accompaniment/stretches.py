"""Cuts a piece into stretches of one chord within one bar, and lays a figure over each. Times are quantised ticks."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, take
from data_pipeline.music.progressions import Progression
from data_pipeline.music.song_bars import first_barline
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of, progression_of
from data_pipeline.requests.figures import (
    LEFT,
    RIGHT,
    Figure,
    between,
    held_chord,
    onsets_of,
    strokes_of,
)
from data_pipeline.requests.outer_lines import outer_line
from walder_jax.composing.accompaniment.chord_voicings import Company

_STRAIN_BARS, _PHRASE_BARS = 8, 4
# A note is long if the next comes this many times later than usual.
_LONG = 1.5
# A chord symbol may lie this much after the time at which its chord is played.
_LATE = TICKS_PER_QUARTER // 8
# A part that lies mostly under this pitch may be a bass.
_HIGHEST_BASS = 52


class Stretch(NamedTuple):
    """The time for which one chord stands within one bar.

    Attributes:
      is_change: the chord is new here.
      is_held: the figure gives way to one held chord, at a cadence or a fermata, or under an upbeat.
      lag: how long ago the same strain was first heard, or 0.
      tune: the notes of the top line that sound on its beats.
      lowest_of_the_tune: the lowest pitch of that line, between the beats too.
      has_bass: a bass plays in its bar, so that a piano or a guitar need not.
      register: for a member of a band, the middle pitch of its notes. Else it keeps under the tune.
      in_a_band: others have the chord too, so even a needed tone gives way to the tune.
    """

    start: int
    end: int
    bar: Bar
    chord: Chord
    is_change: bool
    is_held: bool
    lag: int
    tune: Piece
    lowest_of_the_tune: int
    has_bass: bool
    register: int | None = None
    in_a_band: bool = False

    @property
    def company(self) -> Company:
        """Who plays beside a piano or a guitar."""
        _, note = np.nonzero(_sound_at(self.tune, _beats(self.bar, self.start, self.end)))
        return Company(self.has_bass, tuple(self.tune.pitch[note].tolist()), self.register)


def stretches_of(
    quantised: Piece,
    stated: Sequence[ChordSymbol],
    found: Sequence[ChordSymbol],
    span: tuple[int, int],
    tonic: int | None,
    pauses: Sequence[tuple[int, int]],
    plays_through: bool = False,
) -> list[Stretch]:
    """Returns the stretches to accompany, in order.

    Args:
      quantised: the music that is kept.
      stated: its chords, which stand even where it rests.
      found: chords for the other bars that have notes.
      span: the stretches lie within this. The music ends where it does, or else later.
      tonic: the pitch class of the key.
      pauses: the start and end of each fermata.
      plays_through: as a band does. Only the last bar has a cadence, and a first bar that has a chord is no upbeat
        merely because the tune comes in late.
    """
    tune, melody = take(quantised, outer_line(quantised, "top")), melody_of(quantised)
    basses = take(quantised, _is_in_a_bass_part(quantised))
    stated, found = sorted(stated), sorted(found)
    chords = progression_of(stated).over(progression_of(found))
    chord_starts = np.union1d(chords.start, progression_of(stated).start)
    last_tick = max(span[1], int(quantised.end.max()))
    bars = bars_of(quantised, last_tick)
    cadences = {bars[-1]} if plays_through else {*_cadence_bars(tune, bars, chords, tonic), bars[-1]}
    first_full_bar = first_barline(quantised)
    stretches: list[Stretch] = []
    for bar, lag in zip(bars, _lags(tune, bars, chords), strict=True):
        changes = [bar.start, *chord_starts[(bar.start < chord_starts) & (chord_starts < bar.end)].tolist()]
        held_from = max(changes[-1], _arrival(tune, bar, last_tick)) if bar in cadences else bar.end
        cuts = np.clip([*changes, held_from, *itertools.chain(*pauses), bar.end], bar.start, bar.end)
        is_upbeat = bar.number == 0 and not (plays_through and bar.start == first_full_bar)
        needs_stated_chord = is_upbeat or not len(sounding(quantised, bar.start, bar.end))
        has_bass = len(sounding(basses, bar.start, bar.end)) > 0
        for start, end in itertools.pairwise(np.unique(cuts.clip(*span)).tolist()):
            chord = _chord_at(stated, start)
            # Under N.C., the players stop where the music does.
            is_a_break = bool(stated) and stated[0].tick <= start and not len(sounding(quantised, start, end))
            if not chord and not needs_stated_chord and not is_a_break:
                chord = _chord_at(found, start)
            if not chord or (is_upbeat and end - start < bar.beat):
                continue
            last = stretches[-1] if stretches else None
            is_change = last is None or (last.end, last.chord) != (start, chord)
            is_held = is_upbeat or start >= held_from or any(begins <= start < ends for begins, ends in pauses)
            on_the_beats = take(melody, np.asarray(_sound_at(melody, _beats(bar, start, end)).any(0)))
            lowest = int(sounding(melody, start, end).pitch.min(initial=NUM_PITCHES))
            stretches.append(Stretch(start, end, bar, chord, is_change, is_held, lag, on_the_beats, lowest, has_bass))
    return stretches


def melody_of(quantised: Piece) -> Piece:
    """Returns the top line, without any notes of a bass."""
    return take(quantised, outer_line(quantised, "top") & ~_is_in_a_bass_part(quantised))


def sounding(piece: Piece, start: int, end: int) -> Piece:
    """Returns the notes that sound at any time from `start` to `end`."""
    return take(piece, (piece.start < end) & (piece.end > start))


def strokes_in(stretch: Stretch, figure: Figure) -> Figure:
    """Returns the part of a figure that falls in a stretch, at the piece's times.

    A new chord opens with its bass, notes that are held into it are struck again, and the right hand never misses it.
    """
    start, end, bar = stretch.start, stretch.end, stretch.bar
    bass, *chord = held_chord(start, end)
    chord = chord if strokes_of(figure, RIGHT) else []
    if stretch.is_held:
        return bass, *chord
    strokes = list(between(figure, bar.downbeat, start, end))
    if start > bar.downbeat:
        # From the middle of a bar, the figure starts afresh if that leaves its rhythm as it is.
        afresh = list(between(figure, start, start, end))
        if 2 * (start - bar.downbeat) == bar.full_length and onsets_of(afresh) == onsets_of(strokes):
            strokes = afresh
        first_of_the_left = min(onsets_of(strokes_of(strokes, LEFT)), default=end)
        if first_of_the_left > start:
            strokes.append(bass._replace(end=first_of_the_left))
    left = sorted(strokes_of(strokes, LEFT), key=lambda stroke: (stroke.start, stroke.height))
    # The fifth in the bass would be a poor way to leave a chord early.
    if (stretch.is_change or end < bar.end) and left and left[0].height % 12:
        strokes[strokes.index(left[0])] = left[0]._replace(height=0, is_passing=False)
    if not strokes_of(strokes, RIGHT):
        strokes += chord
    return tuple(sorted(strokes))


def _chord_at(symbols: Sequence[ChordSymbol], tick: int) -> Chord | None:
    """Returns the chord that stands at a tick, among symbols in order of time."""
    begun = bisect.bisect_right(symbols, tick + _LATE, key=lambda symbol: symbol.tick)
    return parse_chord(symbols[begun - 1].text) if begun else None


def _is_in_a_bass_part(quantised: Piece) -> Mask:
    """Returns a mask of the notes of low parts, but for a low tune and a choir's bass, which a piano supports."""
    parts = part_profiles(quantised)
    is_a_choir = any(part.role in ("alto", "tenor") for part in parts)
    highest = max((part.middle for part in parts), default=0)
    with_words = {lyric.track for lyric in quantised.arrangement.lyrics}
    tracks = []
    for part in parts:
        is_in_the_choir = is_a_choir and part.role in ("tenor", "bass")
        is_a_singer = part.role == "voice" or is_in_the_choir or (len(parts) == 1 and part.track in with_words)
        is_the_tune = part.middle == highest and part.role not in ("bass", "bass instrument")
        if part.middle <= _HIGHEST_BASS and not is_a_singer and not is_the_tune:
            tracks.append(part.track)
    return np.isin(quantised.track, tracks)


def _beats(bar: Bar, start: int, end: int) -> Ints:
    """Returns the start of a stretch and its later beats."""
    return np.unique(np.arange(bar.downbeat, end, bar.beat).clip(min=start))


def _sound_at(piece: Piece, ticks: Ints) -> Mask:
    """Returns a [tick, note] mask of the notes that sound at each tick."""
    return (piece.start[None] <= ticks[:, None]) & (piece.end[None] > ticks[:, None])


def _cadence_bars(tune: Piece, bars: Sequence[Bar], chords: Progression, tonic: int | None) -> Iterator[Bar]:
    """Yields each bar that ends a strain: eight bars, or as many more as it takes to reach a long note or the tonic."""
    onsets = np.unique(tune.start)
    lengths = np.diff(onsets, append=tune.end.max())
    last_cadence = 0
    for bar in bars:
        count = bar.number - last_cadence
        if count < _STRAIN_BARS:
            continue
        longest = lengths[(onsets < bar.end) & (onsets + lengths > bar.start)].max(initial=0)
        has_long_note = longest >= max(_LONG * np.median(lengths), min(bar.beat, bar.full_length // 4))
        ends_on_tonic = chords.bass[chords.start < bar.end][-1:].tolist() == [tonic]
        ends_a_phrase = count % _PHRASE_BARS == 0 and (has_long_note or ends_on_tonic)
        if ends_a_phrase or longest >= bar.full_length:
            last_cadence = bar.number
            yield bar


def _arrival(tune: Piece, bar: Bar, last_tick: int) -> int:
    """Returns where a cadence comes to rest: on its bar's middle beat if the tune strikes that, else on the first."""
    middle = bar.downbeat + bar.full_length // 2
    is_a_beat = bar.full_length // 2 % bar.beat == 0
    return middle if is_a_beat and middle in tune.start and middle < min(bar.end, last_tick) else bar.start


def _lags(tune: Piece, bars: Sequence[Bar], chords: Progression) -> list[int]:
    """Returns for each bar the time since it was first heard with the same chords and the same bar before or after."""

    def content(bar: Bar) -> bytes:
        notes = take(tune, (bar.start <= tune.start) & (tune.start < bar.end))
        harmony = chords.tones_at(np.arange(bar.start, bar.end, bar.beat))
        return np.concatenate([np.sort((notes.start - bar.start) * NUM_PITCHES + notes.pitch), harmony]).tobytes()

    first_heard: dict[tuple[bytes, bytes], int] = {}
    origin = list(range(len(bars)))
    for number, pair in enumerate(itertools.pairwise(map(content, bars))):
        first = first_heard.setdefault(pair, number)
        if first < number:
            origin[number + 1] = origin[first + 1]
            if origin[number] == number:
                origin[number] = origin[first]
    return [bar.start - bars[first].start for bar, first in zip(bars, origin, strict=True)]
