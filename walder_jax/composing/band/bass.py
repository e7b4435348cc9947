"""A band's bass: the pitches that each step of its figure may take. Suffixes as in `accompaniment.voicings`."""

from collections.abc import Iterator

import numpy as np

from data_pipeline.music.chord_degrees import MINOR_SEVENTH, ROOT
from data_pipeline.music.intervals import SEMITONE, TONE, TRITONE
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import LEFT, Stroke
from data_pipeline.requests.groove_figures import Step, Steps, steps_between
from walder_jax.composing.accompaniment.bass_lines import basses_of, passing_pitches
from walder_jax.composing.accompaniment.chord_voicings import MINOR_NINTH, Costs, cost_outside, rubs
from walder_jax.composing.accompaniment.stretches import sounding
from walder_jax.composing.accompaniment.voicings import Voicings, best_voicings
from walder_jax.composing.band.cues import EIGHTH, Cue
from walder_jax.composing.band.rhythms import beats_within

BASS_NOTE, _ITS_OCTAVE, _THIRD, _FIFTH, _SEVENTH, _ANY, _LEADING = "1", "8", "3", "5", "7", "?", ">"
# The signs that leave a choice of notes.
_FREE = (_ANY, _LEADING)
_COST_PER_SEMITONE_OFF_CENTRE, _COST_OF_A_CHROMATIC_EIGHTH = 0.2, 3.0
_COST_OF_A_CLASH, _COST_OF_AN_AWKWARD_STEP, _COST_OF_A_RUB = 3.0, 4.0, 50.0
# A bass that has drifted up leaves the band without a floor.
_WEIGHT_OF_THE_RANGE = 2


def bass_voicings(cue: Cue, steps: Steps) -> Iterator[Voicings]:
    """Yields a voicing for each of the `_runs`. Its first column is the note that the model draws."""
    runs = _runs(tuple(_clear_of_the_tune(cue, _for_the_chords(cue, steps))))
    for before, run, after in zip([(), *runs], runs, [*runs[1:], ()], strict=False):
        sign, next_sign = run[0].sign, after[0].sign if after else ""
        pitch_O, costs_O = _options(cue, run[0], is_last=not after)
        if sign == _LEADING and before and before[-1].sign not in _FREE:
            # The same note again leads nowhere, and a tritone is hard to hear.
            earlier, _ = _options(cue, before[-1], is_last=False)
            costs_O[has_class(classes_of([earlier, earlier + TRITONE]), pitch_O)] += _COST_OF_AN_AWKWARD_STEP
        options_OC = np.column_stack([pitch_O, *(_over(pitch_O, cue, step) for step in run[1:])])
        strokes = [(Stroke(step.start, step.end, LEFT, 0), column) for column, step in enumerate(run)]
        stretch = cue.stretch._replace(start=run[0].start, end=run[-1].end)
        voicings = best_voicings(stretch, options_OC, costs_O + _cost_of_a_run(options_OC, cue, run), (LEFT,), strokes)
        must_move = run[-1].sign == sign and (sign in _FREE or next_sign in _FREE)
        yield voicings._replace(is_passing=sign == _LEADING, must_move=must_move)


def _cost_of_a_run(options_OC: Ints, cue: Cue, run: Steps) -> Costs:
    """Returns the cost of leaving the middle of the bass's range, and of getting in the tune's way."""
    costs_O = _WEIGHT_OF_THE_RANGE * cost_outside(options_OC, *cue.compass.bass_range)
    costs_O += _COST_PER_SEMITONE_OFF_CENTRE * np.abs(options_OC.mean(1) - np.mean(cue.compass.bass_range))
    for pitch_O, step in zip(options_OC.T, run, strict=True):
        costs_O[_rubs_the_tune(pitch_O, cue, step)] += _COST_OF_A_RUB
        if step.sign in _FREE:
            tune = sounding(cue.tune, step.start, step.end).pitch
            costs_O[has_class(classes_of([tune - SEMITONE, tune + SEMITONE]), pitch_O)] += _COST_OF_A_CLASH
    return costs_O


def _rubs_the_tune(pitch_O: Ints, cue: Cue, step: Step) -> Mask:
    is_heard = (cue.tune.start < step.end) & (cue.tune.end > step.start)
    return np.asarray(rubs(pitch_O[:, None], cue.tune.pitch[None, is_heard]).any(1))


def _clear_of_the_tune(cue: Cue, steps: Steps) -> Iterator[Step]:
    """Yields the steps. One gives way to another note of the chord from where a low tune rubs against every octave."""
    tune = cue.stretch.tune
    if tune.pitch.min(initial=NUM_PITCHES) > cue.compass.bass_range[1] + MINOR_NINTH:
        yield from steps
        return
    for step in steps:
        pitch_O, _ = _options(cue, step, is_last=step == steps[-1])
        heard = sounding(tune, step.start, step.end)
        rubbing = heard.start[rubs(pitch_O[:, None], heard.pitch[None]).all(0)]
        gives_way_at = max(int(rubbing.min(initial=step.end)), step.start)
        yield from steps_between([step], step.start, gives_way_at)
        yield from steps_between([step._replace(sign=_ANY)], gives_way_at, step.end)


def _runs(steps: Steps) -> list[Steps]:
    """Returns the steps in runs that stand on one bass note: itself again, its octave, and a note between those."""
    runs: list[Steps] = []
    for step in steps:
        signs = [each.sign for each in runs[-1]] if runs else [""]
        # The last note is left free to go towards the next chord, unless it comes down from the octave.
        earlier = signs[-1:] if step == steps[-1] else signs
        lies_between = _ITS_OCTAVE in earlier and step.sign not in _FREE
        if signs[0] == BASS_NOTE and (step.sign in (BASS_NOTE, _ITS_OCTAVE) or lies_between):
            runs[-1] += (step,)
        else:
            runs.append((step,))
    return runs


def _over(bass_O: Ints, cue: Cue, step: Step) -> Ints:
    """Returns the pitch of a step of a run over each bass note, or that note where the compass or the tune bars it."""
    if step.sign == BASS_NOTE:
        return bass_O
    pitches, _ = _options(cue, step, is_last=False)
    higher_O = pitches[np.minimum(np.searchsorted(pitches, bass_O, "right"), len(pitches) - 1)]
    return np.where((higher_O > bass_O) & ~_rubs_the_tune(higher_O, cue, step), higher_O, bass_O)


def _for_the_chords(cue: Cue, steps: Steps) -> Steps:
    """Returns a figure's steps as a cue's chord and the next one need them. A new chord opens with its bass."""
    stretch = cue.stretch
    if stretch.is_change and steps:
        end = steps[0].end if steps[0].start == stretch.start else steps[0].start
        steps = Step(stretch.start, end, BASS_NOTE), *(step for step in steps if step.start > stretch.start)
    signs = _leading_on(cue, steps)
    if (early := _early_fifth(cue, steps, signs)) is not None:
        signs[early] = BASS_NOTE if signs[early - 1] == _THIRD else _THIRD
    if stretch.chord.bass:
        # A slash bass is there to be heard, and has no fifth to alternate with.
        signs = [sign if sign in (_ITS_OCTAVE, _LEADING) else BASS_NOTE for sign in signs]
    return tuple(step._replace(sign=sign) for step, sign in zip(steps, signs, strict=True))


def _leading_on(cue: Cue, steps: Steps) -> list[str]:
    """Returns the signs of the steps, of which only the last ones lead on, and only to another bass."""
    stretch, signs = cue.stretch, [step.sign for step in steps]
    can_lead = cue.following is not None and cue.following.bass_class != stretch.chord.bass_class
    # A figure only foresees a change at the barline.
    if can_lead and stretch.end < stretch.bar.end - EIGHTH and len(steps) > 1 and not beats_within(cue, steps[-1]):
        signs[-1] = _LEADING
    for index, sign in enumerate(signs):
        if sign == _LEADING and not (can_lead and set(signs[index:]) == {_LEADING}):
            signs[index] = BASS_NOTE if signs[index - 1] == _FIFTH else _FIFTH
    # A figure that is cut short must not leap down from its octave.
    if can_lead and stretch.end < stretch.bar.end:
        signs[-2:] = [BASS_NOTE if sign == _ITS_OCTAVE else sign for sign in signs[-2:]]
    return signs


def _early_fifth(cue: Cue, steps: Steps, signs: list[str]) -> int | None:
    """Returns the index of a fifth that comes just before the same note, as the next bass or as the step to it."""
    chord = cue.stretch.chord
    fifth = chord.class_of(chord.fifth or ROOT)
    if signs[-1:] == [_FIFTH] and cue.following and cue.following.bass_class == fifth:
        return len(signs) - 1
    if signs[-2:] == [_FIFTH, _LEADING]:
        pitches, _ = _options(cue, steps[-1]._replace(sign=_LEADING), is_last=True)
        if classes_of(pitches) == classes_of(fifth):
            return len(signs) - 2
    return None


def _options(cue: Cue, step: Step, is_last: bool) -> tuple[Ints, Costs]:
    """Returns the pitches that a step may take, and their costs. On a beat they are of the chord."""
    chord, compass = cue.stretch.chord, cue.compass
    is_on_a_beat = bool(beats_within(cue, step))
    # A line that walked on the colours would blur the chord.
    plain = classes_of([chord.class_of(degree) for degree in chord.degrees if degree not in chord.colours])
    free = plain if is_on_a_beat else classes_of(passing_pitches(cue.stretch, compass))
    seventh = chord.seventh or (MINOR_SEVENTH if has_class(free, chord.class_of(MINOR_SEVENTH)) else chord.fifth)
    degrees = {_THIRD: chord.third, _FIFTH: chord.fifth, _SEVENTH: seventh}
    classes, chromatic = classes_of(chord.bass_class), 0
    if step.sign in degrees:
        classes = classes_of(chord.class_of(degrees[step.sign] or ROOT))
    elif step.sign == _ANY:
        classes = plain
    elif step.sign == _LEADING and not is_last:
        classes = free
    elif step.sign == _LEADING and cue.following:
        goal = cue.following.bass_class
        classes = free & classes_of(goal + np.array([-TONE, -SEMITONE, SEMITONE, TONE])) or plain
        chromatic = 0 if is_on_a_beat else classes_of(goal - SEMITONE) & ~classes
    pitch_O = compass.having(classes | chromatic)
    if not len(pitch_O):
        pitch_O = basses_of(chord, compass)
    return pitch_O, _COST_OF_A_CHROMATIC_EIGHTH * (step.end - step.start) / EIGHTH * has_class(chromatic, pitch_O)
