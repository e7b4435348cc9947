"""A draft's given notes, those whose timing is fixed, as a table for the parts sampler. Times are quanta."""

import numpy as np

from data_pipeline.encoding.parts.notes import MAX_PARTS, NEVER, PartNotes, part_notes, to_quanta
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, take
from walder_jax.composing.drafts.draft import Draft
from walder_jax.sampling.parts.plan import Given


def given_notes(draft: Draft) -> PartNotes:
    """Returns the draft's notes in model order. Each one's `part` is an index into `draft.parts`."""
    if not len(draft.piece):
        return PartNotes._make(np.zeros((5, 0), np.int64))
    numbered = draft.numbered_by_part()
    heard = np.ones(len(numbered), bool) if draft.tied is None else ~draft.tied
    notes = part_notes(take(numbered, heard))
    note = np.flatnonzero(heard)[notes.note]
    return notes._replace(note=note, part=numbered.track[note])


def given_table(draft: Draft, notes: PartNotes) -> Given:
    """Returns the table of a draft's `given_notes`. A note's allowed pitches leave room for the rest of its chord."""
    is_kept, count = draft.kept[notes.note], len(notes.note)
    allowed = np.zeros((count, NUM_PITCHES), bool) if draft.allowed is None else draft.allowed[notes.note]
    allowed[is_kept] = np.arange(NUM_PITCHES) == notes.pitch[is_kept, None]
    above = np.zeros(count, np.int64)
    lower_notes = np.flatnonzero((np.diff(notes.start) == 0) & (np.diff(notes.part) == 0))
    for row in lower_notes:
        allowed[row + 1, : allowed[row].argmax() + 1] &= is_kept[row + 1]
    for row in lower_notes[::-1]:
        above[row] = 0 if is_kept[row + 1] else above[row + 1] + 1
        allowed[row, _highest(allowed[row + 1]) :] &= is_kept[row]
    next_in_part = np.full((count + 1, MAX_PARTS), NEVER, np.int32)
    next_in_part[np.arange(count), notes.part] = notes.start
    columns = {"part": notes.part, "pitch": notes.pitch, "length": notes.length, "is_kept": is_kept, "above": above}
    columns |= {"in_line": _in_line(notes), "holds_until": _holds_until(draft, notes)}
    return Given(
        start=np.append(notes.start, NEVER),
        allowed=np.packbits(np.pad(allowed, [(0, 1), (0, 0)]), 1),
        next_in_part=np.minimum.accumulate(next_in_part[::-1])[::-1],
        **{name: np.pad(values, (0, 1)) for name, values in columns.items()},
    )


def stuck_rows(given: Given) -> Ints:
    """Returns the rows that can take no pitch: none is allowed, or their part is still holding every allowed one."""
    allowed = np.unpackbits(given.allowed[:-1], 1)
    is_stuck = allowed.sum(1) == 0
    for part in np.unique(given.part[:-1][~given.is_kept[:-1]]):
        own = np.flatnonzero(given.part[:-1] == part)
        released = np.searchsorted(np.sort(given.holds_until[own]), given.start[own], "right")
        is_stuck[own] |= np.arange(1, len(own) + 1) - released > allowed[own].any(0).sum()
    return np.flatnonzero(is_stuck)


def _in_line(notes: PartNotes) -> Mask:
    order = np.argsort(notes.part, kind="stable")
    tops = order[(np.diff(notes.start[order], append=-1) != 0) | (np.diff(notes.part[order], append=-1) != 0)]
    return np.isin(np.arange(len(order)), tops[1:][np.abs(np.diff(notes.pitch[tops])) <= 12])


def _holds_until(draft: Draft, notes: PartNotes) -> Ints:
    """Returns the time before which each note's part cannot strike the same pitch again.

    Whether two given notes overlap depends on how they are played, and not on their quantised times.
    """
    start, end = draft.piece.start[notes.note], draft.piece.end[notes.note]
    order = np.argsort(start)
    latest = np.maximum.accumulate(notes.start[order])[np.searchsorted(start[order], end) - 1]
    in_span = (notes.start + notes.length > to_quanta(np.array(draft.span[0]))) & (draft.span[1] > 0)
    return np.where(in_span, notes.start + notes.length, latest + 1)


def _highest(pitches: Mask) -> int:
    return int(np.flatnonzero(pitches).max(initial=0))
