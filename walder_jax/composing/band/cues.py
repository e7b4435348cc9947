"""What a member of a band knows at each chord: the section, the tune, and what comes next. Times are straight ticks."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.keys import Tonality
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.passage_keys import passage_at
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Mask, Piece, joined, take
from data_pipeline.music.progressions import has_class
from data_pipeline.music.song_bars import song_bars
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import seconds
from data_pipeline.requests.chord_charts import beats_of
from data_pipeline.requests.song_sections import SongSection
from walder_jax.composing.accompaniment.stretches import Stretch, melody_of, sounding, stretches_of
from walder_jax.composing.accompaniment.voicings import Compass
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.guide_line import has_guide_line

EIGHTH, SIXTEENTH = TICKS_PER_QUARTER // 2, TICKS_PER_QUARTER // 4
PHRASE_BARS, _STRAIN_BARS = 4, 8


class Cue(NamedTuple):
    """One chord within one bar. A chord that is pushed over the barline starts before its bar.

    Attributes:
      place: its bar in the section, from 0.
      ends_a_section, leads_in: it is in the last bar of its section; and the next section has more energy.
      varies: its bar ends a phrase, and gets another figure. Eight bars with a push in them have variety enough.
      following: the chord of the next cue, or None before a break and at the end.
      tune: all notes of the tune that sound in it. A chart has none.
      tempo: that of its section, in quarters a minute.
      compass: the pitches that this player may use.
      band: who plays, as in `add_parts`.
      hands: a pianist has 1 for the chords if the other plays the bass line.
      density: the wish of that name.
    """

    stretch: Stretch
    section: SongSection
    place: int
    ends_a_section: bool
    leads_in: bool
    varies: bool
    following: Chord | None
    tune: Piece
    key: Tonality
    tempo: float
    compass: Compass
    band: tuple[str, ...] = ()
    hands: int = 2
    density: float = 1

    @property
    def register(self) -> int:
        """The middle pitch of the player whose cue this is."""
        assert self.stretch.register is not None
        return self.stretch.register

    @property
    def phrase(self) -> int:
        """Which four bars of its section it lies in, from 0."""
        return self.place // PHRASE_BARS

    @property
    def pushed_from(self) -> int | None:
        """The beat that the chord comes ahead of, if it is pushed."""
        return _pushed_from(self.stretch)


def straight_symbols(piece: Piece, swing: int) -> list[ChordSymbol]:
    """Returns the chord symbols in order, each on a sixteenth. One on a swung eighth goes to the straight one."""

    def straight(tick: int) -> int:
        late = (tick - piece.arrangement.upbeat) % TICKS_PER_QUARTER - STRAIGHT
        if swing != STRAIGHT and 0 < late <= SIXTEENTH:
            return tick - late
        return round(tick / SIXTEENTH) * SIXTEENTH

    symbols = {straight(tick): text for tick, text in sorted(piece.arrangement.chord_symbols)}
    return list(map(ChordSymbol._make, symbols.items()))


def with_anticipations(symbols: Sequence[ChordSymbol], quantised: Piece) -> list[ChordSymbol]:
    """Returns the symbols, with each an eighth early where the tune ties over a note that only that chord has."""
    melody, beats = melody_of(quantised), set(beats_of(quantised, int(quantised.end.max())).tolist())
    is_tied_over = melody.end > melody.start + EIGHTH
    tied_over = dict(zip((melody.start[is_tied_over] + EIGHTH).tolist(), melody.pitch[is_tied_over], strict=True))
    moved = list(symbols[:1])
    for before, (tick, text) in itertools.pairwise(symbols):
        old, new = (chord.tones if (chord := parse_chord(each)) else 0 for each in (before.text, text))
        has_room = tick in beats and tick - before.tick > TICKS_PER_QUARTER
        if has_room and tick in tied_over and has_class(new & ~old, tied_over[tick]):
            tick -= EIGHTH
        moved.append(ChordSymbol(tick, text))
    return moved


def cues_of(
    draft: Draft,
    quantised: Piece,
    symbols: Sequence[ChordSymbol],
    sections: Sequence[SongSection],
    span: tuple[int, int],
    pitches: Mask,
) -> list[Cue]:
    """Returns the cues of the whole band within a span. There are none in a break."""
    melody = melody_of(quantised)
    stretches = stretches_of(quantised, symbols, (), span, draft.key.tonic, draft.pauses, plays_through=True)
    stretches = _with_stops(list(_with_pushes_joined(stretches)))
    if has_guide_line(quantised):
        melody = take(melody, np.zeros(0, int))
        stretches = _as_in_a_chart(stretches, melody)
    following = [_chord_after(*pair) for pair in itertools.zip_longest(stretches, stretches[1:])]
    numbers = [_section_at(stretch.bar.start, sections) for stretch in stretches]
    barlines = [bar.start for bar in song_bars(quantised)]
    begins = [max(section.start, barlines[0]) for section in sections]
    places = [
        max(bisect.bisect_right(barlines, stretch.bar.start) - 1 - bisect.bisect_left(barlines, begins[number]), 0)
        for stretch, number in zip(stretches, numbers, strict=True)
    ]
    rows = list(zip(stretches, numbers, places, following, strict=True))
    with_a_push = {(number, place // _STRAIN_BARS) for stretch, number, place, _ in rows if _pushed_from(stretch)}
    tempos = [_tempo_of(section, draft.piece) for section in sections]
    first_times: dict[str, int] = {}
    cues = []
    for stretch, number, place, chord in rows:
        section, key = sections[number], passage_at(draft.keys, stretch.start).key
        lag = begins[number] - first_times.setdefault(section.letter, begins[number])
        ends_a_section = stretch.bar.end >= section.end
        ends_a_phrase = ends_a_section or place % PHRASE_BARS == PHRASE_BARS - 1
        cue = Cue(
            stretch._replace(lag=lag, in_a_band=True),
            section,
            place,
            ends_a_section,
            leads_in=ends_a_section and any(each.energy > section.energy for each in sections[number + 1 : number + 2]),
            varies=ends_a_phrase and (number, place // _STRAIN_BARS) not in with_a_push,
            following=chord,
            tune=sounding(melody, stretch.start, stretch.end),
            key=key,
            tempo=tempos[number],
            compass=Compass(pitches, (0, 0), key.scale),
        )
        cues.append(cue)
    return cues


def _chord_after(stretch: Stretch, after: Stretch | None) -> Chord | None:
    return after.chord if after and after.start == stretch.end else None


def _section_at(tick: int, sections: Sequence[SongSection]) -> int:
    return bisect.bisect_right(sections, tick, key=lambda section: section.start) - 1


def _tempo_of(section: SongSection, piece: Piece) -> float:
    """Returns a section's mean quarters a minute."""
    start, end = seconds(piece.arrangement, np.array([section.start, section.end]))
    return round(60 * (section.end - section.start) / TICKS_PER_QUARTER / float(end - start), 1)


def _pushed_from(stretch: Stretch) -> int | None:
    start, bar = stretch.start, stretch.bar
    early = (bar.downbeat - start) % (bar.beat if bar.is_compound else min(bar.beat, TICKS_PER_QUARTER))
    is_pushed = stretch.is_change and 0 < early <= EIGHTH and start + early < stretch.end
    return start + early if is_pushed else None


def _as_in_a_chart(stretches: Sequence[Stretch], silence: Piece) -> list[Stretch]:
    """Returns the stretches without a chart's guide line.

    That strikes every beat, but a chart comes to rest where its last bar's last chord begins.
    """
    stretches = [stretch._replace(tune=silence) for stretch in stretches]
    if stretches and (last := stretches[-1]).is_held and not last.is_change and last.start > last.bar.start:
        stretches[-2:] = [stretches[-2]._replace(end=last.end, is_held=True)]
    return stretches


def _with_stops(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Returns the stretches, with a short chord before a break held, so that all strike it once and together."""
    stopped = list(stretches)
    for index, (stretch, after) in enumerate(itertools.pairwise(stretches)):
        is_short = stretch.end - (_pushed_from(stretch) or stretch.start) <= stretch.bar.full_length // 2
        if is_short and after.start > stretch.end:
            stopped[index] = stretch._replace(is_held=True)
    return stopped


def _with_pushes_joined(stretches: Sequence[Stretch]) -> Iterator[Stretch]:
    """Yields the stretches, with a chord that comes just before a barline as the start of the next bar's."""
    push = None
    for stretch, after in itertools.zip_longest(stretches, stretches[1:]):
        if push:
            stretch = stretch._replace(start=push.start, is_change=True, tune=joined(push.tune, stretch.tune))
        is_early = stretch.is_change and stretch.end == stretch.bar.end and stretch.end - stretch.start <= EIGHTH
        push = stretch if is_early and after and not after.is_change else None
        if not push:
            yield stretch
