"""The rules for voices over a given bass. Told every chord and no tune, the model would leap from note to note."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.parts.notes import MAX_QUANTA, UNKNOWN
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, SEMITONE, TONE, TRITONE
from data_pipeline.music.part_writing import is_leading_note
from data_pipeline.music.progressions import has_class
from walder_jax.models.parts.ledger import line_of
from walder_jax.sampling.parts.rules.lines import foreign_notes
from walder_jax.sampling.parts.rules.moment import Moment, carries_on, is_on_beat, lowest_part
from walder_jax.sampling.parts.rules.voice_leading import doubled_leading_notes


def broken_lines(moment: Moment) -> Int[Array, " P"]:
    """Rates each leap: 1 for a third, 2 up to a fifth, and else 3. A tritone or a foreign note gets 3 more.

    The soprano gets 1 more for a leap from between the beats.
    """
    own = line_of(moment.lines, moment.part)
    leap = jnp.abs(moment.pitch - own.pitch)
    rating = jnp.searchsorted(jnp.array([TONE, MAJOR_THIRD, FIFTH]), leap, method="compare_all")
    rating += (leap > TONE) & _is_soprano(moment) & ~is_on_beat(moment, own.start)
    rating += jnp.where((leap == TRITONE) | foreign_notes(moment), 3, 0)
    return jnp.where(_is_over_a_bass(moment) & carries_on(moment), rating, 0)


def doubled_tendencies(moment: Moment) -> Bool[Array, " P"]:
    """Flags `doubled_leading_notes` once more. Their usual cost is too little where every chord is hinted."""
    return _is_over_a_bass(moment) & doubled_leading_notes(moment)


def unmet_tendencies(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch at a change of chord that leaps from a tritone, or that drops the soprano's leading note."""
    lines, own, tones = moment.lines, line_of(moment.lines, moment.part), moment.setting.chords.tones[0]
    before_N = jnp.where(lines.start == moment.time, lines.pitch_before, lines.pitch)
    was_in_a_tritone = ((lines.count > 0) & ((before_N - own.pitch) % 12 == TRITONE)).any()
    is_tense = is_leading_note(own.pitch, moment.setting.tonic) | ~has_class(moment.rule_inputs.scale, own.pitch)
    should_rise = _is_soprano(moment) & is_tense & has_class(tones, own.pitch + SEMITONE)
    step = moment.pitch - own.pitch
    is_unmet = jnp.where(should_rise, step != SEMITONE, was_in_a_tritone & (jnp.abs(step) > TONE))
    has_to_move = (tones > 0) & ~has_class(tones, own.pitch) & is_on_beat(moment, own.start)
    is_asked = _is_over_a_bass(moment) & carries_on(moment) & is_on_beat(moment, moment.time)
    return is_asked & has_to_move & is_unmet


def weak_ending(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch of the soprano but the root in the last chord, or a leap from it in the one before."""
    guide, ((_, next_start), (tones, coming), (root, next_root)) = moment.setting.guide, moment.setting.chords
    is_last = (tones > 0) & (next_start > MAX_QUANTA)
    stays_on_next_root = (guide.length == 0) | (guide.start < next_start) | (guide.pitch % 12 == next_root)
    is_last_but_one = (coming > 0) & stays_on_next_root.all() & (guide.length[-1] == 0)
    is_far = (moment.pitch - next_root + TONE) % 12 > 2 * TONE
    is_weak = is_last & (moment.pitch % 12 != root) | is_last_but_one & is_far
    return _is_over_a_bass(moment) & _is_soprano(moment) & is_weak


def held_into_the_close(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold the soprano into one of the last chords, and so past `weak_ending`."""
    guide, next_start = moment.setting.guide, moment.setting.chords.start[1]
    is_later = (guide.start > next_start) & (guide.length > 0)
    is_near_the_end = (guide.length[-1] == 0) & (is_later.sum() <= 1)
    return _is_over_a_bass(moment) & _is_soprano(moment) & is_near_the_end & (moment.time + moment.length > next_start)


def _is_over_a_bass(moment: Moment) -> Array:
    """Returns whether the note has a rhythm of its own, while the top line is new and the lowest is the guide."""
    guide = moment.setting.guide
    is_bass_given = (guide.length[0] > 0) & (guide.part[0] == lowest_part(moment))
    return is_bass_given & (moment.rule_inputs.lead != UNKNOWN) & moment.in_line & (moment.original == UNKNOWN)


def _is_soprano(moment: Moment) -> Array:
    return moment.part == moment.rule_inputs.lead
