"""The ways of a bassist: walking, a boogie and a bossa nova. Each gives a rhythm and a shape, and `walk` the pitches.

Times are straight ticks. Suffix P: the pitches of the instrument.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.chord_degrees import FIFTH, MINOR_SEVENTH, ROOT, Degree, numbered
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import OCTAVE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import ALL_CLASSES, has_class
from data_pipeline.music.timing import Bar
from data_pipeline.requests.figures import LEFT, Stroke
from walder_jax.composing.accompaniment.chord_voicings import Costs, rubs
from walder_jax.composing.accompaniment.voicings import Voicings
from walder_jax.composing.band.cues import Cue
from walder_jax.composing.band.jazz.beats import (
    beats_in,
    heard_against,
    is_off_the_beat,
    level_of,
    pickup_of,
    pulse_of,
    reading_of,
)
from walder_jax.composing.band.jazz.chord_scales import SIXTH, classes_at
from walder_jax.composing.band.jazz.walking import LineNote, Stress, walk

# In semitones: how far a line may go from the player's register, and how far its waves aim.
_REACH, _SWELL = 14, 9
_BARS_OF_A_SLOPE = (2, 3, 4)
_COST_PER_SEMITONE_ADRIFT, _WHIM = 0.14, 0.4
_LIKING_FOR_THE_FIFTH_IN_TWO = 1.7
_COST_OF_LEAVING_A_FIGURE, _COST_OF_LEAVING_IT_TO_LEAD_ON = 9.0, 4.5
_COST_OF_LEAVING_HOME = 20.0

# At each level, the chance that a note before a strong beat is struck again off the beat.
_SKIP_NOTES, _FASTEST_WITH_SKIP_NOTES = (0.15, 0.06, 0.12), 220
_CHANCE_OF_A_WALK_UP = 0.4
# At each level, the chance that a bossa's note comes in early.
_BOSSA_PICKUPS = (0.35, 1, 1)
_CHANCE_OF_A_TIED_PICKUP = 0.15
_LOUDNESS_ON_A_WEAK_BEAT, _LOUDNESS_OFF_THE_BEAT = 1.04, 0.75

# Two bars as degrees, by whether the chord can have a major sixth and whether it has a minor seventh.
_BOOGIES = {
    (True, True): ("13567653", "13568653", "18751356", "13587653"),
    (True, False): ("13568653", "13568535"),
    (False, True): ("13578753", "13587535", "18751353"),
    (False, False): ("13538535", "13585135"),
}
_ITS_OCTAVE = Degree(8)
_MOST_BOOGIES = max(map(len, _BOOGIES.values()))


class _Slot(NamedTuple):
    """The time of one note, and the number of beats since its chord arrived."""

    cue: Cue
    start: int
    end: int
    stress: Stress
    beat: int


def walking(_: Instrument, cues: Sequence[Cue], rng: np.random.Generator) -> list[Voicings]:
    """Returns a line that rises and falls in waves: a note on each beat, or at the lowest level two to the bar."""

    def is_in_two(cue: Cue) -> bool:
        return level_of(cue) == 0 and not cue.leads_in

    def beats(cue: Cue) -> Sequence[int]:
        bar = cue.stretch.bar
        if not is_in_two(cue):
            return beats_in(bar)
        walks_up = cue.following != cue.stretch.chord and rng.random() < _CHANCE_OF_A_WALK_UP
        return [*_strong_beats(bar), *beats_in(bar)[-1:]] if walks_up else _strong_beats(bar)

    slots, pitch_P = _slots(cues, beats), _pitches(cues[0])
    notes = []
    for slot, height in zip(slots, _waves(slots, rng), strict=True):
        chord = slot.cue.stretch.chord
        leaning_P = _COST_PER_SEMITONE_ADRIFT * np.abs(pitch_P - slot.cue.register - height)
        leaning_P -= _WHIM * rng.gumbel(size=len(pitch_P))
        if is_in_two(slot.cue) and slot.stress == Stress.STRONG:
            leaning_P[has_class(classes_at(chord, numbered(chord.degrees, 5)), pitch_P)] -= _LIKING_FOR_THE_FIFTH_IN_TWO
        notes.append(_line_note(slot, leaning_P))

    strokes = [[_stroke(slot)] for slot in slots]
    line = _line(slots, notes, pitch_P)
    for place, (slot, after) in enumerate(itertools.pairwise(slots)):
        cue = slot.cue
        may_skip = after.stress > Stress.WEAK and has_class(cue.stretch.chord.tones, line[place]).all()
        if may_skip and cue.tempo <= _FASTEST_WITH_SKIP_NOTES and rng.random() < _SKIP_NOTES[level_of(cue)]:
            strokes[place] = _struck_twice(slot)
    return _voicings(slots, line, strokes)


def boogie(_: Instrument, cues: Sequence[Cue], rng: np.random.Generator) -> list[Voicings]:
    """Returns a figure that climbs each chord and comes down again. It changes with the section and the chorus."""
    slots, pitch_P = _slots(cues, lambda cue: beats_in(cue.stretch.bar)), _pitches(cues[0])
    letters = list(dict.fromkeys(cue.section.letter for cue in cues))
    first_figure = int(rng.integers(_MOST_BOOGIES))
    notes, strokes = [], []
    for slot in slots:
        cue = slot.cue
        figure = first_figure + letters.index(cue.section.letter) + cue.section.chorus
        notes.append(_boogie_note(slot, figure, pitch_P))
        # At the top level each note comes twice, and at the middle one in every other figure.
        is_doubled = cue.leads_in or level_of(cue) == 2 or (level_of(cue) == 1 and figure % 2 == 1)
        strokes.append(_struck_twice(slot) if is_doubled else [_stroke(slot)])
    return _voicings(slots, _line(slots, notes, pitch_P), strokes)


def bossa(_: Instrument, cues: Sequence[Cue], rng: np.random.Generator) -> list[Voicings]:
    """Returns the root and the fifth on the strong beats, each of which may come in an eighth early."""
    slots, pitch_P = _slots(cues, lambda cue: _strong_beats(cue.stretch.bar)), _pitches(cues[0])
    notes = []
    for slot in slots:
        chord = slot.cue.stretch.chord
        # In 2/4 the fifth opens every other bar.
        if (slot.stress == Stress.STRONG or slot.beat % 4 == 2) and chord.fifth and not chord.bass:
            fifth, following = chord.class_of(chord.fifth), slot.cue.following
            is_the_next_bass = following is not None and following.bass_class == fifth
            leaning_P = _towards(fifth, slot.cue, pitch_P, is_firm=not is_the_next_bass)
        else:
            leaning_P = _towards(chord.bass_class, slot.cue, pitch_P, is_firm=True)
        notes.append(_line_note(slot, leaning_P))

    line = _line(slots, notes, pitch_P)
    strokes = [[_stroke(slot)] for slot in slots]
    for place, (before, slot) in enumerate(itertools.pairwise(slots), 1):
        cue, bar = slot.cue, slot.cue.stretch.bar
        early = slot.start - pickup_of(bar)
        has_room = before.end == slot.start and slot.start - before.start > pulse_of(bar)
        tune = heard_against(before.cue.tune, bar, early, slot.start)
        if not has_room or is_off_the_beat(bar, slot.start) or rubs(line[place][:, None], tune[None]).any():
            continue
        if rng.random() < _BOSSA_PICKUPS[level_of(cue)]:
            strokes[place - 1][-1] = strokes[place - 1][-1]._replace(end=early)
            if slot.stress == Stress.ARRIVAL and not cue.stretch.is_held and rng.random() < _CHANCE_OF_A_TIED_PICKUP:
                strokes[place] = [_stroke(slot)._replace(start=early)]
            else:
                strokes[place].insert(0, Stroke(early, slot.start, LEFT, 0, loudness=_LOUDNESS_OFF_THE_BEAT))
    return _voicings(slots, line, strokes)


def _slots(cues: Sequence[Cue], beats: Callable[[Cue], Sequence[int]]) -> list[_Slot]:
    """Returns a slot where each cue starts, and on the `beats` within it. A chord that is pushed is tied over."""
    slots: list[_Slot] = []
    arrived = 0
    for cue in cues:
        start, end, bar = cue.stretch.start, cue.stretch.end, cue.stretch.bar
        arrives = cue.stretch.is_change or cue.stretch.is_held or not slots
        if arrives:
            arrived = start + (bar.downbeat - start) % pulse_of(bar)
        later = sorted({beat for beat in beats(cue) if start + pickup_of(bar) < beat < end and not cue.stretch.is_held})
        for begins, ends in itertools.pairwise([start, *later, end]):
            stress = Stress.ARRIVAL if arrives and begins == start else _stress_at(bar, begins)
            slots.append(_Slot(cue, begins, ends, stress, max(begins - arrived, 0) // pulse_of(bar)))
    return slots


def _stress_at(bar: Bar, tick: int) -> Stress:
    if tick <= bar.downbeat:
        return Stress.DOWNBEAT
    return Stress.STRONG if tick in _strong_beats(bar) else Stress.WEAK


def _strong_beats(bar: Bar) -> list[int]:
    """Returns the first beat, and the middle one of four or more. Five count as three and two."""
    beats = beats_in(bar)
    return [beats[0], beats[(len(beats) + 1) // 2]] if len(beats) >= 4 else [beats[0]]


def _pitches(cue: Cue) -> Ints:
    """Returns the player's pitches around the register, or all of them if a chord could miss those."""
    pitches = cue.compass.having(ALL_CLASSES)
    near = pitches[np.abs(pitches - cue.register) <= _REACH]
    return near if len(near) >= OCTAVE else pitches


def _waves(slots: Sequence[_Slot], rng: np.random.Generator) -> Costs:
    """Returns for each slot the semitones over the register at which the line aims: up for some bars, and then down."""
    bar_length = slots[0].cue.stretch.bar.full_length
    ticks, heights = [slots[0].start], [0]
    for height in itertools.cycle(rng.permutation([_SWELL, -_SWELL])):
        if ticks[-1] >= slots[-1].start:
            break
        ticks.append(ticks[-1] + bar_length * rng.choice(_BARS_OF_A_SLOPE))
        heights.append(height)
    return np.interp([slot.start for slot in slots], ticks, heights)


def _boogie_note(slot: _Slot, figure: int, pitch_P: Ints) -> LineNote:
    """Returns a note that leans towards its degree in one of the `_BOOGIES`, in whichever octave the line has room."""
    cue, chord = slot.cue, slot.cue.stretch.chord
    has_a_sixth = bool(has_class(reading_of(cue).palette.classes, chord.class_of(SIXTH)))
    figures = _BOOGIES[has_a_sixth, chord.seventh == MINOR_SEVENTH]
    digits = figures[figure % len(figures)]
    degrees = {"1": ROOT, "3": chord.third or FIFTH, "5": chord.fifth or FIFTH, "6": SIXTH, "7": MINOR_SEVENTH}
    before, degree = (degrees.get(digits[beat % len(digits)], _ITS_OCTAVE) for beat in (slot.beat - 1, slot.beat))
    may_lead_on = slot.end == cue.stretch.end and cue.following != chord
    aim = chord.bass_class if degree in (ROOT, _ITS_OCTAVE) else chord.class_of(degree)
    note = _line_note(slot, _towards(aim, cue, pitch_P, is_firm=not may_lead_on))
    if slot.beat and not may_lead_on and not chord.bass:
        note = note._replace(rise=degree.semitones - before.semitones)
    if degree == SIXTH:
        return note._replace(chord=chord._replace(degrees=tuple(sorted({*chord.degrees, SIXTH}))))
    return note


def _towards(pitch_class: int, cue: Cue, pitch_P: Ints, is_firm: bool) -> Costs:
    """Returns a leaning towards a class, near the player's register."""
    leaning_P = _COST_PER_SEMITONE_ADRIFT * np.abs(pitch_P - cue.register)
    cost_of_another = _COST_OF_LEAVING_A_FIGURE if is_firm else _COST_OF_LEAVING_IT_TO_LEAD_ON
    leaning_P[pitch_P % OCTAVE != pitch_class] += cost_of_another
    return np.asarray(leaning_P)


def _line_note(slot: _Slot, leaning_P: Costs) -> LineNote:
    cue, stretch = slot.cue, slot.cue.stretch
    tune = heard_against(cue.tune, stretch.bar, slot.start, slot.end)
    leads_on = slot.end < stretch.end or cue.following is not None
    return LineNote(stretch.chord, reading_of(cue).scale, slot.stress, tune, leaning_P, leads_on)


def _line(slots: Sequence[_Slot], notes: Sequence[LineNote], pitch_P: Ints) -> list[Ints]:
    """Returns the pitches that each note may take. The line leads on to the chord after its last.

    It starts its first bar and its last in the octave under the register, so that a loop leads back to its start.
    """
    last, register = slots[-1].cue, slots[0].cue.register
    at_home_P = np.where((register - OCTAVE < pitch_P) & (pitch_P <= register), 0.0, _COST_OF_LEAVING_HOME)
    notes = list(notes)
    for place in (0, [slot.cue.stretch.bar for slot in slots].index(last.stretch.bar)):
        notes[place] = notes[place]._replace(leaning=at_home_P)
    if last.following:
        notes.append(LineNote(last.following, 0, Stress.ARRIVAL, np.zeros(0, np.int64), at_home_P))
    return walk(notes, pitch_P)[: len(slots)]


def _stroke(slot: _Slot) -> Stroke:
    return Stroke(slot.start, slot.end, LEFT, 0, loudness=_LOUDNESS_ON_A_WEAK_BEAT if slot.stress == Stress.WEAK else 1)


def _struck_twice(slot: _Slot) -> list[Stroke]:
    """Returns a note, and a lighter one on the off-beat before its end if there is room."""
    bar = slot.cue.stretch.bar
    again = slot.end - pickup_of(bar)
    if again <= slot.start or slot.cue.stretch.is_held or not is_off_the_beat(bar, again):
        return [_stroke(slot)]
    return [_stroke(slot)._replace(end=again), Stroke(again, slot.end, LEFT, 0, loudness=_LOUDNESS_OFF_THE_BEAT)]


def _voicings(slots: Sequence[_Slot], line: Sequence[Ints], strokes: Sequence[Sequence[Stroke]]) -> list[Voicings]:
    voicings = []
    for slot, pitch_O, its_strokes in zip(slots, line, strokes, strict=True):
        stretch = slot.cue.stretch._replace(start=slot.start, end=slot.end)
        columns = [(stroke, 0) for stroke in its_strokes]
        is_passing = not has_class(stretch.chord.tones, pitch_O).all()
        note = Voicings(stretch, pitch_O[:, None], np.zeros(len(pitch_O)), (LEFT,), columns)
        voicings.append(note._replace(is_passing=is_passing, is_improvised=True))
    return voicings
