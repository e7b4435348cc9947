"""The rules that back up the hinted chords: those of cadences and of charts."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.encoding.parts.outline import Phrase
from data_pipeline.music.progressions import has_class
from data_pipeline.music.sonorities import THIRD_ABOVE_BASS, classes_above
from walder_jax.sampling.parts.rules.moment import (
    ONE_LINE,
    PARTS,
    PITCHES,
    Moment,
    is_at_cadence,
    is_at_phrase_end,
    is_bass,
    is_in_last_chord,
    is_lowest,
    is_on_beat,
    lowest_part,
)


def off_chord(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch on a beat that is outside the hinted chord, such as that of a cadence."""
    tones = moment.setting.chords.tones[0]
    is_accented = is_on_beat(moment, moment.time) | (moment.time == moment.setting.chords.start[0])
    return is_accented & (tones > 0) & ~has_class(tones, moment.pitch)


def wrong_bass(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch of the lowest part but the hinted chord's bass, as a chord starts and in the last two chords.

    The lowest of three high voices, as in SSA, is free of this except at a cadence.
    """
    (start, until), (tones, coming), (bass, _) = moment.setting.chords
    is_closing = (coming > 0) & (until >= moment.setting.end - moment.setting.metre.bar)
    is_first_of_onset = (moment.lines.start[moment.part] < moment.time) | (moment.lines.count[moment.part] == 0)
    is_last_dominant = is_closing & (until - start <= moment.setting.metre.beat)
    is_due = (moment.time == start) | is_last_dominant | is_in_last_chord(moment)
    has_the_bass = is_bass(moment) | _is_lowest_of_several(moment) & (is_at_cadence(moment) | is_last_dominant)
    return has_the_bass & is_first_of_onset & is_due & (tones > 0) & (moment.pitch % 12 != bass)


def held_over(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold a note into the next hinted chord, as a wrong note or a wrong bass."""
    (_, next_start), (_, tones), (_, bass) = moment.setting.chords
    is_next_the_last = moment.setting.end - next_start <= moment.setting.metre.bar
    has_the_bass = is_bass(moment) | _is_lowest_of_several(moment) & is_next_the_last
    fits = jnp.where(has_the_bass, moment.pitch % 12 == bass, has_class(tones, moment.pitch))
    return (tones > 0) & ~fits & (moment.time + moment.length > next_start)


def missing_third(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch but the hinted chord's third, if no other voice can give it. That is asked as the chord starts.

    At a cadence it is asked throughout, so that a voice does not leave the third again.
    """
    (start, _), (tones, _), (bass, _) = moment.setting.chords
    is_due = (moment.time == start) | is_at_cadence(moment) & is_on_beat(moment, moment.time)
    return is_due & _leaves_out_the_third(moment, moment.time, tones, bass)


def held_for_the_third(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold another note into the next hinted chord, in the voice that owes its third."""
    (_, next_start), (_, tones), (_, bass) = moment.setting.chords
    return (moment.time + moment.length > next_start) & _leaves_out_the_third(moment, next_start, tones, bass)


def restless_close(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would end a new note within the last chord, or under the long last note of a phrase."""
    end, setting = moment.time + moment.length, moment.setting
    stops = is_in_last_chord(moment) & (end < setting.end)
    stops |= is_at_phrase_end(moment) & (end < setting.chords.start[1])
    return (moment.original == UNKNOWN) & stops


def open_ending(moment: Moment) -> Int[Array, ""]:
    """Counts the last chord's faults: a wrong note, no root in the bass, no root on top, a part that stops early."""
    (_, _), (tones, _), (root, _) = moment.setting.chords
    closing_P = moment.ends == moment.time
    faults = [
        (closing_P & ~has_class(tones, PITCHES)).any(),
        closing_P.argmax() % 12 != root,
        (jnp.where(closing_P, PITCHES, 0).max() % 12 != root) & moment.rule_inputs.has_tune_on_top,
        ((moment.lines.end >= moment.setting.chords.start[0]) & (moment.lines.end < moment.time)).any(),
    ]
    return jnp.where(tones > 0, jnp.stack(faults).sum(), 0)


def off_the_tonic(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch but the root, for the highest line in the last chord or at a full close of the outline."""
    setting, (root, _), outline = moment.setting, moment.setting.chords.bass, moment.setting.outline
    arrives = (moment.time == setting.chords.start[0]) & (setting.chords.tones[0] > 0) & (root == setting.tonic)
    is_full_close = arrives & (outline.phrase[0] == Phrase.CLOSED) & (moment.time == outline.start[0])
    closes = is_in_last_chord(moment) | is_full_close
    is_tune = (moment.part == setting.parts.middle.argmax()) & (setting.parts.texture[moment.part] == ONE_LINE)
    return is_tune & moment.rule_inputs.has_tune_on_top & closes & (moment.pitch % 12 != root)


def _is_lowest_of_several(moment: Moment) -> Array:
    return is_lowest(moment) & (moment.setting.parts.role[2] > 0)


def _leaves_out_the_third(moment: Moment, time: Array, tones: Array, bass: Array) -> Array:
    """Returns whether a chord of three or more voices would have no third at `time`, with this pitch in this voice.

    The lowest voice has the chord's bass to sing, so the last of the others to choose must see to the third.
    """
    parts, guide = moment.setting.parts, moment.setting.guide
    third = jnp.asarray(THIRD_ABOVE_BASS)[classes_above(tones, bass)]
    has_third_P = (PITCHES - bass) % 12 == third
    is_guide_then = (guide.start == time) & (guide.length > 0)
    is_given = (has_third_P & (moment.ends > time)).any() | (is_guide_then & has_third_P[guide.pitch]).any()
    is_known_N = (moment.lines.end > time) | (guide.part[0] == PARTS) & is_guide_then.any()
    may_give_it_N = (parts.role > 0) & ~is_known_N & (moment.part != PARTS) & (lowest_part(moment) != PARTS)
    is_upper_voice = (parts.role[2] > 0) & (parts.texture[moment.part] == ONE_LINE) & ~is_lowest(moment)
    owes_it = is_upper_voice & (third > 0) & ~is_given & ~may_give_it_N.any()
    return owes_it & ((moment.pitch - bass) % 12 != third)
