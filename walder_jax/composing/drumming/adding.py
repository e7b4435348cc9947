"""Adds drums to a piece: a beat in a style for each bar, by its section's energy."""

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.drums import hints as drum_hints
from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Playing, hits_of, kit_hits
from data_pipeline.music.drum_kit import KIT
from data_pipeline.music.pieces import Hit, Mask, Piece, with_hits
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.requests.drum_styles import (
    DRUM_STYLES,
    DrumStyle,
)
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.beats import Beat, Setting, beat_in_style
from walder_jax.composing.drumming.choice_of_style import style_for
from walder_jax.composing.drumming.cues import cues_of_the_parts, runs_of
from walder_jax.composing.drumming.levels import with_levels
from walder_jax.composing.drumming.part import Drummer, play, softly_clipped, within_two_hands, write_part
from walder_jax.composing.drumming.timeline import Timeline, timeline_of

# For each energy: the density, and the mean velocity that the model is told.
_DENSITIES, _LOUDNESS = (0.8, 1.0, 1.2), (56, 68, 80)
# No hit lies further from its step, in 120ths of one.
_LOOSEST = 14
_DRUMS_BY_NAME = {drum.name: number for number, drum in enumerate(KIT)}
# Music with this share of its notes on the half notes gets half time from this tempo on.
_ON_HALF_NOTES, _SLOWEST_HALF_TIME = 0.9, 140


def with_added_drums(piece: Piece, wishes: Wishes, drummer: Drummer, key: PRNGKeyArray) -> Piece:
    """Returns the piece with drums in those of its `add_bars` that have no kit yet."""
    timeline = timeline_of(piece, wishes)
    chosen = bars_to_add(timeline, wishes)
    style = DRUM_STYLES[style_for(timeline, wishes)]
    beats = beats_in_style(timeline, wishes, np.flatnonzero(chosen).tolist())
    part = write_part(timeline, _hints_for(timeline, style), beats, cues_of_the_parts(timeline, chosen), key)
    plan = within_two_hands(part.plan, kept=np.zeros(part.signs.shape, bool))
    playing = play(drummer, plan, chosen[timeline.grid.bar], key)
    playing = with_levels(playing, part.signs, timeline, style)
    looseness = 1 if wishes.humanise is None else wishes.humanise
    playing = playing._replace(offset=np.rint(looseness * softly_clipped(playing.offset, _LOOSEST)).astype(int))
    return with_hits(piece, [*piece.hits, *hits_within(playing, timeline)])


def bars_to_add(timeline: Timeline, wishes: Wishes) -> Mask:
    """Returns the bars that get drums. Raises ConstraintError if there are none."""
    chosen, name = timeline.chosen_bars(wishes, "add_bars"), timeline.heard.name
    chosen[: timeline.grid.bar[timeline.first_step]] = False
    if not chosen.any():
        raise ConstraintError(f"Drums start with the first full bar of {name}. Give later `add_bars`.")
    steps = timeline.steps_at([hit.tick for hit in kit_hits(timeline.heard.hits)])
    chosen[timeline.grid.bar[steps[steps < len(timeline)]]] = False
    if not chosen.any():
        where = "in those bars " if wishes.add_bars else ""
        raise ConstraintError(f"{name} has drums {where}already. For new ones, give `redo_tracks=drums`.")
    return chosen


def _hints_for(timeline: Timeline, style: DrumStyle) -> drum_hints.DrumHints:
    """Returns what the model is told about a whole piece that it is new to."""
    return drum_hints.told(
        drum_hints.untold(len(timeline)),
        style=drum_hints.DRUM_STYLES.index(style.learnt_as),
        tempo=np.array(timeline.tempos)[timeline.grid.bar],
        swing=timeline.swing,
        looseness=drum_hints.TIGHT,
        lilt=0,
        bass=timeline.bass,
        others=timeline.others,
    )


def beats_in_style(timeline: Timeline, wishes: Wishes, bars: list[int]) -> dict[int, Beat]:
    """Returns the beat of each of these bars, by its index."""
    name = style_for(timeline, wishes)
    style, beats = DRUM_STYLES[name], {}
    groove = find_groove(wishes.groove) if wishes.groove else None
    usual_bass, half_time_from = _usual_bass(timeline), style.half_time_from
    if np.isfinite(half_time_from) and _moves_in_halves(timeline):
        half_time_from = min(half_time_from, _SLOWEST_HALF_TIME)
    for index in bars:
        bar, energy, place = timeline.bars[index], timeline.sections[index].energy, timeline.places[index]
        steps, tempo = timeline.steps_of(index), timeline.tempos[index]
        setting = Setting(
            style,
            bar,
            place,
            steps=int(timeline.grid.steps_a_bar[steps.start]),
            steps_a_beat=int(timeline.grid.steps_a_beat[steps.start]),
            tempo=tempo,
            is_swung=timeline.swing != STRAIGHT,
            is_half_time=not groove and tempo >= half_time_from,
            energy=energy,
            timekeeper=style.timekeepers[energy - 1],
            density=_DENSITIES[energy - 1] * (wishes.density or 1),
        )
        if groove and groove.drums.style == name:
            setting = setting._replace(
                timekeeper=_DRUMS_BY_NAME.get(groove.drums.timekeeper[energy - 1]),
                density=groove.drums.density[energy - 1] * (wishes.density or 1),
                written=tuple(groove.drum_strokes(energy, bar, place)),
            )
        bass = np.isin(np.arange(setting.steps), timeline.grid.place[steps][usual_bass[steps]])
        beats[index] = beat_in_style(setting, bass, style.loudness * _LOUDNESS[energy - 1])
    return beats


def hits_within(playing: Playing, timeline: Timeline) -> list[Hit]:
    """Returns the hits. None is ahead of the step at which the drums come in."""
    offset = playing.offset.copy()
    for begin, end in runs_of(~playing.struck.any(1)):
        if begin == 0 or end - begin >= STEPS_A_QUARTER:
            offset[end : end + 1] = offset[end : end + 1].clip(0)
    return hits_of(playing._replace(offset=offset), timeline.grid)


def _usual_bass(timeline: Timeline) -> Mask:
    """Returns the bass notes that belong to its figure: those that half of the like bars of their section have."""
    kinds = np.column_stack([timeline.section_numbers, np.array(timeline.places) % 2])
    places = np.column_stack([kinds[timeline.grid.bar], timeline.grid.steps_a_bar, timeline.grid.place])
    _, alike = np.unique(places, axis=0, return_inverse=True)
    plays = timeline.bass > 0
    return plays & (np.bincount(alike, plays) >= np.bincount(alike) / 2)[alike]


def _moves_in_halves(timeline: Timeline) -> bool:
    """Returns whether nearly all notes start on the first or the third quarter of a bar."""
    places = timeline.grid.place[(timeline.bass > 0) | (timeline.others > 0)]
    return bool(len(places) and np.mean(places % (2 * STEPS_A_QUARTER) == 0) >= _ON_HALF_NOTES)
