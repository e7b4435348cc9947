"""The rules of part writing: how voices move against each other, and which chords they make."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_THIRD, MINOR_SEVENTH, SEMITONE, TONE
from data_pipeline.music.part_writing import (
    Move,
    are_contrary_parallels,
    are_hidden_parallels,
    are_parallels,
    goes_from_dominant_to_tonic,
    is_altered_leap,
    is_leading_note,
    is_muddy,
    is_over_an_octave,
    is_seventh,
    suits_a_seventh,
)
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.music.sonorities import FITS_A_CHORD, IS_FIRM, classes_above
from walder_jax.models.parts.ledger import line_of
from walder_jax.sampling.parts.rules.lines import foreign_notes
from walder_jax.sampling.parts.rules.moment import (
    PARTS,
    PITCHES,
    STYLES,
    Moment,
    carries_on,
    is_at_cadence,
    is_at_phrase_end,
    is_bass,
    is_in_last_chord,
    is_lowest,
    is_on_beat,
    lowest_part,
    pitch_classes,
)

_TIES_REPEATED_NOTES = np.array([style.ties_repeated_notes for style in STYLES])
_DOMINANT_SEVENTH = classes_of([0, MAJOR_THIRD, FIFTH, MINOR_SEVENTH])

_HIGHEST_MIDDLE_OF_MEN = 67


def parallels(moment: Moment) -> Int[Array, " P"]:
    """Counts the parts with which each pitch would make parallel fifths or octaves."""
    ours_1P, theirs_N1, move_together_N1 = _moves(moment)
    return (move_together_N1 & are_parallels(ours_1P, theirs_N1)).sum(0)


def contrary_parallels(moment: Moment) -> Int[Array, " P"]:
    """Counts the same by contrary motion. At a cadence, the outer voices may go from the dominant to the tonic."""
    ours_1P, theirs_N1, move_together_N1 = _moves(moment)
    root, _ = moment.setting.chords.bass
    close_NP = goes_from_dominant_to_tonic(ours_1P, root) & goes_from_dominant_to_tonic(theirs_N1, root)
    is_allowed_NP = is_at_cadence(moment) & _is_other_outer_part(moment)[:, None] & close_NP
    return (move_together_N1 & are_contrary_parallels(ours_1P, theirs_N1) & ~is_allowed_NP).sum(0)


def hidden_parallels(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch of an outer line with which the top one would leap into a fifth or an octave of a new chord."""
    ours_1P, theirs_N1, move_together_N1 = _moves(moment)
    as_bass_NP, as_top_NP = are_hidden_parallels(theirs_N1, ours_1P), are_hidden_parallels(ours_1P, theirs_N1)
    before = _chord_before(moment)
    is_new_NP = ~has_class(before, ours_1P.after) | ~has_class(before, theirs_N1.after)
    is_hidden_NP = is_new_NP & jnp.where(is_lowest(moment), as_bass_NP, as_top_NP)
    return moment.in_line & (move_together_N1 & _is_other_outer_part(moment)[:, None] & is_hidden_NP).any(0)


def unresolved_sevenths(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch with which a new lower voice would leave a dominant's seventh other than by a step down."""
    root = (moment.lines.pitch[moment.part] + TONE) % 12
    was_seventh = classes_above(_chord_before(moment), root) | 1 << FIFTH == _DOMINANT_SEVENTH
    return was_seventh & is_on_beat(moment, moment.time) & ~suits_a_seventh(_step_of_lower_voice(moment))


def clashes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that, on a beat, would turn the sounding notes from a usual chord into none."""
    fits, classes = jnp.asarray(FITS_A_CHORD), pitch_classes(moment.ends > moment.time)
    return is_on_beat(moment, moment.time) & fits[classes] & ~fits[classes | 1 << moment.pitch % 12]


def crossings(moment: Moment) -> Int[Array, " P"]:
    """Counts the sounding parts that each pitch would cross, going by the order of their ranges."""
    middle = moment.setting.parts.middle.astype(jnp.int32)
    side_N1 = jnp.sign(middle - middle[moment.part])[:, None]
    crosses_NP = side_N1 * (moment.lines.pitch[:, None] - moment.pitch[None]) < 0
    return ((moment.lines.end > moment.time)[:, None] & crosses_NP).sum(0)


def wide_spacing(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would leave a new inner voice over an octave under all that sounds in the higher parts."""
    middle = moment.setting.parts.middle
    is_above_N = (middle > middle[moment.part]) & (moment.lines.end > moment.time)
    nearest = jnp.where(is_above_N, moment.lines.pitch, NUM_PITCHES).min()
    return _is_new_inner_voice(moment) & is_above_N.any() & is_over_an_octave(nearest - moment.pitch)


def mud(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would lie too close to another for its depth, among low parts such as men's voices."""
    lines, parts = moment.lines, moment.setting.parts
    is_sounding_N1 = ((lines.end > moment.time) & (moment.part != PARTS))[:, None]
    is_muddy_P = (is_sounding_N1 & is_muddy(lines.pitch[:, None], moment.pitch[None])).any(0)
    return (parts.middle.max() <= _HIGHEST_MIDDLE_OF_MEN) & is_muddy_P


def weak_chords(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would complete a weak chord on a beat, such as an open fifth."""
    present_N = moment.setting.parts.role > 0
    is_last = (present_N & (moment.lines.end <= moment.time) & (moment.part != PARTS)).sum() == 0
    sounding_P = moment.ends > moment.time
    classes_P = pitch_classes(sounding_P) | 1 << moment.pitch % 12
    bass_P = jnp.minimum(jnp.where(sounding_P, PITCHES, NUM_PITCHES).min(), moment.pitch) % 12
    above_bass_P = classes_above(classes_P, bass_P)
    return is_last & (present_N.sum() > 2) & is_on_beat(moment, moment.time) & ~jnp.asarray(IS_FIRM)[above_bass_P]


def doubled_leading_notes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would double the key's leading note, or a note from outside the key."""
    tonic = moment.setting.tonic
    is_tense = (tonic != UNKNOWN) & is_leading_note(moment.pitch, tonic)
    is_tense |= ~has_class(moment.rule_inputs.scale, moment.pitch)
    return is_tense & has_class(pitch_classes(moment.ends > moment.time), moment.pitch)


def passing_notes(moment: Moment) -> Int[Array, " C"]:
    """Rates each length that makes room for a passing note: 1 if no other part has one, 0 if one has, and else -1."""
    ends = moment.lines.end
    others = ((ends > moment.time) & (ends < moment.time + moment.setting.metre.beat)).sum()
    return jnp.where(_leaves_room_to_pass(moment), jnp.maximum(1 - others, -1), 0)


def running_bass(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length with which the lowest part would start a run. The model carries one on by itself."""
    is_running = moment.lines.length[moment.part] < moment.setting.metre.beat
    return is_lowest(moment) & ~is_running & _leaves_room_to_pass(moment)


def common_tones(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length with which a chorale's inner voice keeps its pitch from one beat into the next."""
    is_inner = _is_new_inner_voice(moment) & moment.rule_inputs.has_passing_notes[moment.part]
    is_held = is_on_beat(moment, moment.time) & (moment.length > moment.setting.metre.beat)
    return is_inner & jnp.asarray(_TIES_REPEATED_NOTES)[moment.setting.style] & is_held & ~is_in_last_chord(moment)


def syncopations(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold a new note from between two beats past the second."""
    metre = moment.setting.metre
    place = (moment.time - metre.origin) % metre.beat
    return (moment.original == UNKNOWN) & (place > 0) & (place + moment.length > metre.beat)


def skips(moment: Moment) -> Bool[Array, " P"]:
    """Flags each leap of a new lower voice, among three or more. The bass may leap by a fourth and over."""
    leap = jnp.abs(_step_of_lower_voice(moment))
    return (leap > TONE) & ((leap < FOURTH) | ~is_bass(moment))


def sevenths(moment: Moment) -> Bool[Array, " P"]:
    """Flags a new lower voice's leaps of a seventh, which are steps in the wrong octave."""
    return is_seventh(_step_of_lower_voice(moment))


def altered_leaps(moment: Moment) -> Bool[Array, " P"]:
    """Flags a new line's augmented seconds and diminished fourths, to or from the leading note of a minor key."""
    move = Move(line_of(moment.lines, moment.part).pitch, moment.pitch)
    is_new_line = moment.in_line & (moment.original == UNKNOWN)
    return is_new_line & carries_on(moment) & is_altered_leap(move, moment.setting.tonic)


def awkward_leaps(moment: Moment) -> Int[Array, " P"]:
    """Rates a new lower voice's leaps: 1 from between the beats, 2 to a note outside the key, and 4 from one."""
    own = line_of(moment.lines, moment.part)
    was_foreign = ~has_class(moment.rule_inputs.scale, own.pitch)
    faults = jnp.where(is_on_beat(moment, own.start), 0, 1)
    faults += jnp.where(foreign_notes(moment), 2, 0) + jnp.where(was_foreign, 4, 0)
    return jnp.where(jnp.abs(_step_of_lower_voice(moment)) > TONE, faults, 0)


def leading_bass(moment: Moment) -> Int[Array, " P"]:
    """Rates a bass's moves to a note of the key: 2 for a semitone up, 1 for a tone up or a fifth down."""
    step = _step_of_lower_voice(moment)
    rating = jnp.where(step == SEMITONE, 2, jnp.where((step == TONE) | (step == -FIFTH), 1, 0))
    return jnp.where(is_bass(moment) & ~foreign_notes(moment), rating, 0)


def _moves(moment: Moment) -> tuple[Move, Move, Bool[Array, "N 1"]]:
    """Returns this part's move to each pitch, each part's last move, and which of those are made at the same time."""
    lines, own = moment.lines, line_of(moment.lines, moment.part)
    has_moved_N = (lines.start == moment.time) & (lines.size_before > 0) & (moment.part != PARTS)
    carries_on = (own.count > 0) & (own.start < moment.time) & (moment.time - own.end < moment.setting.metre.bar)
    theirs_N1 = Move(lines.pitch_before[:, None], lines.pitch[:, None])
    return Move(own.pitch, moment.pitch[None]), theirs_N1, (carries_on & has_moved_N)[:, None]


def _is_other_outer_part(moment: Moment) -> Bool[Array, " N"]:
    """Returns a mask of the lowest part if the note is in the highest, and of the highest if it is in the lowest."""
    is_top_N, is_lowest_N = moment.setting.parts.middle.argmax() == PARTS, lowest_part(moment) == PARTS
    return is_top_N & is_lowest_N[moment.part] | is_lowest_N & is_top_N[moment.part]


def _chord_before(moment: Moment) -> Int[Array, ""]:
    """Returns the set of the pitch classes that the parts had last before now."""
    lines, has_moved_N = moment.lines, moment.lines.start == moment.time
    pitch_N = jnp.where(has_moved_N, lines.pitch_before, lines.pitch)
    has_played_N = jnp.where(has_moved_N, lines.size_before, lines.count) > 0
    return pitch_classes((has_played_N[:, None] & (pitch_N[:, None] == PITCHES[None])).any(0))


def _is_new_lower_voice(moment: Moment) -> Array:
    """Returns whether the note has a rhythm of its own, in a line under the highest of three or more parts."""
    parts = moment.setting.parts
    return (parts.role[2] > 0) & (moment.part != parts.middle.argmax()) & moment.in_line & (moment.original == UNKNOWN)


def _is_new_inner_voice(moment: Moment) -> Array:
    """Returns whether the note is in a new lower voice other than a bass. A high ensemble, such as SSA, has no bass."""
    return _is_new_lower_voice(moment) & ~is_bass(moment)


def _step_of_lower_voice(moment: Moment) -> Array:
    """Returns the semitones from a new lower voice's last note to each pitch, or 0 for any other note."""
    own = line_of(moment.lines, moment.part)
    return jnp.where(_is_new_lower_voice(moment) & (own.count > 0), moment.pitch - own.pitch, 0)


def _leaves_room_to_pass(moment: Moment) -> Array:
    """Returns whether each length leaves the rest of its beat for a passing note, in a part that should have some."""
    metre = moment.setting.metre
    place = (moment.time + moment.length - metre.origin) % metre.beat
    passes = is_on_beat(moment, moment.time) & ((2 * place == metre.beat) | (3 * place == 2 * metre.beat))
    should_move = moment.rule_inputs.has_passing_notes[moment.part] & ~is_in_last_chord(moment)
    return should_move & ~is_at_phrase_end(moment) & passes & (moment.length < metre.beat)
