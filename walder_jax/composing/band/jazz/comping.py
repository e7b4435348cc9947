"""The rhythms in which a pianist comps: another figure in each bar, with room for the tune and answers in its rests.

Times are straight ticks.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints
from data_pipeline.music.timing import Bar
from data_pipeline.requests.groove_figures import GrooveFigure, Step, Steps, read_figure, steps_between
from data_pipeline.requests.groove_record import GUITAR
from walder_jax.composing.band.cues import EIGHTH, Cue
from walder_jax.composing.band.jazz.beats import (
    beats_in,
    level_of,
    notes_around,
    onsets_of_the_tune,
    pickup_of,
    pulse_of,
)
from walder_jax.composing.band.rhythms import steps_in

# In the signs of a groove's figures, with how often each is played. A chord on the last eighth pushes the next bar's.
_IN_FOUR = {
    "x- .x .. ..": 5,  # The Charleston.
    "x. .x -- --": 3,
    "x- .x .. .x": 2,
    "x. .x -. x.": 1,
    ".x .. x. ..": 2,
    ".. .x .. .x": 4,
    ".. .x -- -.": 2,
    ".. x. .x -.": 2,
    ".x .. .x ..": 1,
    "x- -. .x ..": 2,
    "x- -- -. .x": 3,
    "x- -- -- -.": 2,
    "x- .. .. ..": 1,
    ".. .x .. ..": 1,
    "x- -. x- -.": 1,
    ".. x. .. .x": 2,
    ".. .. x. .x": 1,
    ".x .x -. .x": 1,
    ".. x- .x .x": 1,
    "x- x. .x -.": 1,
    ".. .. .. .x": 2,
}
_IN_THREE = {
    "x- .x ..": 4,
    "x. .x --": 4,
    ".x .. x.": 4,
    "x- -- -.": 2,
    ".. x- -.": 1,
    ".. .x -.": 1,
    "x- -. x.": 1,
    "x- -. .x": 1,
    ".. x. .x": 1,
    ".x -. .x": 1,
    "x. .x .x": 1,
}
# Long chords and a few answers, over a guitar that keeps the time.
_SPARSE_IN_FOUR = {
    "x- -- -- --": 4,
    "x- -- -. ..": 2,
    ".. .x -- --": 3,
    ".. x- -- -.": 1,
    ".. .. .x --": 1,
    ".. .. .. .x": 3,
    "x- -- -. .x": 2,
    ".. x- .x --": 1,
    "x- .x -- --": 1,
    ".. .x -. x-": 1,
}

_FEWER_BESIDE_A_GUITAR, _FEWER_WHEN_FAST, _FAST = 0.3, 0.4, 200
_MORE_IN_A_REST, _FEWER_PER_NOTE_A_BEAT = 0.4, 0.6
# These are log-odds.
_PER_SQUARED_CHORD_TOO_MANY, _FOR_AN_ANSWER, _PER_NOTE_OF_THE_TUNE = -0.7, 0.9, -0.8
_FOR_THE_LAST_RHYTHMS = (-1.0, -3.0)
_FOR_A_MISSED_CHORD, _FOR_ONE_LEFT_TO_THE_GUITAR = -4.0, -0.7
_FOR_A_PUSH_INTO_A_SECTION = 1.5


class Manner(NamedTuple):
    """A pianist's figures with their weights, and at each level the usual number of chords in a bar."""

    in_four: Mapping[GrooveFigure, int]
    in_three: Mapping[GrooveFigure, int]
    chords_a_bar: tuple[float, float, float]


def _figures(texts: Mapping[str, int], beats: int, rests: int) -> dict[GrooveFigure, int]:
    """Returns the figures with their weights, and a silent bar with the weight `rests`."""
    silence = GrooveFigure((beats, 4), beats * TICKS_PER_QUARTER, ())
    return {read_figure(text, (beats, 4), "x"): weight for text, weight in texts.items()} | {silence: rests}


SWINGING = Manner(_figures(_IN_FOUR, 4, rests=3), _figures(_IN_THREE, 3, rests=2), (1.4, 1.9, 2.4))
SPARSE = Manner(_figures(_SPARSE_IN_FOUR, 4, rests=8), _figures(_IN_THREE, 3, rests=6), (0.8, 0.9, 1.4))


def comping_rhythm(cues: Sequence[Cue], manner: Manner, rng: np.random.Generator) -> list[Step]:
    """Returns the times of the chords, in order. A chord that the chart pushes is pushed.

    None is missed, unless a guitar plays it.
    """
    onsets = onsets_of_the_tune(cues)
    steps: list[Step] = []
    recent: list[list[int] | None] = [None, None]
    for bar, group in itertools.groupby(cues, lambda cue: cue.stretch.bar):
        in_bar = list(group)
        weights = manner.in_three if len(beats_in(bar)) % 3 == 0 else manner.in_four
        figures = [_laid_over(figure, bar) for figure in weights]
        rhythms = [[step.start - bar.start for step in figure] for figure in figures]
        pushed = tuple(step for step in steps[-1:] if step.start == bar.start - pickup_of(bar))
        odds = np.log(list(weights.values())) + rng.gumbel(size=len(weights))
        odds += [_log_odds(figure, pushed, in_bar, manner, onsets) for figure in figures]
        for rhythm_before, log_odds in zip(recent[-2:], _FOR_THE_LAST_RHYTHMS, strict=True):
            odds[[rhythm == rhythm_before for rhythm in rhythms]] += log_odds
        recent.append(rhythms[odds.argmax()])
        for cue in in_bar:
            steps += _steps_in(cue, figures[odds.argmax()], steps[-1:])
    return steps


def _laid_over(figure: GrooveFigure, bar: Bar) -> Steps:
    """Returns a figure of eighths in a bar. In a compound metre they are long and short."""
    beats = len(beats_in(bar))

    def tick(time: int) -> int:
        whole, rest = divmod(time + EIGHTH, TICKS_PER_QUARTER)
        return bar.downbeat + whole * pulse_of(bar) - (0 if rest else pickup_of(bar))

    in_quarters = figure.over(Bar(0, beats * TICKS_PER_QUARTER, 1, (beats, 4)))
    return steps_between((Step(tick(start), tick(end), sign) for start, end, sign in in_quarters), bar.start, bar.end)


def _steps_in(cue: Cue, steps: Steps, before: Sequence[Step]) -> Steps:
    """Returns those of a bar's steps that fall in a cue, after the step `before`."""
    start, end = cue.stretch.start, cue.stretch.end
    if cue.stretch.is_held:
        return (Step(start, end, "x"),)
    if not cue.pushed_from and (GUITAR in cue.band or _is_heard(cue, (*before, *steps))):
        early = start - pickup_of(cue.stretch.bar)
        # A chord that rings into the next one stops there, unless it is the push of that.
        return steps_between((step for step in steps if step.start >= early), start, end)
    return steps_in(cue, steps_between(steps, start, end - pickup_of(cue.stretch.bar)), "x")


def _is_heard(cue: Cue, steps: Steps) -> bool:
    """Returns whether a cue's chord is an old one, or one of the steps pushes it or strikes it within two beats."""
    stretch = cue.stretch
    early = pickup_of(stretch.bar)
    stop = min(stretch.end - early, stretch.start + 2 * pulse_of(stretch.bar))
    return not stretch.is_change or any(stretch.start - early <= step.start < stop for step in steps)


def _log_odds(steps: Steps, pushed: Steps, cues: Sequence[Cue], manner: Manner, onsets: Ints) -> float:
    """Returns how well a figure suits the cues of a bar, after any chord that was `pushed` into it."""
    cue, bar = cues[-1], cues[-1].stretch.bar
    starts = [step.start for step in steps if not pushed or step.start > bar.start]
    wanted = manner.chords_a_bar[level_of(cue)]
    wanted -= _FEWER_BESIDE_A_GUITAR * (GUITAR in cue.band) + _FEWER_WHEN_FAST * (cue.tempo > _FAST)
    if len(onsets):
        notes_a_beat = np.diff(np.searchsorted(onsets, [bar.start, bar.end]))[0] / len(beats_in(bar))
        wanted += _MORE_IN_A_REST - _FEWER_PER_NOTE_A_BEAT * notes_a_beat
    odds = _PER_SQUARED_CHORD_TOO_MANY * (len(starts) - wanted) ** 2
    missed = sum(not _is_heard(each, pushed + steps) for each in cues)
    odds += missed * (_FOR_ONE_LEFT_TO_THE_GUITAR if GUITAR in cue.band else _FOR_A_MISSED_CHORD)
    if len(onsets):
        odds += sum(_FOR_AN_ANSWER + _PER_NOTE_OF_THE_TUNE * notes_around(onsets, bar, start) for start in starts)
    if cue.leads_in and bar.end - pickup_of(bar) in starts:
        odds += _FOR_A_PUSH_INTO_A_SECTION
    return odds
