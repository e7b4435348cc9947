"""What each accompanist plays: which pattern, which share of its figure, how densely, and with what accents."""

import collections
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from data_pipeline.music.instruments import LEFT_HAND, Instrument
from data_pipeline.music.passage_keys import passage_at
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Mask
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import Bar, seconds_per_tick
from data_pipeline.requests import figures
from data_pipeline.requests.figures import BASS, LEFT, RIGHT, Figure, Stroke, strokes_of
from data_pipeline.requests.patterns import BASSES, Pattern, find_pattern, usual_pattern
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.chord_voicings import LEFT_HAND_RANGE, LOWEST_OF_A_CHORD
from walder_jax.composing.accompaniment.guitar import guitar_voicings
from walder_jax.composing.accompaniment.keyboard import keyboard_voicings
from walder_jax.composing.accompaniment.left_hand import left_hand_voicings
from walder_jax.composing.accompaniment.stretches import Stretch, strokes_in
from walder_jax.composing.accompaniment.voice_leading import EASY_LEAP_OF_THE_BASS
from walder_jax.composing.accompaniment.voicings import Compass, Voicings, beside_a_bass
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.selection import nearest_pitches

# A figure whose onsets would come closer than this on average is played at half its speed.
_FEWEST_SECONDS_PER_ONSET = 0.13
# In a bar that a pattern does not suit, this one takes its place, or else `block`.
_STAND_INS = {"waltz": "oompah", "oompah": "waltz"}
# Shares of a part's velocity. Chords are softer so that they do not drown the tune.
_LOUDNESS_IN_A_CHORD = 0.88
_LOUDNESS_OFF_THE_BEAT = 0.92


class Accompanist(NamedTuple):
    """An added part that plays chords or their bass, and the track of each hand. Only a piano may have two."""

    instrument: Instrument
    right_track: int
    left_track: int

    def track_of(self, hand: int) -> int:
        """Returns the track of the RIGHT or the LEFT hand."""
        return self.right_track if hand == RIGHT else self.left_track


class VoicingSequence(NamedTuple):
    """Voicings that must lead smoothly from one to the next: a player's chords, or the notes of a walking bass."""

    accompanist: Accompanist
    voicings: list[Voicings]


class Turn(NamedTuple):
    """What a player has to play in one stretch: these strokes, which are cut from that figure."""

    stretch: Stretch
    figure: Figure
    strokes: Figure


def turns_in_a_pattern(
    draft: Draft, instrument: Instrument, band: Sequence[Instrument], stretches: Sequence[Stretch], wishes: Wishes
) -> Iterator[Turn]:
    """Yields the share of a pattern that one member of the `band` plays in each stretch."""
    pattern = _pattern_for(_leader(instrument, band), draft, stretches, wishes)
    tick_seconds = seconds_per_tick(draft.piece, draft.quantised)

    @functools.cache
    def figures_in(metre: figures.Metre, has_bass: bool) -> list[Figure]:
        """Returns the instrument's figure for each bar of the pattern."""
        bar = Bar(start=0, end=0, number=0, metre=metre)
        played = []
        for figure in _figures_that_suit(pattern, metre):
            share = _share_of(instrument, figure, has_bass)
            playable = _slowed_until_playable(share, bar, tick_seconds)
            played.append(figures.with_density(playable, bar, wishes.density or 1))
        return played

    for stretch in stretches:
        cycle = figures_in(stretch.bar.metre, stretch.has_bass)
        figure = cycle[(stretch.bar.number - 1) % len(cycle)]
        if strokes := tuple(with_accents(strokes_in(stretch, figure), stretch.bar)):
            yield Turn(stretch, figure, strokes)


def voicing_sequences(
    draft: Draft, accompanist: Accompanist, turns: Iterable[Turn], pitches: Mask
) -> list[VoicingSequence]:
    """Returns the voicings that a player can take from the first turn to the last, within some wished `pitches`.

    One sequence holds those that include the left hand, and another any that are for the right hand alone.
    """
    instrument = accompanist.instrument
    lowest, highest = instrument.limits
    # A bass keeps under the chords that leave the low register to it.
    pitches = nearest_pitches(pitches, lowest, LOWEST_OF_A_CHORD - 1 if instrument.name in BASSES else highest)
    by_lowest_hand = collections.defaultdict(list)
    for turn in turns:
        stretch = turn.stretch
        compass = Compass(pitches, _bass_range(instrument), passage_at(draft.keys, stretch.start).key.scale)
        require_a_note_of_the_chord(draft, instrument, stretch, compass)
        for voicings in _voicings(instrument, turn, compass):
            by_lowest_hand[voicings.hands[0]].append(voicings)
    return [VoicingSequence(accompanist, voicings) for voicings in by_lowest_hand.values()]


def require_a_note_of_the_chord(draft: Draft, instrument: Instrument, stretch: Stretch, compass: Compass) -> None:
    """Raises ConstraintError if a player's compass has no note of a stretch's chord."""
    if not len(compass.having(stretch.chord.tones)):
        remedy = "Widen `pitch_range` or `scale`, or change `chords`."
        raise draft.refusal(stretch.start, f"no note of the chord is left for {instrument.name}. {remedy}")


def _voicings(instrument: Instrument, turn: Turn, compass: Compass) -> list[Voicings]:
    stretch, figure, strokes = turn
    if instrument.name == LEFT_HAND.name:
        return left_hand_voicings(stretch, figure, strokes, compass)
    if instrument.plays_chords and stretch.has_bass:
        strokes = beside_a_bass(strokes)
    if instrument.name == "Guitar":
        return [guitar_voicings(instrument, stretch, strokes, compass)]
    return keyboard_voicings(instrument, stretch, figure, strokes, compass)


def _bass_range(instrument: Instrument) -> tuple[int, int]:
    """Returns the range that an instrument's bass notes should keep to."""
    lowest, middle, highest = instrument.usual
    if instrument.name == LEFT_HAND.name:
        # It has the chord too.
        return lowest, highest
    if instrument.plays_chords:
        return LEFT_HAND_RANGE
    return lowest, middle + EASY_LEAP_OF_THE_BASS


def _leader(instrument: Instrument, band: Sequence[Instrument]) -> Instrument:
    """Returns whose pattern an instrument plays. A single line plays along with the first member that has chords."""
    for member in (instrument, *band):
        if member.plays_chords:
            return member
    return instrument


def _pattern_for(instrument: Instrument, draft: Draft, stretches: Sequence[Stretch], wishes: Wishes) -> Pattern:
    """Returns the pattern that is wished for, or the usual one. It must suit the metre that most bars have."""
    bars = list(dict.fromkeys(stretch.bar for stretch in stretches))
    bars_in_metre = collections.Counter(bar.metre for bar in bars)
    typical_bar = max(bars, key=lambda bar: bars_in_metre[bar.metre])
    if wishes.pattern is None:
        quarters_per_minute = 60 / (seconds_per_tick(draft.piece, draft.quantised) * TICKS_PER_QUARTER)
        is_swung = draft.swing != STRAIGHT
        return usual_pattern(instrument, typical_bar, quarters_per_minute, is_swung, draft.quantised.start)
    pattern = find_pattern(wishes.pattern)
    if cause := pattern.why_unsuited(typical_bar.metre):
        raise draft.refusal(typical_bar.start, cause)
    return pattern


def _figures_that_suit(pattern: Pattern, metre: figures.Metre) -> tuple[Figure, ...]:
    """Returns the pattern's bars in a metre, or those of another pattern that suits it, or else a held chord."""
    if bars := pattern.figures(metre):
        return bars
    for name in (_STAND_INS.get(pattern.name, "block"), "block"):
        if bars := find_pattern(name).figures(metre):
            return bars
    return (figures.held_chord(0, figures.bar_length(metre)),)


def _share_of(instrument: Instrument, figure: Figure, has_bass: bool) -> Figure:
    """Returns the strokes of a figure that an instrument plays. A single line is given as a left hand."""
    left = strokes_of(figure, LEFT)
    right = strokes_of(figure, RIGHT)
    if instrument.name in BASSES:
        return figures.as_line(strokes_of(figure, BASS) or left)
    if not instrument.plays_chords:
        return figures.as_line(left + right)
    # A guitar has no fingers to spare for a walking line, so it strums on each of its notes.
    if instrument.name == "Guitar" and figures.walks(figure):
        strums: list[Stroke] = []
        for stroke in left:
            strums += figures.held_chord(stroke.start, stroke.end)
        return tuple(strums)
    # Two lines that walk at once would clash, so the left hand holds one note.
    if has_bass and figures.walks(figure):
        left = (Stroke(left[0].start, left[-1].end, LEFT, 0),)
    return left + right


def _slowed_until_playable(figure: Figure, bar: Bar, tick_seconds: float) -> Figure:
    """Returns the figure with its density halved as often as the tempo demands."""
    bar_seconds = bar.full_length * tick_seconds
    most_onsets = max(bar_seconds / _FEWEST_SECONDS_PER_ONSET, 1)
    while len(figures.onsets_of(figure)) > most_onsets:
        figure = figures.with_density(figure, bar, 0.5)
    return figure


def with_accents(strokes: Figure, bar: Bar) -> Iterator[Stroke]:
    """Yields the strokes, softer where they are part of a chord or fall between beats."""
    struck_together = collections.Counter((stroke.start, stroke.hand) for stroke in strokes)
    for stroke in strokes:
        share = 1.0
        if struck_together[stroke.start, stroke.hand] > 1:
            share *= _LOUDNESS_IN_A_CHORD
        if (stroke.start - bar.downbeat) % bar.beat != 0:
            share *= _LOUDNESS_OFF_THE_BEAT
        yield stroke._replace(loudness=stroke.loudness * share)
