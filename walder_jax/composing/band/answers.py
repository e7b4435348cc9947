"""The licks with which a piano or a guitar answers the tune in its rests. Suffixes as in `accompaniment.voicings`."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.chord_degrees import MINOR_SEVENTH, THIRD, Degree
from data_pipeline.music.intervals import FIFTH, SEMITONE
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import RIGHT, Stroke
from data_pipeline.requests.groove_figures import GrooveFigure, Step, Steps
from walder_jax.composing.accompaniment.bass_lines import passing_pitches
from walder_jax.composing.accompaniment.chord_voicings import cost_off_register, rubs
from walder_jax.composing.accompaniment.stretches import sounding
from walder_jax.composing.accompaniment.voicings import Voicings, best_voicings
from walder_jax.composing.band.cues import Cue
from walder_jax.composing.band.rhythms import beats_within

# With these, a major and a minor chord each make a pentatonic scale.
_BESIDE_A_MAJOR_CHORD, _BESIDE_A_MINOR_CHORD = (Degree(2), Degree(6)), (Degree(4), MINOR_SEVENTH)
_COST_OF_AN_ARPEGGIO, _COST_OF_A_RUB = 5.0, 30.0
# A lick lies a fifth over the player's chords, and no lower than this.
_LOWEST_MIDDLE = 64


def cues_to_answer_in(cues: Sequence[Cue]) -> Iterator[int]:
    """Yields the index of one cue in each phrase: where the tune leaves most room. A chart has no tune to answer."""
    if not any(len(cue.tune) for cue in cues):
        return
    # The first cue is left to its chord, which opens the piece.
    free = [index for index, cue in enumerate(cues) if index and not cue.stretch.is_held and not cue.leads_in]
    for _, phrase in itertools.groupby(free, lambda index: (cues[index].section, cues[index].phrase)):
        yield max(phrase, key=lambda index: (np.ptp(room_for_an_answer(cues[index])), index))


def room_for_an_answer(cue: Cue) -> tuple[int, int]:
    """Returns the longest span of whole beats in a cue for which the tune rests, or only holds a note."""
    stretch, beat = cue.stretch, cue.stretch.bar.beat
    is_new = cue.tune.start >= stretch.start
    starts = [stretch.start, *np.minimum(cue.tune.end, cue.tune.start + beat)[is_new].tolist()]
    ends = [*cue.tune.start[is_new].tolist(), stretch.end]
    spans = [
        (start + (stretch.bar.downbeat - start) % beat, end - (end - stretch.bar.downbeat) % beat)
        for start, end in zip(sorted(starts), sorted(ends), strict=True)
    ]
    return max(spans, key=lambda span: (span[1] - span[0], span[0]))


def lick_for(cue: Cue, licks: Sequence[GrooveFigure], rng: np.random.Generator) -> Steps:
    """Returns one of the licks that fit the cue's room, so that it ends as the tune comes in. There may be none."""
    start, end = room_for_an_answer(cue)
    if not (fitting := [lick for lick in licks if lick.length <= end - start]):
        return ()
    lick = fitting[rng.integers(len(fitting))]
    return tuple(Step(step.start + end - lick.length, step.end + end - lick.length, step.sign) for step in lick.steps)


def lick_voicings(cue: Cue, steps: Steps) -> Voicings | None:
    """Returns a lick from each note of the chord's pentatonic scale, or of the chord alone. A sign is a rung of those.

    On a beat it has notes of the chord. It is None where the compass is too narrow for it.
    """
    chord = cue.stretch.chord
    added = _BESIDE_A_MAJOR_CHORD if chord.third == THIRD else _BESIDE_A_MINOR_CHORD
    tones = [chord.class_of(degree) for degree in chord.degrees]
    beside = classes_of([chord.class_of(degree) for degree in added])
    # Only those in the key, and no semitone from a note of the chord.
    beside &= classes_of(passing_pitches(cue.stretch, cue.compass))
    beside &= ~classes_of(np.add.outer(tones, [-SEMITONE, SEMITONE]))
    rung_C = np.array([int(step.sign) for step in steps])
    rung_C -= rung_C.min()
    ladders = [cue.compass.having(classes_of(tones) | beside), cue.compass.having(classes_of(tones))]
    licks = [ladder[np.add.outer(np.arange(len(ladder) - rung_C.max()), rung_C)] for ladder in ladders]
    options_OC = np.vstack(licks)
    costs_O = cost_off_register(options_OC, max(cue.register + FIFTH, _LOWEST_MIDDLE))
    costs_O[len(licks[0]) :] += _COST_OF_AN_ARPEGGIO
    for column, step in enumerate(steps):
        tune = sounding(cue.tune, step.start, step.end).pitch
        costs_O[rubs(options_OC[:, column, None], tune[None]).any(1)] += _COST_OF_A_RUB
        if beats_within(cue, step):
            costs_O[~has_class(chord.tones, options_OC[:, column])] = np.inf
    if costs_O.min(initial=np.inf) >= _COST_OF_A_RUB:
        return None
    strokes = [(Stroke(step.start, step.end, RIGHT, 0), column) for column, step in enumerate(steps)]
    stretch = cue.stretch._replace(start=steps[0].start, end=steps[-1].end)
    return best_voicings(stretch, options_OC, costs_O, (RIGHT,), strokes)
