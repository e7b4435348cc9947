"""Sets the loudness of added drums, so that they sit in a band. The model's accents and shading stay."""

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.drums.grid import Playing
from data_pipeline.music.drum_kit import KICK, SNARE
from data_pipeline.music.pieces import DEFAULT_VELOCITY, VELOCITIES, Ints
from data_pipeline.requests.drum_styles import ACCENT, GHOST, IN_A_FILL, MAYBE, MAYBE_A_GHOST, PLAIN, DrumStyle
from walder_jax.composing.drumming.beats import Signs
from walder_jax.composing.drumming.timeline import Timeline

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
# The percentile of a drum's drawn velocities that is a full stroke.
_FULL_STROKE = 85
# As shares of the `_LEVELS`: for each energy, and the most that a loud band or style may ask.
_BY_ENERGY, _LOUDEST_BAND = np.array([0.8, 0.93, 1.06]), 1.08


def with_levels(playing: Playing, signs: Signs, timeline: Timeline, style: DrumStyle) -> Playing:
    """Returns the playing with each drum at its level for the band, the style and the section's energy."""
    grid, (step, drum) = timeline.grid, np.nonzero(playing.struck)
    energy = np.array([section.energy for section in timeline.sections])[grid.bar[step]]
    sign = signs[step, drum]
    share = _shares_of_a_full_stroke(playing.velocity[step, drum], (energy, drum, playing.stroke[step, drum]))
    share[np.isin(sign, (GHOST, MAYBE_A_GHOST))] /= 2

    softest, loudest = np.array([_DYNAMICS[each] for each in sign]).reshape(-1, 2).T
    is_on_a_beat = grid.place[step] % grid.steps_a_beat[step] == 0
    softest[(sign == PLAIN) & (is_on_a_beat | np.isin(drum, (KICK, SNARE)))] = _SOFTEST_MAIN_STROKE
    if style.comps:
        loudest[sign == MAYBE] = _LOUDEST_COMPING

    notes = timeline.heard.velocity
    band = np.sqrt(np.median(notes) / DEFAULT_VELOCITY) if len(notes) else 1
    level = min(style.loudness * band, _LOUDEST_BAND)
    loudness = share.clip(softest, loudest) * _LEVELS[drum] * level * _BY_ENERGY[energy - 1]
    velocity = np.zeros_like(playing.velocity)
    velocity[step, drum] = np.rint(loudness).clip(VELOCITIES[0], VELOCITIES[-1])
    return playing._replace(velocity=velocity)


def _shares_of_a_full_stroke(velocity: Ints, traits: tuple[Ints, ...]) -> NDArray[np.float64]:
    """Returns each velocity beside the full stroke of the hits with the same traits. The root narrows their range."""
    kinds, kind = np.unique(np.column_stack(traits), axis=0, return_inverse=True)
    full = np.array([np.percentile(velocity[kind == number], _FULL_STROKE) for number in range(len(kinds))])
    return np.sqrt(velocity / full[kind])
