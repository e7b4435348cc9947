"""The rules on one part by itself: its key, its leaps, its rhythm and its repeats."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.columns import THE_END
from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.music.intervals import (
    TENTH,
    TRITONE,
)
from data_pipeline.music.part_writing import is_over_an_octave, is_seventh
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.progressions import has_class
from data_pipeline.music.roles import ROLES
from walder_jax.models.parts.ledger import line_of
from walder_jax.sampling.parts.rules.moment import ONE_LINE, STYLES, Moment

_FINGERS = 5
_KEYBOARD = ROLES.index("keyboard") + 1
_HAS_TWO_HANDS = np.array([style.has_two_hands for style in STYLES])
# In bars.
_LONGEST_REPEAT = 6
_SHARE_OF_A_DISSONANT_LEAP = 0.3


def foreign_notes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that is outside both the key's scale and the hinted chord."""
    return ~has_class(moment.rule_inputs.scale | moment.setting.chords.tones[0], moment.pitch)


def wide_leaps(moment: Moment) -> Float[Array, " P"]:
    """Gives 1 for a line's leap of over an octave, and less for a seventh or a tritone. In a variation, twice that."""
    own = line_of(moment.lines, moment.part)
    leap = jnp.abs(moment.pitch - jnp.where(own.start == moment.time, own.pitch_before, own.pitch))
    is_dissonant = (leap == TRITONE) | is_seventh(leap)
    fault = jnp.where(is_over_an_octave(leap), 1.0, jnp.where(is_dissonant, _SHARE_OF_A_DISSONANT_LEAP, 0.0))
    weight = jnp.where(moment.original == UNKNOWN, 1.0, 2.0)
    return jnp.where(moment.in_line & (own.count > 0), weight * fault, 0.0)


def beyond_a_hand(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would give one hand of a song or a piano piece a sixth note, or more than a tenth."""
    own, is_keyboard_N = line_of(moment.lines, moment.part), moment.setting.parts.role == _KEYBOARD
    has_two_hands = jnp.asarray(_HAS_TWO_HANDS)[moment.setting.style] & (is_keyboard_N.sum() > 1)
    is_a_hand = has_two_hands & is_keyboard_N[moment.part]
    joins_a_chord = (own.count > 0) & (own.start == moment.time) & (moment.original == UNKNOWN)
    return is_a_hand & joins_a_chord & ((own.chord_size >= _FINGERS) | (moment.pitch - own.lowest > TENTH))


def hurried(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would end a note off its part's pulse, which is the quickest note that suits the part."""
    return (moment.time + moment.length - moment.setting.metre.origin) % moment.rule_inputs.pulse[moment.part] != 0


def off_the_grid(moment: Moment) -> Bool[Array, " C"]:
    """Flags each gap to a time that is on neither the quickest nor the slowest pulse of the parts that write."""
    pulse_N, then = moment.rule_inputs.pulse, moment.time + moment.length - moment.setting.metre.origin
    slowest = pulse_N.max()
    return (moment.length > 0) & (then % slowest != 0) & (then % jnp.where(pulse_N > 1, pulse_N, slowest).min() != 0)


def silent_tune(moment: Moment) -> Bool[Array, ""]:
    """Flags a note of another part, if the leading part has played and has now been silent for over a bar."""
    lead = line_of(moment.lines, moment.rule_inputs.lead)
    is_silent = (lead.count > 0) & (moment.time - lead.end > moment.setting.metre.bar)
    return (moment.rule_inputs.lead != UNKNOWN) & (moment.part != moment.rule_inputs.lead) & is_silent


def loops(moment: Moment) -> Float[Array, " P"]:
    """Gives the pitch that continues the leading part's repeat the number of bars by which that repeat is too long."""
    too_long = jnp.maximum(moment.echoed / moment.setting.metre.bar - _LONGEST_REPEAT, 0)
    return jnp.where((moment.part == moment.rule_inputs.lead) & (moment.pitch == moment.echo), too_long, 0)


def stuck(moment: Moment) -> Int[Array, " P"]:
    """Gives 1 to a pitch that a single line would have for the fourth time running, and 2 from the fifth time on."""
    own = line_of(moment.lines, moment.part)

    def was_repeat(notes_back: int) -> Array:
        # Each byte holds an interval plus NUM_PITCHES.
        interval_byte = (own.intervals >> (8 * notes_back)) & 0xFF
        return (interval_byte == NUM_PITCHES) & (own.count > notes_back + 1)

    is_again = (moment.setting.parts.texture[moment.part] == ONE_LINE) & (moment.pitch == own.pitch)
    return jnp.where(is_again & was_repeat(0) & was_repeat(1), jnp.where(was_repeat(2), 2, 1), 0)


def strays(moment: Moment) -> Float[Array, " P"]:
    """Gives each pitch its distance from the note's original: 1 for any change, and 1 more for each six semitones."""
    distance = jnp.abs(moment.pitch - moment.original).astype(jnp.float32)
    return jnp.where((moment.original != UNKNOWN) & (distance > 0), 1 + distance / 6, 0)


def thinning(moment: Moment) -> Int[Array, " C"]:
    """Counts the outline's onsets that each gap would leave out. Any later bar is taken to be like the next."""
    outline, bar = moment.setting.outline, moment.setting.metre.bar
    barlines = jnp.maximum((moment.time + moment.length - outline.start[1]) // bar + 1, 0)
    barlines = jnp.where(moment.length == THE_END, 2, barlines)
    left, coming = jnp.maximum(outline.onsets, 0).sum(-1)
    return jnp.where(barlines > 0, left, 0) + jnp.maximum(barlines - 1, 0) * coming
