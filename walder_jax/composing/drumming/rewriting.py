"""Gives a piece's drums new hits that go with those around them."""

from collections.abc import Mapping

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Playing, at_steps, playing_of
from data_pipeline.encoding.drums.hints import FILL
from data_pipeline.music.drum_kit import DRUM_AND_STROKE, KICK, NUM_DRUMS
from data_pipeline.music.pieces import Hit, Mask, Piece, with_hits
from data_pipeline.music.song_bars import count_in
from data_pipeline.requests.drum_styles import MAYBE_A_GHOST
from data_pipeline.requests.drum_wishes import locked_hits
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.adding import beats_in_style, hits_within
from walder_jax.composing.drumming.beats import Beat
from walder_jax.composing.drumming.cues import Cues, cues_of_the_drums, cues_of_the_parts
from walder_jax.composing.drumming.like_bars import beat_like
from walder_jax.composing.drumming.own_drums import OwnDrums, as_own_hits, on_own_kit, own_drums
from walder_jax.composing.drumming.own_feel import with_feel_of
from walder_jax.composing.drumming.part import Drummer, play, within_two_hands, write_part
from walder_jax.sampling.drums.plan import FORBIDDEN, FORCED, NO_STEP, DrumPlan, keeping

# A bar goes by so many others for its beat, and for its feel.
_FOR_THE_BEAT, _FOR_THE_FEEL = 4, 8
# In logits: how strongly a kick is drawn to the bass, and at full closeness each hit to the old one.
_PULL_OF_THE_BASS, _PULL_OF_CLOSENESS = 1.5, 6
# A take is drawn again if it changes fewer hits a bar, or misses the wanted number by more than this share.
_CHANGES_A_BAR, _TOLERANCE = 2, 0.12
# Each further try moves the logits by up to so much, which it takes for a number that is this far off.
_TRIES, _NUDGE, _FAR_OFF = 6, 2, 1 / 3


def with_rewritten_drums(piece: Piece, wishes: Wishes, drummer: Drummer, key: PRNGKeyArray) -> Piece:
    """Returns the piece with new hits for its kit in `redo_bars`. Fills, crashes and rests stay where they were.

    So do a count-in, other percussion, the hits of `keep_notes`, and those that come just ahead of the first barline.
    """
    if wishes.closeness == 1:
        return piece
    clicks = count_in(piece)
    piece = with_hits(piece, piece.hits[len(clicks) :])
    own, locked = own_drums(piece, wishes), locked_hits(piece, wishes)
    timeline, grid = own.timeline, own.timeline.grid
    is_drummed = own.hits_by_bar() > 0
    chosen = timeline.chosen_bars(wishes, "redo_bars")
    if not wishes.redo_bars:
        chosen &= is_drummed
    start = timeline.bars[chosen.argmax()].start if wishes.redo_bars else 0
    is_chosen = np.append(chosen[grid.bar], False)[timeline.steps_at([hit.tick for hit in piece.hits])]
    staying = [
        hit
        for hit, goes in zip(piece.hits, is_chosen, strict=True)
        if not goes or hit.key not in DRUM_AND_STROKE or hit.tick < start or hit in locked
    ]
    ends = bool(len(timeline.heard)) and not is_drummed[-1]
    old_cues = cues_of_the_drums(timeline, own.playing, own.hints)
    cues = Cues(*np.where(is_drummed[grid.bar], old_cues, cues_of_the_parts(timeline, chosen | is_drummed, ends)))
    new = new_hits(own, chosen, playing_of(staying, grid), cues, wishes, drummer, key)
    return with_hits(piece, [*clicks, *staying, *(hit._replace(tick=max(hit.tick, start)) for hit in new)])


def new_hits(
    own: OwnDrums, chosen: Mask, staying: Playing, cues: Cues, wishes: Wishes, drummer: Drummer, key: PRNGKeyArray
) -> list[Hit]:
    """Returns the hits of the chosen bars, beside those that stay."""
    timeline, steps = own.timeline, chosen[own.timeline.grid.bar]
    examples = _examples(own, chosen)
    plan = _plan(own, examples, staying, cues, wishes, key)
    is_groove, old = steps & ~cues.fills & ~cues.silent, own.playing.struck
    wanted = plan.hints.density[is_groove].sum() / STEPS_A_QUARTER
    enough = max(_CHANGES_A_BAR * (1 - (wishes.closeness or 0)) * chosen.sum(), 1)
    may_change = np.arange(NUM_DRUMS)[None] != plan.hints.timekeeper[:, None]
    takes = []
    for attempt in range(_TRIES):
        drawn = play(drummer, plan, steps, jax.random.fold_in(key, attempt))
        playing = with_feel_of(own, drawn, examples, plan)
        # Both are 0 for a take that has the wanted number of hits, and enough changes.
        excess = np.log((playing.struck[is_groove].sum() + 1) / (wanted + 1))
        sameness = max(1 - (playing.struck != old)[steps].sum() / enough, 0)
        fault = sameness / 2 + max(abs(excess) - _TOLERANCE, 0)
        takes.append((fault, playing))
        if not fault:
            break
        away_from_the_old = sameness * may_change * np.where(old, -1, 1)
        towards_the_number = -np.clip(excess / _FAR_OFF, -1, 1)
        plan = plan._replace(bias=plan.bias + _NUDGE * (away_from_the_old + towards_the_number))
    _, best = min(takes, key=lambda take: take[0])
    best = best._replace(velocity=best.velocity * ~staying.struck)
    return list(as_own_hits(own, best, hits_within(best, timeline)))


def _examples(own: OwnDrums, chosen: Mask) -> dict[int, list[int]]:
    """Returns the whole bars of its metre that each chosen one goes by, nearest first.

    The best are grooves that stay in its section. Next come old bars there as busy as its own, then any groove.
    """
    timeline, grid, hits = own.timeline, own.timeline.grid, own.hits_by_bar()
    section, examples = timeline.section_numbers, {}
    metres = np.array([bar.metre for bar in timeline.bars])
    is_whole = np.array([bar.end - bar.start == bar.full_length for bar in timeline.bars])
    has_no_fill = np.bincount(grid.bar, own.hints.role == FILL) == 0
    is_a_groove = 2 * hits > np.median(hits[hits > 0])
    plain = is_a_groove & has_no_fill
    for bar in np.flatnonzero(chosen).tolist():
        fits, is_near = is_whole & (hits > 0) & (metres == metres[bar]).all(1), section == section[bar]
        as_busy = has_no_fill & has_no_fill[bar] & (np.abs(hits - hits[bar]) <= 2 * _TOLERANCE * hits[bar])
        choices = (is_near & plain & ~chosen, is_near & as_busy, is_near & plain, plain, is_a_groove)
        found = np.flatnonzero(next((fits & choice for choice in choices if (fits & choice).any()), []))
        examples[bar] = found[np.argsort(np.abs(found - bar), kind="stable")][:_FOR_THE_FEEL].tolist()
    return examples


def _plan(
    own: OwnDrums, examples: Mapping[int, list[int]], staying: Playing, cues: Cues, wishes: Wishes, key: PRNGKeyArray
) -> DrumPlan:
    """Returns the plan for bars like their examples. One with none, as in a new metre, is written in a style."""
    timeline, old = own.timeline, own.playing
    steps = np.isin(timeline.grid.bar, list(examples))
    beats = beats_in_style(timeline, wishes, [bar for bar in examples if wishes.drum_style or not examples[bar]])
    goes_on = not old.struck[steps].any()
    for bar in examples.keys() - beats.keys():
        # A groove of two bars goes on in step.
        in_step = [other for other in examples[bar] if goes_on and (bar - other) % 2 == 0]
        beats[bar] = _beat_after(own, in_step or examples[bar], wishes.density or 1, goes_on)
    signs, plan = write_part(timeline, own.hints, dict(sorted(beats.items())), cues, key)
    plan.rule[(signs == MAYBE_A_GHOST) & ~own.has_ghosts[None]] = FORBIDDEN
    plan = on_own_kit(own, plan, is_cued=cues.crashes | cues.fills)
    if (timeline.bass > 0).any():
        plan.bias[:, KICK] += _PULL_OF_THE_BASS * (timeline.bass - 0.5)
    if wishes.closeness:
        plan.bias[:] += _PULL_OF_CLOSENESS * wishes.closeness * (2 * old.struck - 1)
        plan.as_step[:] = NO_STEP
    plan = keeping(plan, ~steps, staying)
    plan.rule[staying.struck] = FORCED
    plan.given.stroke[staying.struck] = staying.stroke[staying.struck]
    return within_two_hands(plan, staying.struck)


def _beat_after(own: OwnDrums, examples: list[int], density: float, goes_on: bool) -> Beat:
    """Returns a beat like the first few of these bars, but for those whose timekeeper differs from the first's."""
    steps = own.steps_of(examples[:_FOR_THE_BEAT])
    downbeats = steps[:, 0]
    timekeeper, steps_a_beat = own.hints.timekeeper[downbeats[0]], own.timeline.grid.steps_a_beat[downbeats[0]]
    bars = at_steps(own.playing, steps[own.hints.timekeeper[downbeats] == timekeeper])
    return beat_like(bars, steps_a_beat, timekeeper, density, own.kit, goes_on)
