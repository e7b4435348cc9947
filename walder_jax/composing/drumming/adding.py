"""Adds drums to a piece: a beat in a style for each bar, by its section's energy, mixed to sit in the band."""

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.drums import hints as drum_hints
from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Playing, hits_of, kit_hits
from data_pipeline.music.drum_kit import KICK, KIT, MOST_STROKES, SNARE
from data_pipeline.music.pieces import DEFAULT_VELOCITY, VELOCITIES, Hit, Mask, Piece, with_hits
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.requests.drum_styles import (
    ACCENT,
    DRUM_STYLES,
    GHOST,
    IN_A_FILL,
    MAYBE,
    MAYBE_A_GHOST,
    PLAIN,
    DrumStyle,
)
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.grooves import find_groove
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.beats import Beat, Setting, Signs, beat_in_style
from walder_jax.composing.drumming.choice_of_style import style_for
from walder_jax.composing.drumming.cues import cues_of_the_parts, runs_of
from walder_jax.composing.drumming.part import Drummer, play, within_two_hands, write_part
from walder_jax.composing.drumming.timeline import Timeline, timeline_of

# For each energy: the density, the mean velocity that the model is told, and the share of the `_LEVELS`.
_DENSITIES, _LOUDNESS, _FORCE = (0.8, 1.0, 1.2), (56, 68, 80), (0.8, 0.93, 1.06)
# The velocity of a full stroke on each drum of the kit, for General MIDI's sounds.
_LEVELS = np.array([100, 104, 80, 76, 102, 98, 96, 100, 82])
# The softest and the loudest that each sign may be, as shares of a full stroke.
_DYNAMICS = {
    ACCENT: (0.92, 1.08),
    PLAIN: (0.55, 1.05),
    MAYBE: (0.45, 1.0),
    IN_A_FILL: (0.62, 1.08),
    GHOST: (0.25, 0.45),
    MAYBE_A_GHOST: (0.22, 0.4),
}
# A plain stroke is no softer on a beat, or on the kick or the snare.
_SOFTEST_MAIN_STROKE = 0.8
# Comping stays under the ride.
_LOUDEST_COMPING = 0.62
# The percentile of a drum's drawn velocities that is a full stroke, and how far a loud band may raise the levels.
_FULL_STROKE, _LOUDEST_LEVEL = 85, 1.08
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
    playing = _mixed(playing, part.signs, timeline, style)
    looseness = 1 if wishes.humanise is None else wishes.humanise
    playing = playing._replace(offset=np.rint(looseness * _LOOSEST * np.tanh(playing.offset / _LOOSEST)).astype(int))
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
    usual_bass, is_slow = _usual_bass(timeline), _moves_in_halves(timeline)
    for index in bars:
        bar, energy, place = timeline.bars[index], timeline.sections[index].energy, timeline.places[index]
        steps, tempo = timeline.steps_of(index), timeline.tempos[index]
        half_time_from = min(style.half_time_from, _SLOWEST_HALF_TIME) if is_slow else style.half_time_from
        setting = Setting(
            style,
            bar,
            place,
            steps=int(timeline.grid.steps_a_bar[steps.start]),
            steps_a_beat=int(timeline.grid.steps_a_beat[steps.start]),
            tempo=tempo,
            is_swung=timeline.swing != STRAIGHT,
            is_half_time=not groove and np.isfinite(style.half_time_from) and tempo >= half_time_from,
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


def _mixed(playing: Playing, signs: Signs, timeline: Timeline, style: DrumStyle) -> Playing:
    """Returns the playing with each drum at its level for the energy. The model's accents and shading stay."""
    energy = np.array([section.energy for section in timeline.sections])[timeline.grid.bar]
    step, drum = np.nonzero(playing.struck)
    velocity, sign = playing.velocity[step, drum], signs[step, drum]
    sound = (energy[step] * len(KIT) + drum) * MOST_STROKES + playing.stroke[step, drum]
    full = {each: np.percentile(velocity[sound == each], _FULL_STROKE) for each in np.unique(sound)}
    share = np.sqrt(velocity / np.array([full[each] for each in sound]))
    softest, loudest = np.array([_DYNAMICS[each] for each in sign]).reshape(-1, 2).T
    is_on_a_beat = timeline.grid.place[step] % timeline.grid.steps_a_beat[step] == 0
    softest[(sign == PLAIN) & (is_on_a_beat | np.isin(drum, (KICK, SNARE)))] = _SOFTEST_MAIN_STROKE
    if style.comps:
        loudest[sign == MAYBE] = _LOUDEST_COMPING
    is_a_ghost = np.isin(sign, (GHOST, MAYBE_A_GHOST))
    share = np.where(is_a_ghost, share / 2, share).clip(softest, loudest)
    notes = timeline.heard.velocity
    level = style.loudness * (np.sqrt(np.median(notes) / DEFAULT_VELOCITY) if len(notes) else 1)
    mixed = np.zeros_like(playing.velocity)
    mixed[step, drum] = np.rint(share * _LEVELS[drum] * min(level, _LOUDEST_LEVEL) * np.array(_FORCE)[energy[step] - 1])
    return playing._replace(velocity=np.where(playing.struck, mixed.clip(VELOCITIES[0], VELOCITIES[-1]), 0))
