"""Rules of voice leading, as costs in nats that the parts sampler takes off a particle's weight.

A rule makes a fault less likely and never impossible, so it cannot leave a request without a solution. To change one,
use `_replace(cost=...)`. To add one, write its function. Suffixes: N parts, P pitches, C candidates. Times are quanta.
Each field of `setting.chords` is a pair: the chord in force, and the next. A part whose `role` is 0 is absent.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.columns import THE_END
from data_pipeline.encoding.parts.notes import MAX_PARTS, MAX_QUANTA, UNKNOWN
from data_pipeline.encoding.parts.outline import Phrase
from data_pipeline.encoding.parts.setting import Setting
from data_pipeline.music.intervals import (
    FIFTH,
    FOURTH,
    MAJOR_SEVENTH,
    MINOR_SEVENTH,
    OCTAVE,
    SEMITONE,
    TENTH,
    TONE,
    TRITONE,
)
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.progressions import ALL_CLASSES, has_class
from data_pipeline.music.roles import ROLES
from data_pipeline.music.sonorities import FITS_A_CHORD, IS_FIRM
from data_pipeline.music.styles import ALL_STYLES, style_named
from walder_jax.models.parts.ledger import Lines, line_of
from walder_jax.sampling.parts.plan import RuleInputs

_PITCHES, _PARTS = np.arange(NUM_PITCHES, dtype=np.int32), np.arange(MAX_PARTS, dtype=np.int32)
_MIDDLE_C, _FINGERS = 60, 5
_KEYBOARD = ROLES.index("keyboard") + 1
# Each has an entry for every value of `Setting.style`.
_STYLES = [style_named(name) for name in ("", *ALL_STYLES)]
_TIES_REPEATED_NOTES = np.array([style.ties_repeated_notes for style in _STYLES])
_HAS_TWO_HANDS = np.array([style.has_two_hands for style in _STYLES])
# The texture of a part without chords.
_ONE_LINE = 1
# In bars.
_LONGEST_REPEAT = 6
_SHARE_OF_A_DISSONANT_LEAP = 0.3


class Moment(NamedTuple):
    """What a rule sees of one particle.

    Attributes:
      time, part: those of the next note. At the end of the piece, `time` is that end.
      pitch: for a rule on pitches, all 128 candidates. For one on lengths, the pitch that was drawn.
      length: for a rule on lengths or on gaps, the candidates.
      original: the pitch that the note has in the source, or UNKNOWN for a note with a rhythm of its own.
      in_line: whether the note carries on a line: its part has one note at a time, or did move smoothly here.
      echo, echoed: the pitch that would carry on a repeat of earlier music, and for how long the leading part has
        mostly been repeating itself.
      lines: what each part did last.
      ends: when the latest note of each pitch ends.
      setting: what the model is told about the piece. For a rule on gaps, an outline counts the onsets still to come.
      rule_inputs: the scale of the key, and how each part should move.
    """

    time: Int[Array, ""]
    part: Int[Array, ""]
    pitch: Int[Array, "*P"]
    length: Int[Array, "*C"]
    original: Int[Array, ""]
    in_line: Bool[Array, ""]
    echo: Int[Array, ""]
    echoed: Int[Array, ""]
    lines: Lines
    ends: Int[Array, " P"]
    setting: Setting
    rule_inputs: RuleInputs


class Rule(NamedTuple):
    """A kind of fault, and what it costs.

    Attributes:
      faults: a function that counts the faults of each candidate, from a `Moment`.
      cost: in nats for each fault. A negative cost is a reward.
      at: what is judged: each candidate "pitch" or "length" of a note or "gap" to the next, or the piece at its "end".
    """

    faults: Callable[[Moment], Array]
    cost: float
    at: Literal["pitch", "length", "gap", "end"] = "pitch"


def parallels(moment: Moment) -> Int[Array, " P"]:
    """Counts the parts with which each pitch would make parallel fifths or octaves."""
    lines, last = moment.lines, moment.lines.pitch[moment.part]
    has_moved_N = (lines.start == moment.time) & (lines.size_before > 0) & (moment.part != _PARTS)
    has_moved_N &= lines.start[moment.part] < moment.time
    has_moved_N &= (moment.time - lines.end[moment.part] < moment.setting.metre.bar) & (lines.count[moment.part] > 0)
    theirs_N1, ours_1P = (lines.pitch - lines.pitch_before)[:, None], (moment.pitch - last)[None]
    before_N1 = (jnp.abs(last - lines.pitch_before) % 12)[:, None]
    after_NP = jnp.abs(moment.pitch[None] - lines.pitch[:, None]) % 12
    perfect_NP = (after_NP == before_N1) & ((before_N1 == 0) | (before_N1 == FIFTH))
    return (has_moved_N[:, None] & perfect_NP & (theirs_N1 * ours_1P > 0) & (ours_1P % 12 != 0)).sum(0)


def clashes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that, on a beat, would turn the sounding notes from a usual chord into none."""
    fits, classes = jnp.asarray(FITS_A_CHORD), _pitch_classes(moment.ends > moment.time)
    return _is_on_beat(moment, moment.time) & fits[classes] & ~fits[classes | 1 << moment.pitch % 12]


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
    return _is_new_inner_voice(moment) & is_above_N.any() & (nearest - moment.pitch > OCTAVE)


def weak_chords(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would complete a weak chord on a beat, such as an open fifth."""
    present_N = moment.setting.parts.role > 0
    is_last = (present_N & (moment.lines.end <= moment.time) & (moment.part != _PARTS)).sum() == 0
    sounding_P = moment.ends > moment.time
    classes_P = _pitch_classes(sounding_P) | 1 << moment.pitch % 12
    bass_P = jnp.minimum(jnp.where(sounding_P, _PITCHES, NUM_PITCHES).min(), moment.pitch) % 12
    above_bass_P = (classes_P | classes_P << 12) >> bass_P & ALL_CLASSES
    return is_last & (present_N.sum() > 2) & _is_on_beat(moment, moment.time) & ~jnp.asarray(IS_FIRM)[above_bass_P]


def doubled_leading_notes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would double the key's leading note, or a note from outside the key."""
    tonic = moment.setting.tonic
    is_leading_note = (tonic != UNKNOWN) & ((moment.pitch - tonic) % 12 == MAJOR_SEVENTH)
    is_tense = is_leading_note | ~has_class(moment.rule_inputs.scale, moment.pitch)
    return is_tense & has_class(_pitch_classes(moment.ends > moment.time), moment.pitch)


def foreign_notes(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that is outside both the key's scale and the hinted chord."""
    return ~has_class(moment.rule_inputs.scale | moment.setting.chords.tones[0], moment.pitch)


def off_chord(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch on a beat that is outside the hinted chord, such as that of a cadence."""
    tones = moment.setting.chords.tones[0]
    is_accented = _is_on_beat(moment, moment.time) | (moment.time == moment.setting.chords.start[0])
    return is_accented & (tones > 0) & ~has_class(tones, moment.pitch)


def wrong_bass(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch of the lowest part but the hinted chord's bass, as a chord starts and in the last two chords."""
    (start, until), (tones, coming), (bass, _) = moment.setting.chords
    is_closing = (coming > 0) & (until >= moment.setting.end - moment.setting.metre.bar)
    is_first_of_onset = (moment.lines.start[moment.part] < moment.time) | (moment.lines.count[moment.part] == 0)
    is_last_dominant = is_closing & (until - start <= moment.setting.metre.beat)
    is_due = (moment.time == start) | is_last_dominant | _is_in_last_chord(moment)
    return _is_bass(moment) & is_first_of_onset & is_due & (tones > 0) & (moment.pitch % 12 != bass)


def held_over(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold a note into the next hinted chord, as a wrong note or a wrong bass."""
    (_, next_start), (_, tones), (_, bass) = moment.setting.chords
    fits = jnp.where(_is_bass(moment), moment.pitch % 12 == bass, has_class(tones, moment.pitch))
    return (tones > 0) & ~fits & (moment.time + moment.length > next_start)


def hurried(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would end a note off its part's pulse, which is the quickest note that suits the part."""
    return (moment.time + moment.length - moment.setting.metre.origin) % moment.rule_inputs.pulse[moment.part] != 0


def off_the_grid(moment: Moment) -> Bool[Array, " C"]:
    """Flags each gap to a time that is on neither the quickest nor the slowest pulse of the parts that write."""
    pulse_N, then = moment.rule_inputs.pulse, moment.time + moment.length - moment.setting.metre.origin
    slowest = pulse_N.max()
    return (moment.length > 0) & (then % slowest != 0) & (then % jnp.where(pulse_N > 1, pulse_N, slowest).min() != 0)


def passing_notes(moment: Moment) -> Int[Array, " C"]:
    """Rates each length that makes room for a passing note: 1 if no other part has one, 0 if one has, and else -1."""
    ends = moment.lines.end
    others = ((ends > moment.time) & (ends < moment.time + moment.setting.metre.beat)).sum()
    return jnp.where(_leaves_room_to_pass(moment), jnp.maximum(1 - others, -1), 0)


def running_bass(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length with which the lowest part would start a run. The model carries one on by itself."""
    is_running = moment.lines.length[moment.part] < moment.setting.metre.beat
    return _is_lowest(moment) & ~is_running & _leaves_room_to_pass(moment)


def common_tones(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length with which a chorale's inner voice keeps its pitch from one beat into the next."""
    is_inner = _is_new_inner_voice(moment) & moment.rule_inputs.has_passing_notes[moment.part]
    is_held = _is_on_beat(moment, moment.time) & (moment.length > moment.setting.metre.beat)
    return is_inner & jnp.asarray(_TIES_REPEATED_NOTES)[moment.setting.style] & is_held & ~_is_in_last_chord(moment)


def syncopations(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would hold a new note from between two beats past the second."""
    metre = moment.setting.metre
    place = (moment.time - metre.origin) % metre.beat
    return (moment.original == UNKNOWN) & (place > 0) & (place + moment.length > metre.beat)


def restless_close(moment: Moment) -> Bool[Array, " C"]:
    """Flags each length that would end a new note within the last chord, or under the long last note of a phrase."""
    end, setting = moment.time + moment.length, moment.setting
    stops = _is_in_last_chord(moment) & (end < setting.end)
    stops |= _is_at_phrase_end(moment) & (end < setting.chords.start[1])
    return (moment.original == UNKNOWN) & stops


def open_ending(moment: Moment) -> Int[Array, ""]:
    """Counts the last chord's faults: a wrong note, no root in the bass, no root on top, a part that stops early."""
    (_, _), (tones, _), (root, _) = moment.setting.chords
    closing_P = moment.ends == moment.time
    faults = [
        (closing_P & ~has_class(tones, _PITCHES)).any(),
        closing_P.argmax() % 12 != root,
        jnp.where(closing_P, _PITCHES, 0).max() % 12 != root,
        ((moment.lines.end >= moment.setting.chords.start[0]) & (moment.lines.end < moment.time)).any(),
    ]
    return jnp.where(tones > 0, jnp.stack(faults).sum(), 0)


def off_the_tonic(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch but the root, for the highest line in the last chord or at a full close of the outline."""
    setting, (root, _), outline = moment.setting, moment.setting.chords.bass, moment.setting.outline
    arrives = (moment.time == setting.chords.start[0]) & (setting.chords.tones[0] > 0) & (root == setting.tonic)
    is_full_close = arrives & (outline.phrase[0] == Phrase.CLOSED) & (moment.time == outline.start[0])
    closes = _is_in_last_chord(moment) | is_full_close
    is_tune = (moment.part == setting.parts.middle.argmax()) & (setting.parts.texture[moment.part] == _ONE_LINE)
    return is_tune & closes & (moment.pitch % 12 != root)


def wide_leaps(moment: Moment) -> Float[Array, " P"]:
    """Gives 1 for a line's leap of over an octave, and less for a seventh or a tritone. In a variation, twice that."""
    own = line_of(moment.lines, moment.part)
    leap = jnp.abs(moment.pitch - jnp.where(own.start == moment.time, own.pitch_before, own.pitch))
    is_dissonant = (leap == TRITONE) | (leap == MINOR_SEVENTH) | (leap == MAJOR_SEVENTH)
    fault = jnp.where(leap > OCTAVE, 1.0, jnp.where(is_dissonant, _SHARE_OF_A_DISSONANT_LEAP, 0.0))
    weight = jnp.where(moment.original == UNKNOWN, 1.0, 2.0)
    return jnp.where(moment.in_line & (own.count > 0), weight * fault, 0.0)


def skips(moment: Moment) -> Bool[Array, " P"]:
    """Flags each leap of a new lower voice, among three or more. The bass may leap by a fourth and over."""
    leap = jnp.abs(_step_of_lower_voice(moment))
    return (leap > TONE) & ((leap < FOURTH) | ~_is_bass(moment))


def awkward_leaps(moment: Moment) -> Int[Array, " P"]:
    """Rates a new lower voice's leaps: 1 from between the beats, 2 to a note outside the key, and 4 from one."""
    own = line_of(moment.lines, moment.part)
    was_foreign = ~has_class(moment.rule_inputs.scale, own.pitch)
    faults = jnp.where(_is_on_beat(moment, own.start), 0, 1)
    faults += jnp.where(foreign_notes(moment), 2, 0) + jnp.where(was_foreign, 4, 0)
    return jnp.where(jnp.abs(_step_of_lower_voice(moment)) > TONE, faults, 0)


def leading_bass(moment: Moment) -> Int[Array, " P"]:
    """Rates a bass's moves to a note of the key: 2 for a semitone up, 1 for a tone up or a fifth down."""
    step = _step_of_lower_voice(moment)
    rating = jnp.where(step == SEMITONE, 2, jnp.where((step == TONE) | (step == -FIFTH), 1, 0))
    return jnp.where(_is_bass(moment) & ~foreign_notes(moment), rating, 0)


def beyond_a_hand(moment: Moment) -> Bool[Array, " P"]:
    """Flags each pitch that would give one hand of a song or a piano piece a sixth note, or more than a tenth."""
    own, is_keyboard_N = line_of(moment.lines, moment.part), moment.setting.parts.role == _KEYBOARD
    has_two_hands = jnp.asarray(_HAS_TWO_HANDS)[moment.setting.style] & (is_keyboard_N.sum() > 1)
    is_a_hand = has_two_hands & is_keyboard_N[moment.part]
    joins_a_chord = (own.count > 0) & (own.start == moment.time) & (moment.original == UNKNOWN)
    return is_a_hand & joins_a_chord & ((own.chord_size >= _FINGERS) | (moment.pitch - own.lowest > TENTH))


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

    is_again = (moment.setting.parts.texture[moment.part] == _ONE_LINE) & (moment.pitch == own.pitch)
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


KEY_AND_LINE = (
    Rule(foreign_notes, 0.7),
    Rule(wide_leaps, 4.0),
    Rule(beyond_a_hand, 8.0),
    Rule(silent_tune, 0.5),
    Rule(loops, 1.0),
    Rule(stuck, 0.7),
    Rule(off_chord, 3.0),
    Rule(wrong_bass, 4.0),
    Rule(held_over, 3.0, "length"),
    Rule(hurried, 3.0, "length"),
    Rule(off_the_grid, 3.0, "gap"),
    Rule(off_the_tonic, 3.0),
    Rule(restless_close, 1.5, "length"),
    Rule(open_ending, 6.0, "end"),
)
VOICE_LEADING = (
    Rule(parallels, 10.0),
    Rule(clashes, 2.0),
    Rule(crossings, 3.0),
    Rule(wide_spacing, 1.0),
    Rule(weak_chords, 3.0),
    Rule(doubled_leading_notes, 1.5),
    Rule(syncopations, 1.5, "length"),
    Rule(passing_notes, -0.5, "length"),
    Rule(running_bass, -1.0, "length"),
    Rule(common_tones, -0.5, "length"),
    Rule(skips, 0.5),
    Rule(awkward_leaps, 0.5),
    Rule(leading_bass, -0.3),
)


def _pitch_classes(pitches_P: Bool[Array, " P"]) -> Int[Array, ""]:
    """Returns an integer with a bit for the pitch class of each of these pitches."""
    sounds = (pitches_P[:, None] & (_PITCHES[:, None] % 12 == np.arange(12)[None])).any(0)
    return (sounds.astype(jnp.int32) << jnp.arange(12)).sum()


def _is_on_beat(moment: Moment, time: Array) -> Array:
    return (time - moment.setting.metre.origin) % moment.setting.metre.beat == 0


def _is_lowest(moment: Moment) -> Array:
    parts = moment.setting.parts
    return moment.part == jnp.where(parts.role > 0, parts.middle, NUM_PITCHES - 1).argmin()


def _is_bass(moment: Moment) -> Array:
    """Returns whether the note's part is the lowest, and is neither a melody alone nor above middle C."""
    parts = moment.setting.parts
    has_more_than_a_line = (parts.role[1] > 0) | (parts.texture[0] != _ONE_LINE)
    return _is_lowest(moment) & has_more_than_a_line & (parts.middle[moment.part] <= _MIDDLE_C)


def _is_new_lower_voice(moment: Moment) -> Array:
    """Returns whether the note has a rhythm of its own, in a line under the highest of three or more parts."""
    parts = moment.setting.parts
    return (parts.role[2] > 0) & (moment.part != parts.middle.argmax()) & moment.in_line & (moment.original == UNKNOWN)


def _is_new_inner_voice(moment: Moment) -> Array:
    """Returns whether the note is in a new lower voice other than a bass. A high ensemble, such as SSA, has no bass."""
    return _is_new_lower_voice(moment) & ~_is_bass(moment)


def _step_of_lower_voice(moment: Moment) -> Array:
    """Returns the semitones from a new lower voice's last note to each pitch, or 0 for any other note."""
    own = line_of(moment.lines, moment.part)
    return jnp.where(_is_new_lower_voice(moment) & (own.count > 0), moment.pitch - own.pitch, 0)


def _leaves_room_to_pass(moment: Moment) -> Array:
    """Returns whether each length leaves the rest of its beat for a passing note, in a part that should have some."""
    metre = moment.setting.metre
    place = (moment.time + moment.length - metre.origin) % metre.beat
    passes = _is_on_beat(moment, moment.time) & ((2 * place == metre.beat) | (3 * place == 2 * metre.beat))
    should_move = moment.rule_inputs.has_passing_notes[moment.part] & ~_is_in_last_chord(moment)
    return should_move & ~_is_at_phrase_end(moment) & passes & (moment.length < metre.beat)


def _is_at_phrase_end(moment: Moment) -> Array:
    """Returns whether the guide holds one note through the chord in force, and that lasts two beats or more."""
    (start, until), (tones, _), _ = moment.setting.chords
    guide = moment.setting.guide
    holds = (guide.length[0] > 0) & (jnp.where(guide.start[0] == start, guide.start[1], guide.start[0]) >= until)
    is_its_start = moment.lines.start[guide.part[0]] == start
    return (tones > 0) & (until - start >= 2 * moment.setting.metre.beat) & holds & is_its_start


def _is_in_last_chord(moment: Moment) -> Array:
    """Returns whether the chord in force is the last of the piece, and starts within its last bar or so."""
    setting = moment.setting
    is_last = (setting.chords.tones[0] > 0) & (setting.chords.start[1] > MAX_QUANTA)
    return is_last & (setting.end - moment.time <= setting.metre.bar)
