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
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import Bar, main_tempo
from data_pipeline.requests.chord_charts import bars_of, beats_of
from data_pipeline.requests.song_sections import SongSection
from walder_jax.composing.accompaniment.stretches import Stretch, melody_of, sounding, stretches_of
from walder_jax.composing.accompaniment.voicings import Compass
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.guide_line import has_guide_line

EIGHTH, SIXTEENTH = TICKS_PER_QUARTER // 2, TICKS_PER_QUARTER // 4
PHRASE_BARS = 4


class Cue(NamedTuple):
    """One chord within one bar. A chord that is pushed over the barline starts before its bar.

    Attributes:
      place: its bar in the section, from 0.
      ends_a_section, leads_in: it is in the last bar of its section; and the next section has more energy.
      following: the chord of the next cue, or None before a break and at the end.
      tune: all notes of the tune that sound in it. A chart has none.
      tempo: in quarters a minute.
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
        start, bar = self.stretch.start, self.stretch.bar
        early = (bar.downbeat - start) % (bar.beat if bar.is_compound else min(bar.beat, TICKS_PER_QUARTER))
        is_pushed = self.stretch.is_change and 0 < early <= EIGHTH and start + early < self.stretch.end
        return start + early if is_pushed else None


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
    stretches = stretches_of(quantised, symbols, (), span, draft.key.tonic, draft.pauses, plays_through=True)
    stretches = list(_with_pushes_joined(stretches))
    melody = melody_of(quantised)
    if has_guide_line(quantised):
        melody = take(melody, np.zeros(0, int))
        stretches = [stretch._replace(tune=melody) for stretch in stretches]
        # The guide line strikes every beat, but a chart comes to rest where its last bar's last chord begins.
        if stretches and (last := stretches[-1]).is_held and not last.is_change and last.start > last.bar.start:
            stretches[-2:] = [stretches[-2]._replace(end=last.end, is_held=True)]
    barlines = [bar.start for bar in bars_of(quantised, max(span[1], sections[-1].end)) if _is_counted(bar)]
    first_bars = [bisect.bisect_left(barlines, section.start) for section in sections]
    first_times: dict[tuple[str, int], int] = {}
    tempo, cues = main_tempo(draft.piece), []
    for stretch, after in itertools.zip_longest(stretches, stretches[1:]):
        number = bisect.bisect_right(sections, stretch.bar.start, key=lambda section: section.start) - 1
        section, first_bar = sections[number], min(first_bars[number], len(barlines) - 1)
        begins = barlines[first_bar] if barlines else 0
        lag = begins - first_times.setdefault((section.letter, section.chorus), begins)
        ends_a_section = stretch.bar.end >= section.end
        key = passage_at(draft.keys, stretch.start).key
        cue = Cue(
            stretch._replace(lag=lag, in_a_band=True),
            section,
            place=max(bisect.bisect_right(barlines, stretch.bar.start) - 1 - first_bar, 0),
            ends_a_section=ends_a_section,
            leads_in=ends_a_section and any(each.energy > section.energy for each in sections[number + 1 : number + 2]),
            following=after.chord if after and after.start == stretch.end else None,
            tune=sounding(melody, stretch.start, stretch.end),
            key=key,
            tempo=tempo,
            compass=Compass(pitches, (0, 0), key.scale),
        )
        cues.append(cue)
    return cues


def _is_counted(bar: Bar) -> bool:
    return bar.number > 0 and not bar.missing


def _with_pushes_joined(stretches: Sequence[Stretch]) -> Iterator[Stretch]:
    """Yields the stretches, with a chord that comes just before a barline as the start of the next bar's."""
    push = None
    for stretch, after in itertools.zip_longest(stretches, stretches[1:]):
        if push:
            stretch, push = (
                stretch._replace(start=push.start, is_change=True, tune=joined(push.tune, stretch.tune)),
                None,
            )
        is_early = stretch.is_change and stretch.end == stretch.bar.end and stretch.end - stretch.start <= EIGHTH
        if is_early and after and not after.is_change:
            push = stretch
        else:
            yield stretch
