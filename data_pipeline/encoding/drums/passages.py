"""Passages of real drums, and the changes by which they teach what the data lacks: metres, fills and a bass."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.drums.columns import on_the_grid
from data_pipeline.encoding.drums.grid import (
    OFFSETS,
    STEPS_A_QUARTER,
    TICKS_A_STEP,
    Grid,
    Playing,
    at_steps,
    lead_of_hits,
    swing_of_hits,
)
from data_pipeline.encoding.drums.hints import DRUM_STYLES, FILL, UNTOLD, DrumHints, hints_of, told
from data_pipeline.music.drum_kit import HIGH_TOM, KICK, MID_TOM, NUM_DRUMS
from data_pipeline.music.pieces import Hit, Piece, with_arrangement
from data_pipeline.music.swing import STRAIGHT

Random = np.random.Generator
_COMMON_TIME = 16
# Bars of other metres, as the steps of a bar of 4/4 that they take: 3/4 in two ways, 2/4, 5/4, 6/4 and 7/8.
_CUT_BARS = (
    [*range(12)],
    [*range(8), *range(12, 16)],
    [*range(8)],
    [*range(12), *range(8, 16)],
    [*range(16), *range(8, 16)],
    [*range(14)],
)
_CUT_BAR_CHANCES = (0.25, 0.25, 0.15, 0.15, 0.05, 0.15)
# A beat of triplets as one of six steps. The steps between them are empty.
_TRIPLET_STEPS = np.array([0, 0, 1, 1, 2, 2])
_NEAR_TRIPLETS = 1500
_HAS_FILLS, _IS_CUT, _BECOMES_COMPOUND, _HAS_OTHER_TOMS, _HAS_A_BASS = 0.4, 0.15, 0.25, 0.3, 0.6
_FILL_AFTER_FOUR_BARS, _FILL_BEATS, _FILLS_TRIED = 0.5, (1, 2, 2, 4), 6
_TEMPO_SPREAD = 0.08
_USUAL_LEAD_IN_MINUTES = 0.01 / 60
_KICKS_WITH_THE_BASS = 0.93
_WALKING_STYLE = DRUM_STYLES.index("jazz")


class Passage(NamedTuple):
    """Some steps of drums, with all of their hints."""

    grid: Grid
    playing: Playing
    hints: DrumHints


def whole_passages(piece: Piece) -> tuple[Passage, Passage]:
    """Returns a piece as it is scored, and as it would go with a band: on the beat, on the grid of its own swing."""

    def with_swing(piece: Piece, swing: int) -> Passage:
        grid, playing = on_the_grid(piece, swing)
        return Passage(grid, playing, hints_of(piece, grid, playing, swing))

    straight, lead = with_swing(piece, STRAIGHT), lead_of_hits(piece)
    on_the_beat = tuple(Hit(hit.tick + lead, hit.key, hit.velocity) for hit in piece.hits)
    centred = with_arrangement(piece, hits=on_the_beat)
    return straight._replace(hints=told(straight.hints, swing=UNTOLD)), with_swing(centred, swing_of_hits(piece))


def passage_of(whole: Passage, steps: int, rng: Random) -> Passage:
    """Returns so many steps from a barline, or up to the end. If the piece is a step short, its first comes again."""
    count = len(whole.grid.place)
    # Starts beyond either end are moved in, so that the ends are read as often as the middle.
    wanted = np.clip(rng.integers(-steps // 2, count - steps // 2 + 1), 0, max(count - steps, 0))
    start = wanted if wanted == count - steps else max(wanted - whole.grid.place[wanted], 0)
    return at_steps(whole, np.arange(start, start + steps) % count)


def varied(passage: Passage, fills: Mapping[int, Sequence[Passage]], rng: Random) -> Passage:
    """Returns a passage of the same length with some of the changes below. It may write into the given one."""
    grid, hints = passage.grid, passage.hints
    is_common_time = (grid.steps_a_bar == _COMMON_TIME).all() and len(grid.place) > 2 * _COMMON_TIME
    if is_common_time and hints.style[0] in fills and rng.random() < _HAS_FILLS:
        _splice_fills(passage, fills[hints.style[0]], rng)
    if hints.bass[0] == UNTOLD and rng.random() < _HAS_A_BASS:
        hints.bass[:] = _made_up_bass(passage, rng)
    if rng.random() < _HAS_OTHER_TOMS:
        order = np.arange(NUM_DRUMS)
        order[[MID_TOM, HIGH_TOM]] = HIGH_TOM, MID_TOM
        passage = passage._replace(playing=at_steps(passage.playing, np.s_[:, order]))
    hints.tempo[:] *= np.exp(rng.normal(0, _TEMPO_SPREAD))
    if is_common_time and hints.swing[0] >= _NEAR_TRIPLETS and rng.random() < _BECOMES_COMPOUND:
        return _in_compound_time(passage, rng)
    if is_common_time and rng.random() < _IS_CUT:
        return _with_bars_of(passage, _CUT_BARS[rng.choice(len(_CUT_BARS), p=_CUT_BAR_CHANCES)], STEPS_A_QUARTER)
    return passage


def less_recognisable(passage: Passage, whole: Passage, rng: Random) -> Passage:
    """Returns a passage of `whole` at a nearby tempo, and halfway from its own lead to that of most drummers.

    A model that is told only the hits would else know each piece by heart, and with it how far ahead it was played.
    """
    playing, hints = passage.playing, passage.hints
    usual = -_USUAL_LEAD_IN_MINUTES * hints.tempo[0] * STEPS_A_QUARTER * len(OFFSETS)
    shift = round((usual - np.median(whole.playing.offset[whole.playing.struck])) / 2)
    playing.offset[:] = (playing.offset + shift).clip(OFFSETS[0], OFFSETS[-1]) * playing.struck
    hints.tempo[:] *= np.exp(rng.normal(0, _TEMPO_SPREAD))
    return passage


def _splice_fills(passage: Passage, fills: Sequence[Passage], rng: Random) -> None:
    """Ends some fourth bars with the last beats of a fill of the style that is near in tempo and swing."""

    def distance(fill: Passage) -> float:
        tempos = np.log2(fill.hints.tempo[0] / passage.hints.tempo[0])
        return abs(tempos) + abs(fill.hints.swing[0] - max(passage.hints.swing[0], STRAIGHT)) / TICKS_A_STEP

    grid = passage.grid
    for last in np.flatnonzero((grid.place == _COMMON_TIME - 1) & (grid.bar % 4 == 3)):
        steps = STEPS_A_QUARTER * rng.choice(_FILL_BEATS)
        if last < steps or rng.random() > _FILL_AFTER_FOUR_BARS:
            continue
        fill = min((fills[index] for index in rng.integers(len(fills), size=_FILLS_TRIED)), key=distance)
        if len(fill.grid.place) >= _COMMON_TIME:
            for field, of_fill in zip(passage.playing, fill.playing, strict=True):
                field[last + 1 - steps : last + 1] = of_fill[_COMMON_TIME - steps : _COMMON_TIME]
            passage.hints.role[last + 1 - steps : last + 1] = FILL


def _made_up_bass(passage: Passage, rng: Random) -> np.ndarray:
    """Returns the steps of a bass that walks, or that goes with most kicks and has a figure of its own between them."""
    place = passage.grid.place
    if passage.hints.style[0] == _WALKING_STYLE:
        return place % passage.grid.steps_a_beat == 0
    on_eighths = rng.choice([0, 0.15, 0.4, 1])
    chances = np.where(np.arange(_COMMON_TIME) % 2, rng.choice([0, 0, 0.15]), on_eighths)
    figure = rng.random(_COMMON_TIME) < chances
    with_kicks = passage.playing.struck[:, KICK] & (rng.random(len(place)) < _KICKS_WITH_THE_BASS)
    return with_kicks | figure[place % _COMMON_TIME]


def _with_bars_of(passage: Passage, places: Sequence[int], steps_a_beat: int) -> Passage:
    """Returns as many steps in bars that take these places of each whole bar. The bars come round again if need be."""
    count = len(passage.grid.place)
    starts = np.flatnonzero(passage.grid.place[: count - _COMMON_TIME + 1] == 0)
    bar, place = np.divmod(np.arange(count), len(places))
    new = at_steps(passage, starts[bar % len(starts)] + np.array(places)[place])
    metre = {"steps_a_bar": np.full(count, len(places)), "steps_a_beat": np.full(count, steps_a_beat)}
    return new._replace(grid=new.grid._replace(bar=bar, place=place, **metre))


def _in_compound_time(passage: Passage, rng: Random) -> Passage:
    """Returns swung beats as those of 6/8, 9/8 or 12/8."""
    beats = np.arange(rng.choice([2, 2, 3, 4]))
    places = (STEPS_A_QUARTER * beats[:, None] + _TRIPLET_STEPS).ravel().tolist()
    grid, playing, hints = _with_bars_of(passage, places, len(_TRIPLET_STEPS))
    is_between, stretch = grid.place % 2 == 1, len(_TRIPLET_STEPS) / STEPS_A_QUARTER
    for field in playing:
        field[is_between] = 0
    bass = np.where(is_between, np.minimum(hints.bass, 0), hints.bass)
    rates = {"tempo": hints.tempo * stretch, "density": hints.density / stretch, "pulse": hints.pulse / stretch}
    return Passage(grid, playing, told(hints, swing=STRAIGHT, lilt=0, bass=bass, others=UNTOLD, **rates))
