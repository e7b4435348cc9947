"""The pitches, lengths, gaps and parts that a plan allows a particle.

New notes may not step over the next note that is due: a given one, the next of a part without rests (`legato`), or a
part's last chance to enter. Suffixes: N parts, P pitches, C spans of lengths. Times are quanta.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.parts.notes import MAX_PARTS, NEVER
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.progressions import ALL_CLASSES, has_class
from walder_jax.models.parts.ledger import Lines
from walder_jax.models.parts.spans import Spans, truncate_spans
from walder_jax.sampling.parts.plan import PartPlan

_PARTS, _PITCHES = np.arange(MAX_PARTS, dtype=np.int32), np.arange(NUM_PITCHES, dtype=np.int32)


class PartCursor(NamedTuple):
    """Where a particle stands in the plan, and what it must remember of its own draws. Zeros are the start of a piece.

    Attributes:
      opened: whether the opening column, which comes before the first note, has been answered.
      finished: whether nothing is left to draw.
      start, part, previous_pitch, previous_length: as in its next column.
      row: the first of the plan's given notes that it has not yet played.
      echoed: how long the leading part has repeated earlier music, less how long it has not, and at least 0.
      held: the time before which each part cannot strike each pitch again.
    """

    opened: Bool[Array, "*B"]
    finished: Bool[Array, "*B"]
    start: Int[Array, "*B"]
    part: Int[Array, "*B"]
    previous_pitch: Int[Array, "*B"]
    previous_length: Int[Array, "*B"]
    row: Int[Array, "*B"]
    echoed: Int[Array, "*B"]
    held: Int[Array, "*B N P"]


class NextNoteLimits(NamedTuple):
    """When and in which part the next note may start.

    Attributes:
      due, due_part: the time and the part of the next note that is due. The time is NEVER if there is none.
      free_from: from when each part may start a note that is not due, or NEVER.
      joins: the parts that may start one together with the last note.
      may_end: whether the piece may end here.
    """

    due: Int[Array, ""]
    due_part: Int[Array, ""]
    free_from: Int[Array, " N"]
    joins: Bool[Array, " N"]
    may_end: Bool[Array, ""]


def is_at_given_note(plan: PartPlan, cursor: PartCursor) -> Bool[Array, ""]:
    """Returns whether the cursor's next column is that of a given note."""
    return cursor.opened & (plan.given.start[cursor.row] == cursor.start) & (plan.given.part[cursor.row] == cursor.part)


def allowed_pitches(plan: PartPlan, cursor: PartCursor) -> Bool[Array, " P"]:
    """Returns a mask of the pitches that the next note may take."""
    is_free_P, check = cursor.held[cursor.part] <= cursor.start, _check_at(plan, cursor.start)
    tones = jnp.where(plan.checks.time[check] == cursor.start, plan.checks.tones[check], ALL_CLASSES)
    new_P = plan.free_rhythms.pitches[cursor.part] & is_free_P & has_class(tones, _PITCHES)
    new_P &= plan.checks.ceiling[check] >= _PITCHES
    given_P = jnp.unpackbits(plan.given.allowed[cursor.row]) > 0
    given_P &= is_free_P | plan.given.is_kept[cursor.row]
    # The higher notes of its chord are still to come, and each needs a pitch that is not held.
    above = plan.given.above[cursor.row]
    top_P = (jnp.unpackbits(plan.given.allowed[cursor.row + above]) > 0) & is_free_P
    roomy_P = given_P & (top_P.sum() - jnp.cumsum(top_P) >= above)
    given_P = jnp.where(roomy_P.any(), roomy_P, given_P)
    return jnp.where(is_at_given_note(plan, cursor), given_P, new_P)


def allowed_lengths(plan: PartPlan, cursor: PartCursor, pitch: Int[Array, ""]) -> tuple[Int[Array, ""], Int[Array, ""]]:
    """Returns the shortest and the longest length that the next note may have."""
    limits = [
        plan.end,
        plan.given.next_in_part[cursor.row, cursor.part],
        plan.checks.until[_check_at(plan, cursor.start), pitch],
        jnp.where(plan.free_rhythms.legato[cursor.part], plan.rests.start[_rest_after(plan, cursor.start)], NEVER),
    ]
    given, length = is_at_given_note(plan, cursor), plan.given.length[cursor.row]
    return jnp.where(given, length, 1), jnp.where(given, length, jnp.stack(limits).min() - cursor.start)


def cut_lengths(plan: PartPlan, cursor: PartCursor, pitch: Int[Array, ""], lengths: Spans) -> Spans:
    """Returns the spans cut down to the `allowed_lengths` that end no new line within a fermata.

    A span that reaches right across the fermata keeps its first part. A change of chord may end a note early.
    """
    shortest, longest = allowed_lengths(plan, cursor, pitch)
    pauses, plays_chords = plan.pauses, ~plan.free_rhythms.one_line[cursor.part]
    coming = (pauses.end <= cursor.start).sum()
    times = jnp.stack([pauses.start[coming], pauses.end[coming], pauses.start[coming + 1]])
    to_start, to_end, to_next = jnp.where(plays_chords | is_at_given_note(plan, cursor), NEVER, times) - cursor.start
    # Only the coming pause is looked at, so no note may reach into the one after.
    longest, ends_before_C = jnp.minimum(longest, to_next), lengths.low <= to_start
    low_C = jnp.where(ends_before_C, shortest, jnp.maximum(shortest, jnp.minimum(to_end, longest)))
    high_C = jnp.where(ends_before_C, jnp.minimum(longest, to_start), longest)
    each_alone = jax.tree.map(lambda field: field[:, None], lengths)
    return jax.tree.map(lambda field: field[:, 0], truncate_spans(each_alone, low_C, high_C))


def next_note_limits(plan: PartPlan, cursor: PartCursor, lines: Lines, higher_P: Bool[Array, " P"]) -> NextNoteLimits:
    """Returns when and in which part a note may follow the one just drawn.

    `cursor.row` and `lines` already count that note. `higher_P` are the pitches that could join it in its part's chord.
    """
    rhythms = plan.free_rhythms
    free_N = jnp.maximum(jnp.where(rhythms.one_line, lines.end, 0), plan.begin)
    # A legato part is due as soon as it is free, or else after the rest that it has reached.
    rest_N = _rest_after(plan, free_N)
    resumes_N = jnp.where(plan.rests.start[rest_N] <= free_N, plan.rests.end[rest_N], free_N)
    has_entered_N = (lines.count > 0) & (lines.start >= plan.begin)
    due_N = jnp.where(rhythms.legato, resumes_N, jnp.where(has_entered_N, NEVER, jnp.maximum(rhythms.enter_by, free_N)))
    due_N = jnp.where(due_N < plan.end, due_N, NEVER)
    # The next given note is due too.
    due_N = jnp.minimum(due_N, jnp.where(plan.given.part[cursor.row] == _PARTS, plan.given.start[cursor.row], NEVER))
    free_N = jnp.where(rhythms.pitches.any(1) & ~rhythms.legato, free_N, NEVER)
    in_order_N = ~cursor.opened | (cursor.part < _PARTS) | (cursor.part == _PARTS) & higher_P.any()
    may_end = (due_N.min() == NEVER) & (lines.end.max() >= plan.end)
    return NextNoteLimits(due_N.min(), due_N.argmin(), free_N, in_order_N, may_end)


def allowed_parts(plan: PartPlan, cursor: PartCursor, where: NextNoteLimits, gap: Int[Array, ""]) -> Bool[Array, " N"]:
    """Returns a mask of the parts that may have the next note, `gap` from now."""
    then = cursor.start + gap
    is_free_N = (where.free_from <= then) & (then < plan.end) & (where.joins | (gap > 0))
    is_due = then == where.due
    return is_free_N & (~is_due | (where.due_part > _PARTS)) | is_due & (where.due_part == _PARTS)


def free_gap_range(plan: PartPlan, cursor: PartCursor, where: NextNoteLimits) -> tuple[Int[Array, ""], Int[Array, ""]]:
    """Returns the shortest and the longest gap, above 0, to a note that starts before the one that is due."""
    return jnp.maximum(where.free_from.min() - cursor.start, 1), jnp.minimum(where.due, plan.end) - 1 - cursor.start


def _check_at(plan: PartPlan, time: Array) -> Array:
    return jnp.searchsorted(plan.checks.time, time, side="right") - 1


def _rest_after(plan: PartPlan, time: Array) -> Array:
    """Returns the index of the first rest that has not ended by this time."""
    return jnp.searchsorted(plan.rests.end, time, side="right")
