"""A request to the parts sampler, as arrays: what it is told, and what it must obey. Times are quanta."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, UInt8

from data_pipeline.encoding.parts.setting import Setting, key_row


class Given(NamedTuple):
    """The notes whose timing is fixed, in model order. The rows after them start at NEVER.

    Attributes:
      pitch: the note's pitch in the source.
      is_kept: it keeps that pitch. Otherwise it takes one of `allowed`, which has 128 packed bits.
      above: how many notes of its chord still need a pitch above its own.
      in_line: it continues a line: it tops its chord, and in the source is within an octave of the top before.
      holds_until: its part cannot strike its pitch again before this.
      next_in_part: for each part, the start of its first note from this row on.
    """

    start: Int[Any, " rows"]
    part: Int[Any, " rows"]
    pitch: Int[Any, " rows"]
    length: Int[Any, " rows"]
    is_kept: Bool[Any, " rows"]
    allowed: UInt8[Any, "rows 16"]
    above: Int[Any, " rows"]
    in_line: Bool[Any, " rows"]
    holds_until: Int[Any, " rows"]
    next_in_part: Int[Any, "rows parts"]


class FreeRhythms(NamedTuple):
    """How each part gets new notes in a rhythm of their own.

    Attributes:
      pitches: those that it may use. A part that gets no new notes has none.
      one_line, legato: it plays one note at a time; it also leaves no rests of its own.
      enter_by: when it must have started a note, or NEVER.
    """

    pitches: Bool[Any, "parts 128"]
    one_line: Bool[Any, " parts"]
    legato: Bool[Any, " parts"]
    enter_by: Int[Any, " parts"]


class TimeSpans(NamedTuple):
    """Spans of time, in order. The rows after them start and end at NEVER."""

    start: Int[Any, " rows"]
    end: Int[Any, " rows"]


class Checks(NamedTuple):
    """The times at which the chords or the ceiling restrict the pitches of new notes.

    Attributes:
      tones: a bit for each pitch class that a new note may have if it sounds at `time`.
      ceiling: the highest pitch of a new note, from `time` on.
      until: for each pitch, the time of the next check that forbids it.
    """

    time: Int[Any, " rows"]
    tones: Int[Any, " rows"]
    ceiling: Int[Any, " rows"]
    until: Int[Any, "rows 128"]


class RuleInputs(NamedTuple):
    """The facts of a draft that the rules read, and that the model is not told.

    Attributes:
      scale: a bit for each pitch class that belongs to the key in force. A plan has one for each key of its setting.
      pulse, has_passing_notes: each part's shortest fitting note, and whether it should move between the beats.
      lead: the leading part, which is the highest one if that gets new notes, or else UNKNOWN.
      has_tune_on_top: the highest part should close on the root. It need not if it is a harmony over an inner tune.
    """

    scale: Int[Any, "*rows"]
    pulse: Int[Any, " parts"]
    has_passing_notes: Bool[Any, " parts"]
    lead: Int[Any, ""]
    has_tune_on_top: Bool[Any, ""]


class PartPlan(NamedTuple):
    """One request to the parts sampler.

    Attributes:
      rests: where the legato parts are silent.
      pauses: the fermatas. A new line's note under one is held to its end.
      rule_inputs: the scale of each key, and how each part should move.
      begin, end: new notes lie between these times, and the piece lasts at least until `end`.
      stop: nothing from here on needs to be read.
      recalled_from: no note before this time is offered to the model as a repeat.
    """

    setting: Setting
    given: Given
    free_rhythms: FreeRhythms
    rests: TimeSpans
    pauses: TimeSpans
    checks: Checks
    rule_inputs: RuleInputs
    begin: Int[Any, ""]
    end: Int[Any, ""]
    stop: Int[Any, ""]
    recalled_from: Int[Any, ""]


def rule_inputs_at(plan: PartPlan, time: Int[Array, " B"]) -> RuleInputs:
    """Returns the plan's `rule_inputs` at each time, with the scale that is in force then."""
    at_all_times = RuleInputs._make(jnp.broadcast_to(field, (len(time), *field.shape)) for field in plan.rule_inputs)
    return at_all_times._replace(scale=plan.rule_inputs.scale[key_row(plan.setting, time)])
