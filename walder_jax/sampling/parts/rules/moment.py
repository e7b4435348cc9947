"""What a rule is, what it sees, and the questions that many rules ask.

Suffixes: N parts, P pitches, C candidates. Times are quanta. Each field of `setting.chords` is a pair: the chord in
force, and the next. A part whose `role` is 0 is absent.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.parts.notes import MAX_PARTS, MAX_QUANTA
from data_pipeline.encoding.parts.setting import Setting
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.styles import ALL_STYLES, style_named
from walder_jax.models.parts.ledger import Lines, line_of
from walder_jax.sampling.parts.plan import RuleInputs

PITCHES, PARTS = np.arange(NUM_PITCHES, dtype=np.int32), np.arange(MAX_PARTS, dtype=np.int32)
# One for every value of `Setting.style`.
STYLES = [style_named(name) for name in ("", *ALL_STYLES)]
# The texture of a part without chords.
ONE_LINE = 1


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


def pitch_classes(pitches_P: Bool[Array, " P"]) -> Int[Array, ""]:
    """Returns an integer with a bit for the pitch class of each of these pitches."""
    sounds = (pitches_P[:, None] & (PITCHES[:, None] % 12 == np.arange(12)[None])).any(0)
    return (sounds.astype(jnp.int32) << jnp.arange(12)).sum()


def carries_on(moment: Moment) -> Array:
    """Returns whether the note follows another of its part without a rest."""
    own = line_of(moment.lines, moment.part)
    return (own.count > 0) & (own.end == moment.time)


def is_on_beat(moment: Moment, time: Array) -> Array:
    """Returns whether a beat starts at this time."""
    return (time - moment.setting.metre.origin) % moment.setting.metre.beat == 0


def lowest_part(moment: Moment) -> Array:
    """Returns the part with the lowest range."""
    parts = moment.setting.parts
    return jnp.where(parts.role > 0, parts.middle, NUM_PITCHES - 1).argmin()


def is_lowest(moment: Moment) -> Array:
    """Returns whether the note is in the part with the lowest range."""
    return moment.part == lowest_part(moment)


def is_bass(moment: Moment) -> Array:
    """Returns whether the note's part is the lowest, and is neither a melody alone nor above middle C."""
    parts = moment.setting.parts
    has_more_than_a_line = (parts.role[1] > 0) | (parts.texture[0] != ONE_LINE)
    return is_lowest(moment) & has_more_than_a_line & (parts.middle[moment.part] <= MIDDLE_C)


def is_at_phrase_end(moment: Moment) -> Array:
    """Returns whether the guide holds one note through the chord in force, and that lasts two beats or more."""
    (start, until), (tones, _), _ = moment.setting.chords
    guide = moment.setting.guide
    holds = (guide.length[0] > 0) & (jnp.where(guide.start[0] == start, guide.start[1], guide.start[0]) >= until)
    is_its_start = moment.lines.start[guide.part[0]] == start
    return (tones > 0) & (until - start >= 2 * moment.setting.metre.beat) & holds & is_its_start


def is_at_cadence(moment: Moment) -> Array:
    """Returns whether the chord in force ends a phrase: the guide rests on it, or no hinted chord follows it."""
    tones, coming = moment.setting.chords.tones
    return (tones > 0) & (coming == 0) | is_at_phrase_end(moment)


def is_in_last_chord(moment: Moment) -> Array:
    """Returns whether the chord in force is the last of the piece, and starts within its last bar or so."""
    setting = moment.setting
    is_last = (setting.chords.tones[0] > 0) & (setting.chords.start[1] > MAX_QUANTA)
    return is_last & (setting.end - moment.time <= setting.metre.bar)
