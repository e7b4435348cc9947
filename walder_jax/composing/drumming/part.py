"""The drum part as it is written: the beats of its bars with their cues. The model plays its plan."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import NDArray

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Playing, at_steps, silence
from data_pipeline.encoding.drums.hints import ENDING, FILL, GROOVE, DrumHints
from data_pipeline.music.drum_kit import (
    CRASH,
    DRUM_AND_STROKE,
    FLOOR_TOM,
    HANDS,
    HI_HAT,
    HIGH_TOM,
    KICK,
    MID_TOM,
    NUM_DRUMS,
    OPEN_HI_HAT,
    PEDAL_HI_HAT,
    RIDE,
    SIDE_STICK,
    SNARE,
    TOMS,
)
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.requests.drum_styles import ACCENT, IN_A_FILL, MAYBE, PLAIN, REST, SOUNDING
from walder_jax.composing.drumming.beats import PHRASE_BARS, Beat, Signs
from walder_jax.composing.drumming.cues import SIXTEENTH_FILLS_UP_TO, Cues, runs_of
from walder_jax.composing.drumming.timeline import EIGHTH, Timeline
from walder_jax.models.base import Model, Params
from walder_jax.sampling.drums.plan import FORBIDDEN, FORCED, FREE, NO_STEP, DrumPlan, free_plan
from walder_jax.sampling.drums.sampler import sample_drums

_PEDAL, _SIDE_STICK = DRUM_AND_STROKE[PEDAL_HI_HAT][1], DRUM_AND_STROKE[SIDE_STICK][1]
# Masks of the drums that keep the time, and of those that play fills.
_CYMBALS, _SKINS = (np.isin(range(NUM_DRUMS), drums) for drums in ([HI_HAT, OPEN_HI_HAT, RIDE], [SNARE, *TOMS]))
_THE_KICK, _ABOVE_THE_KICK = slice(KICK + 1), slice(KICK + 1, None)
# In the order in which they give way when a third hand would be needed.
_BY_HAND = (HI_HAT, OPEN_HI_HAT, RIDE, *TOMS, CRASH, SNARE)
# The drums of a fill's first note and of its last eighth. One pair is drawn, so the first is twice as likely.
_ROUTES = ((SNARE, FLOOR_TOM), (SNARE, FLOOR_TOM), (SNARE, MID_TOM), (HIGH_TOM, FLOOR_TOM), (HIGH_TOM, SNARE))
# In logits.
_EAGERNESS_OF_A_FILL = 0.4
# The model hears so many steps before and after those that it plays.
_BEFORE, _AFTER = 128, 32
# Velocities and offsets come from this middle share of their distributions. The tails are slips.
_SPREAD = 0.9


class Drummer(NamedTuple):
    """A model of the drums task, and the temperature of its hits."""

    model: Model
    params: Params
    temperature: float = 1.0


class DrumPart(NamedTuple):
    """The signs of `drum_styles` for each step and drum, and the plan that they stand for."""

    signs: Signs
    plan: DrumPlan


def write_part(
    timeline: Timeline, hints: DrumHints, beats: Mapping[int, Beat], cues: Cues, key: PRNGKeyArray
) -> DrumPart:
    """Returns the part that has these beats in the bars of these indices, and rests elsewhere."""
    grid, rng = timeline.grid, np.random.default_rng(np.asarray(jax.random.key_data(key)))
    plan = free_plan(grid, DrumHints(*map(np.copy, hints)))
    signs, strokes = np.full(plan.rule.shape, REST), np.zeros(plan.rule.shape, np.int64)
    for bar, beat in beats.items():
        steps = timeline.steps_of(bar)
        for whole, own in ((signs, beat.signs), (strokes, beat.strokes), (plan.bias, beat.bias)):
            whole[steps] = own[grid.place[steps] % len(own)]
        is_closed = rng.random(signs[steps].shape) >= beat.openness
        signs[steps][(signs[steps] == MAYBE) & is_closed] = REST
        plan.hints.timekeeper[steps], plan.hints.pulse[steps] = beat.timekeeper, beat.pulse
        plan.hints.density[steps], plan.hints.loudness[steps] = beat.density, beat.loudness
        # Bars that return are copied, so what is left to the model should be new.
        plan.hints.role[steps] = GROOVE

    cues = Cues(*(cue & np.isin(grid.bar, list(beats)) for cue in cues))
    _write_pushes(signs, timeline, cues.pushes)
    for begin, end in runs_of(cues.fills):
        route = _ROUTES[rng.integers(len(_ROUTES))]
        _write_fill(signs[begin:end], timeline, slice(begin, end), route, beats[grid.bar[begin]].fills_lightly)
    plan.bias[cues.fills], plan.hints.role[cues.fills] = _EAGERNESS_OF_A_FILL * _SKINS, FILL
    _write_accents(signs, cues)
    # Fills and stabs are played on the snare's head.
    strokes[(cues.fills | cues.stabs) & (strokes[:, SNARE] == _SIDE_STICK), SNARE] = 0
    signs[cues.silent] = REST
    last = np.flatnonzero((signs != REST).any(1))[-1:]
    if len(last) and not grid.place[last] and cues.crashes[last]:
        plan.hints.role[grid.bar == grid.bar[last]] = ENDING

    plan.rule[:] = np.select([np.isin(signs, SOUNDING), signs == REST], [FORCED, FORBIDDEN], FREE)
    plan.given.stroke[:] = strokes
    plan.as_step[:] = _returns(timeline, beats, is_cued=np.any(cues, axis=0))
    return DrumPart(signs, plan)


def within_two_hands(plan: DrumPlan, kept: Mask) -> DrumPlan:
    """Returns the plan without the forced hits for which the others, and the `kept` cells, leave no hand."""
    rule = plan.rule.copy()
    by_hand = np.isin(range(NUM_DRUMS), _BY_HAND)[None] & (rule == FORCED)
    by_hand[:, HI_HAT] &= plan.given.stroke[:, HI_HAT] != _PEDAL
    # The hi-hat is either closed or open.
    for drum, other in ((HI_HAT, OPEN_HI_HAT), (OPEN_HI_HAT, HI_HAT)):
        gives_way = by_hand[:, drum] & by_hand[:, other] & ~kept[:, drum]
        rule[gives_way, drum], by_hand[gives_way, drum] = FORBIDDEN, False
    for drum in _BY_HAND:
        gives_way = by_hand[:, drum] & (by_hand.sum(1) > HANDS) & ~kept[:, drum]
        rule[gives_way, drum], by_hand[gives_way, drum] = FORBIDDEN, False
    return plan._replace(rule=rule)


def play(drummer: Drummer, plan: DrumPlan, steps: Mask, key: PRNGKeyArray) -> Playing:
    """Returns what the model plays at these steps of a plan, and silence at the others."""
    playing, (chosen,) = silence(len(steps)), np.nonzero(steps)
    if not len(chosen):
        return playing
    barline = np.searchsorted(plan.grid.bar, plan.grid.bar[max(chosen[0] - _BEFORE, 0)])
    heard = slice(barline, chosen[-1] + _AFTER)
    near = at_steps(plan._replace(as_step=np.maximum(plan.as_step - barline, NO_STEP)), heard)
    ((played, _),) = sample_drums(drummer.model, drummer.params, [near], key, drummer.temperature, _SPREAD)
    for field, values in zip(playing, played, strict=True):
        field[heard] = values * steps[heard, None]
    return playing


def softly_clipped(values: NDArray[Any], limit: float) -> NDArray[np.float64]:
    """Returns the values within plus and minus a limit. Small ones hardly change, and all keep their order."""
    return limit * np.tanh(values / limit)


def _write_pushes(signs: Signs, timeline: Timeline, pushes: Mask) -> None:
    """Moves the kick of a pushed downbeat ahead of the barline, unless the kick is on every beat."""
    for step in np.flatnonzero(pushes):
        bar = timeline.steps_of(timeline.grid.bar[step])
        if not (signs[bar, KICK][:: timeline.grid.steps_a_beat[step]] == PLAIN).all():
            signs[step : bar.stop + 1, KICK] = REST
            signs[step, KICK] = PLAIN


def _write_fill(signs: Signs, timeline: Timeline, steps: slice, route: tuple[int, int], is_light: bool) -> None:
    """Frees the snare and the toms on the notes that the tempo allows. The `route` holds its two ends."""
    grid = at_steps(timeline.grid, steps)
    in_beat = grid.place % grid.steps_a_beat
    is_an_eighth = in_beat % EIGHTH == 0
    has_sixteenths = timeline.tempos[grid.bar[0]] <= SIXTEENTH_FILLS_UP_TO and not is_light
    is_open = is_an_eighth | has_sixteenths
    if timeline.swing != STRAIGHT and grid.steps_a_beat[0] == STEPS_A_QUARTER:
        # The first three steps of a swung beat are its triplet.
        is_open &= in_beat < STEPS_A_QUARTER - 1
    signs[:, _ABOVE_THE_KICK] = REST
    signs[np.outer(is_open, _SKINS)] = IN_A_FILL
    last_eighth = np.flatnonzero(is_an_eighth).max(initial=0)
    signs[[0, last_eighth], _ABOVE_THE_KICK] = REST
    signs[0, route[0]] = signs[last_eighth, route[1]] = PLAIN
    # A fill must not stall. Where the model strikes a tom too, that is a second hand.
    snare = signs[:last_eighth, SNARE]
    snare[(in_beat[:last_eighth] == 0) & (snare == IN_A_FILL)] = PLAIN


def _write_accents(signs: Signs, cues: Cues) -> None:
    """A crash takes the hand that keeps the time, and a stab takes both."""
    signs[np.outer(cues.crashes, _CYMBALS)] = signs[cues.stabs] = REST
    is_a_stop = cues.crashes & np.append(cues.silent[1:], True)
    signs[is_a_stop | (cues.crashes & ~np.isin(signs[:, SNARE], SOUNDING)), _ABOVE_THE_KICK] = REST
    signs[cues.crashes | cues.stabs, KICK] = signs[cues.crashes, CRASH] = signs[cues.stabs, SNARE] = ACCENT


def _returns(timeline: Timeline, beats: Mapping[int, Beat], is_cued: Mask) -> Ints:
    """Returns the earlier step that each cell is played as.

    A groove is two bars that open alike, and every fourth bar may end otherwise. A section that returns has the same
    groove, or at another energy the same kick.
    """
    as_step = np.full((len(timeline), NUM_DRUMS), NO_STEP)
    # For each kind of groove, the step that first played each place of its two bars.
    themes: dict[tuple[object, ...], Ints] = {}
    for bar, beat in beats.items():
        if not beat.repeats:
            continue
        steps, section, place = timeline.steps_of(bar), timeline.sections[bar], timeline.places[bar]
        own, length = np.arange(steps.start, steps.stop), len(beat.signs)
        places = timeline.grid.place[steps] % length
        ends_a_phrase = place % PHRASE_BARS == PHRASE_BARS - 1
        in_the_last_beat = places >= length - timeline.grid.steps_a_beat[steps]
        returns = ~is_cued[steps] & ~(in_the_last_beat & ends_a_phrase)
        which_bar = np.where(2 * places < length, 0, place % 2)
        for drums, likeness in ((_THE_KICK, ()), (_ABOVE_THE_KICK, (section.energy, beat.timekeeper))):
            theme = themes.setdefault((section.letter, length, *likeness), np.full((2, length), NO_STEP))
            earlier = theme[which_bar, places]
            as_step[own[returns], drums] = earlier[returns, None]
            is_new = returns & (earlier == NO_STEP)
            theme[which_bar[is_new], places[is_new]] = own[is_new]
    return as_step
