"""Which figure of a groove a player takes in each bar, and what the tempo and the chords make of its rhythm."""

import zlib
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.requests.groove_figures import GrooveFigure, Step, Steps, steps_between
from data_pipeline.requests.groove_record import Repertoire
from walder_jax.composing.band.cues import EIGHTH, SIXTEENTH, Cue

# That is a sixteenth at 130 quarters a minute, and an eighth at 260.
_FEWEST_SECONDS_A_STEP = 0.115


def chance_for(seed: int, cue: Cue, purpose: str) -> np.random.Generator:
    """Returns random numbers that are the same whenever a section returns, until the whole form is played again."""
    return np.random.default_rng([seed, cue.section.chorus, zlib.crc32(f"{cue.section.letter} {purpose}".encode())])


def figure_for(
    cue: Cue, figures: Sequence[GrooveFigure], repertoire: Repertoire, rng: np.random.Generator
) -> GrooveFigure:
    """Returns the section's main figure, or at the end of a phrase another of these `figures`, or a lead-in."""
    main, *others = (figures[index] for index in np.argsort(rng.random(len(figures))))
    if cue.leads_in and repertoire.lead_ins:
        return repertoire.lead_ins[rng.integers(len(repertoire.lead_ins))]
    if cue.varies and others:
        # The busier a figure, the better it leads on.
        return max(others, key=_onsets_a_tick)
    return main


def at_density(figure: GrooveFigure, repertoire: Repertoire, density: float | None) -> GrooveFigure:
    """Returns the player's figure, of any energy, that comes nearest to `density` times as many onsets."""
    if density is None:
        return figure
    choices = [figure, *(each for figures in repertoire.by_energy if not isinstance(figures, str) for each in figures)]
    return min(choices, key=lambda each: abs(_onsets_a_tick(each) - density * _onsets_a_tick(figure)))


def playable(steps: Steps, cue: Cue, swings: bool) -> Steps:
    """Returns the steps without those that are too quick for the tempo, or that would fight a swing.

    A step that was held until such a one is held through it.
    """
    bar = cue.stretch.bar
    fewest_ticks = _FEWEST_SECONDS_A_STEP * cue.tempo / 60 * TICKS_PER_QUARTER
    kept: list[Step] = []
    for step in steps:
        # The longest note value that leads from the beat to this step.
        unit = np.gcd(step.start - bar.downbeat, bar.beat)
        if unit == bar.beat or (unit >= fewest_ticks and not (swings and unit == SIXTEENTH)):
            kept.append(step)
        elif kept and kept[-1].end == step.start:
            kept[-1] = kept[-1]._replace(end=step.end)
    return tuple(kept)


def steps_in(cue: Cue, steps: Steps, sign_of_a_chord: str) -> Steps:
    """Returns what is played of a bar's steps in a cue. No chord is missed, and a pushed one is tied over its beat."""
    start, end = cue.stretch.start, cue.stretch.end
    if beat := cue.pushed_from:
        later = steps_between(steps, beat, end)
        if later and later[0].start == beat:
            tied_until, later = later[0].end, later[1:]
        else:
            tied_until = min([end, beat + EIGHTH, *(step.start for step in later)])
        return Step(start, tied_until, sign_of_a_chord.upper()), *later
    own = steps_between(steps, start, end)
    if not own:
        return (Step(start, end, sign_of_a_chord),) if cue.stretch.is_change else ()
    if cue.stretch.is_change and cue.stretch.bar.start < start == own[0].start:
        # A figure only foresees a change at the barline, and elsewhere may lack the lowest note.
        with_the_lowest = {"t": sign_of_a_chord, "T": sign_of_a_chord.upper(), "2": "1", "3": "1", "4": "1"}
        return own[0]._replace(sign=with_the_lowest.get(own[0].sign, own[0].sign)), *own[1:]
    return own


def beats_within(cue: Cue, step: Step) -> range:
    """Returns the beats on which a step sounds."""
    bar = cue.stretch.bar
    return range(step.start + (bar.downbeat - step.start) % bar.beat, step.end, bar.beat)


def _onsets_a_tick(figure: GrooveFigure) -> float:
    return len(figure.steps) / figure.length
