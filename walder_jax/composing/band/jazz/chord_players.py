"""A pianist's or a guitarist's rhythm in jazz voicings, which keep clear of the tune and push the coming chord.

Times are straight ticks. Costs are those of `chord_voicings`. Suffixes: O options, V voices from the lowest up.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import SEMITONE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Stroke
from data_pipeline.requests.groove_figures import Step
from data_pipeline.requests.groove_record import ROOTLESS, SHELLS
from walder_jax.composing.accompaniment.chord_voicings import COST_OF_MUD, Costs, rubs, voice_chord
from walder_jax.composing.accompaniment.voicings import Voicings, best_voicings
from walder_jax.composing.band.cues import Cue
from walder_jax.composing.band.jazz.beats import (
    heard_against,
    is_off_the_beat,
    notes_around,
    onsets_of_the_tune,
    pickup_of,
    pulse_of,
    reading_of,
)
from walder_jax.composing.band.jazz.comping import SPARSE, SWINGING, comping_rhythm
from walder_jax.composing.band.jazz.rootless import close_voicings, coloured_grips, shells

# In semitones: how far the middle of a voicing may lie from the player's register at no cost.
_EASY_DRIFT, _LIFT_OVER_A_LEFT_HAND = 3, 4
_COST_PER_SEMITONE_ADRIFT, _COST_PER_SEMITONE_OVER_THE_TUNE = 0.6, 0.4
# A tune under this pitch leaves no room below it.
_LOW_TUNE = 58
_COST_OF_A_RUB = 500.0
# The chords of one cue share a voicing, unless that costs this much more than each would alone.
_COST_OF_A_NEW_VOICING = 1.0
_CHANCE_OF_MOVING_IN_A_GAP = 0.5
_FINGERS_OF_THE_RIGHT_HAND = 2
_LOUDNESS, _LOUDNESS_OF_AN_ACCENT = 0.85, 0.97


class _Chop(NamedTuple):
    """One chord as it is struck, and the `tune`'s pitches against it. It may start an eighth before its cue."""

    cue: Cue
    start: int
    end: int
    is_accented: bool
    tune: Ints


def comping(piano: Instrument, cues: Sequence[Cue], rng: np.random.Generator) -> Iterator[Voicings]:
    """Yields rootless voicings in a rhythm that changes from bar to bar."""
    return jazz_voicings(piano, cues, comping_rhythm(cues, SWINGING, rng), ROOTLESS, rng)


def sparse(piano: Instrument, cues: Sequence[Cue], rng: np.random.Generator) -> Iterator[Voicings]:
    """Yields rootless voicings that are few and long."""
    return jazz_voicings(piano, cues, comping_rhythm(cues, SPARSE, rng), ROOTLESS, rng)


def jazz_voicings(
    player: Instrument, cues: Sequence[Cue], steps: Iterable[Step], kind: str, rng: np.random.Generator
) -> Iterator[Voicings]:
    """Yields ROOTLESS voicings or SHELLS for steps that each lie within a cue.

    The steps of a cue share one, unless the tune is in its way, or leaves a pianist room to move.
    """
    onsets = onsets_of_the_tune(cues)
    for _, group in itertools.groupby(_chops(steps, cues), lambda chop: chop.cue.stretch.start):
        chops = list(group)
        cue = chops[0].cue
        options_OV, costs_O = _options(player, cue, kind)
        costs = [costs_O + _cost_against_the_tune(options_OV, chop.tune) for chop in chops]
        # A chord that cannot get out of the tune's way is left out.
        clear = [(chop, cost_O) for chop, cost_O in zip(chops, costs, strict=True) if cost_O.min() < _COST_OF_A_RUB]
        if not clear:
            continue
        shared_O = np.max([cost_O - cost_O.min() for _, cost_O in clear], axis=0)
        has_room = (
            player.name == "Piano" and len(clear) > 1 and not notes_around(onsets, cue.stretch.bar, chops[-1].start)
        )
        moves = has_room and rng.random() < _CHANCE_OF_MOVING_IN_A_GAP
        if shared_O.min() <= _COST_OF_A_NEW_VOICING and not moves:
            yield _voicings(player, [chop for chop, _ in clear], options_OV, shared_O)
            continue
        for chop, cost_O in clear:
            yield _voicings(player, [chop], options_OV, cost_O)._replace(must_move=moves and chop is clear[-2][0])


def _chops(steps: Iterable[Step], cues: Sequence[Cue]) -> list[_Chop]:
    """Returns the steps with their chords.

    One on a cue's last eighth belongs to the next cue, and is tied over to any step on which that starts.
    """
    starts = [cue.stretch.start for cue in cues]
    chops: list[_Chop] = []
    for start, end, sign in steps:
        index = bisect.bisect_right(starts, start) - 1
        cue, stretch = cues[index], cues[index].stretch
        chop = _Chop(cue, start, end, sign.isupper(), heard_against(cue.tune, stretch.bar, start, end))
        is_last_eighth = is_off_the_beat(stretch.bar, start) and start + pickup_of(stretch.bar) == stretch.end
        if is_last_eighth and start > stretch.start and stretch.end in starts[index + 1 : index + 2]:
            chop = _pushed(chop, cues[index + 1])
        elif start == stretch.start and chops and chops[-1].cue is cue:
            push = chops.pop()
            chop = push._replace(end=end, tune=np.append(push.tune, chop.tune))
        chops.append(chop)
    return chops


def _pushed(chop: _Chop, cue: Cue) -> _Chop:
    """Returns a chop with the coming cue's chord. It waits for the beat if that is held, or is against the tune."""
    stretch = cue.stretch
    palette = reading_of(cue).palette
    foreign = chop.tune[~has_class(palette.classes, chop.tune)]
    is_contradicted = stretch.is_change and classes_of([foreign - SEMITONE, foreign + SEMITONE]) & palette.needed
    if is_contradicted or stretch.is_held:
        end = min(stretch.start + pulse_of(stretch.bar) - pickup_of(stretch.bar), stretch.end)
        return _Chop(cue, stretch.start, end, False, heard_against(cue.tune, stretch.bar, stretch.start, end))
    return chop._replace(cue=cue, is_accented=stretch.is_change)


def _options(player: Instrument, cue: Cue, kind: str) -> tuple[Ints, Costs]:
    """Returns the voicings within the compass, or plain ones if it has none. Those near the register are cheapest."""
    chord, palette = cue.stretch.chord, reading_of(cue).palette
    # A piano's left hand takes the bass if nobody else does.
    has_bass = len(cue.band) > 1
    if player.name != "Guitar":
        options_OV, costs_O = close_voicings(chord, palette)
    elif kind == SHELLS:
        options_OV, costs_O = shells(chord, palette, has_bass and not cue.stretch.is_held)
    else:
        options_OV, costs_O = coloured_grips(chord, palette, has_bass)
    fits_O = cue.compass.pitches[options_OV].all(1) & (costs_O < COST_OF_MUD)
    options_OV, costs_O = options_OV[fits_O], costs_O[fits_O]
    if not fits_O.any():
        options_OV, costs_O = voice_chord(chord, player, cue.stretch.company, cue.compass.pitches)
    register = cue.register + (_LIFT_OVER_A_LEFT_HAND if cue.hands == 1 else 0)
    drift_O = np.abs((options_OV[:, 0] + options_OV[:, -1]) / 2 - register)
    return options_OV, costs_O - costs_O.min() + _COST_PER_SEMITONE_ADRIFT * np.maximum(drift_O - _EASY_DRIFT, 0)


def _cost_against_the_tune(options_OV: Ints, tune: Ints) -> Costs:
    costs_O = _COST_OF_A_RUB * rubs(options_OV[:, :, None], tune[None, None]).any((1, 2))
    if len(tune) and tune.min() >= _LOW_TUNE:
        costs_O += _COST_PER_SEMITONE_OVER_THE_TUNE * np.maximum(options_OV[:, -1] - tune.min() + 1, 0)
    return np.asarray(costs_O)


def _voicings(player: Instrument, chops: Sequence[_Chop], options_OV: Ints, costs_O: Costs) -> Voicings:
    """A pianist shares the notes between the hands, unless the left one has the bass."""
    cue, voices = chops[0].cue, options_OV.shape[1]
    has_two_hands = player.name == "Piano" and cue.hands == 2 and cue.stretch.chord.tones.bit_count() > 1
    in_the_left = max(voices - _FINGERS_OF_THE_RIGHT_HAND, 0) if has_two_hands else 0
    hands = (LEFT,) * in_the_left + (RIGHT,) * (voices - in_the_left)
    columns = []
    for chop, column in itertools.product(chops, range(voices)):
        loudness = _LOUDNESS_OF_AN_ACCENT if chop.is_accented else _LOUDNESS
        columns.append((Stroke(chop.start, chop.end, hands[column], 0, loudness=loudness), column))
    stretch = cue.stretch._replace(start=chops[0].start, end=chops[-1].end)
    return best_voicings(stretch, options_OV, costs_O, hands, columns)._replace(is_improvised=True)
