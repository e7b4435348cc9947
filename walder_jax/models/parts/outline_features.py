"""What a parts model that follows an outline sees of it. Nothing here is learned.

Each function's results go after those of its namesake in `features` or `timing_features`, so that a model without
outlines can grow into one. A row is a one-hot input, a plane a number for each pitch, a pointer a candidate time that
is taken from the music so far, and a fact a number for each candidate.
Suffixes: T columns, B lanes, N parts, W earlier notes, C candidates. Times are quanta.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.notes import MAX_PARTS, QUARTER, UNKNOWN
from data_pipeline.encoding.parts.outline import Likeness, Outline, Phrase
from data_pipeline.music.sonorities import FITS_A_CHORD
from data_pipeline.music.styles import ALL_STYLES, STYLES
from walder_jax.models.motif.features import over_octaves
from walder_jax.models.parts.features import PARTS, PITCHES, Row, View, count_row, length_row, one_hots
from walder_jax.models.parts.ledger import gather
from walder_jax.models.parts.repeats import MATCHERS, MEMORY, RepeatMemory

Times = Int[Array, "T B"]
_RHYTHM, _BAR, _LAG = (MATCHERS.index(name) for name in ("rhythm", "bar", "lag"))
# In `View.classes`: the pitch classes that sound, and those that would make parallels.
_SOUNDING, _PARALLELS = slice(2), 6
# Whole numbers under this are exact in float32, whose minimum a CPU finds far sooner.
_NOTHING_DUE = 2**24
# A longer silence before a note is a rest, and not the way in which its part is played.
_LONGEST_RELEASE = QUARTER // 2


class Tally(NamedTuple):
    """The onsets of each part so far in the bar that starts at `barline`. Zeros are the state before a piece."""

    barline: Int[Array, " B"]
    onsets: Int[Array, "B N"]


class BarProgress(NamedTuple):
    """Where each column stands in its outline.

    Attributes:
      now, coming: the rows of this bar and the next.
      to_barline: the time until the next bar.
      left: how many onsets each part has still to play in this bar, or 0 if that is not planned.
      due_gap, due_part: the time until the next note of the parts that repeat a rhythm, or UNKNOWN, and its part.
    """

    now: Outline
    coming: Outline
    to_barline: Times
    left: Int[Array, "T B N"]
    due_gap: Times
    due_part: Times


def empty_tally(lanes: int) -> Tally:
    """Returns the tallies of `lanes` lanes before any column."""
    zeros: Any = np.zeros(lanes, np.int32), np.zeros((lanes, MAX_PARTS), np.int32)
    return Tally(*zeros)


def follow_outline(tally: Tally, memory: RepeatMemory, view: View) -> tuple[Tally, View]:
    """Returns the tally after a window, and its view with the `BarProgress`. `memory` is from before the window."""
    outline, time = view.columns.setting.outline, view.ledger.time
    now, coming = (Outline._make(field[:, :, row].astype(jnp.int32) for field in outline) for row in range(2))
    is_onset = ~view.columns.first & (_notes_below(view) == 0)
    onset_N = (is_onset[..., None] & (view.ledger.part[..., None] == PARTS)).astype(jnp.int32)

    def count(tally: Tally, column: tuple[Array, ...]) -> tuple[Tally, Array]:
        first, barline, onset_N = column
        onsets = jnp.where((first | (barline != tally.barline))[:, None], 0, tally.onsets) + onset_N
        return Tally(barline, onsets), onsets

    tally, onsets = jax.lax.scan(count, tally, (view.columns.first, now.start, onset_N))
    left = jnp.where(now.onsets == UNKNOWN, 0, now.onsets - onsets)
    progress = BarProgress(now, coming, coming.start - time, left, *_next_due(memory, view, now, coming))
    return tally, view._replace(progress=progress)


def setting_inputs(view: View) -> list[Array]:
    """Returns what the recurrent layers read of the outline, and of the styles that only such a model knows."""
    now, coming, to_barline, left, *_ = view.progress
    onsets, own_left, size, register = _own(view, now.onsets, left, now.chord_size, now.register)
    is_counted, has_counts = onsets != UNKNOWN, _counts_every_part(view, now)
    rows = [
        (view.columns.setting.style - len(STYLES) - 1, len(ALL_STYLES) - len(STYLES)),
        _known(now.lag != UNKNOWN, count_row(jnp.round(2 * jnp.log2(1 + now.lag / view.bar)), 10)),
        _known((now.lag > 0) & (coming.lag > 0), (now.lag == coming.lag, 2)),
        _known(is_counted, count_row(own_left + 2, 12)),
        _known(is_counted & (own_left >= 0), length_row(to_barline // (jnp.maximum(own_left, 0) + 1))),
        _known(size != UNKNOWN, count_row(size - 1, 5)),
        _known(size != UNKNOWN, count_row(size - _notes_below(view), 5)),
        _known(register != UNKNOWN, count_row((register - view.anchor + 1) // 2 + 7, 15)),
        _known(has_counts, count_row((left > 0).sum(-1), 5)),
    ]
    for bar in (now, coming):
        likeness, holds_figure, onsets = _own(view, bar.likeness, bar.holds_figure, bar.onsets)
        rows += [
            (bar.phrase, len(Phrase)),
            (likeness, len(Likeness)),
            (holds_figure, 2),
            _known(onsets != UNKNOWN, count_row(jnp.round(2.5 * jnp.log2(1.0 + onsets)), 14)),
            _known(_counts_every_part(view, bar), count_row((bar.onsets > 0).sum(-1), 6)),
        ]
    return [one_hots(rows)]


def pitch_planes(view: View) -> list[Array]:
    """Returns [T, B, P] facts about each candidate pitch."""
    likeness, register = (x[..., None] for x in _own(view, view.progress.now.likeness, view.progress.now.register))
    is_repeat = view.offers.outcome.pitch[..., _LAG, None] == PITCHES
    return [
        is_repeat & (likeness >= Likeness.VARIED),
        is_repeat & (likeness == Likeness.SAME),
        (register != UNKNOWN) * jnp.minimum(jnp.abs(PITCHES - register) / 12, 3),
        # The harmony network sees these two as well, but a weight of their own lets a style rule them out.
        over_octaves(view.classes[..., _PARALLELS, :]),
        over_octaves(_clashes(view)),
    ]


def length_pointers(view: View) -> list[Times]:
    """Returns more exact lengths to choose from. A sequencer ends each note a set time before the next."""
    rest, offered = view.ledger.time - view.own.end, view.offers.outcome.length
    release = jnp.where((rest > 0) & (rest <= _LONGEST_RELEASE), rest, 1)
    released = [value - release for value in (QUARTER // 4, QUARTER // 2, QUARTER, 2 * QUARTER)]
    return [offered[..., _RHYTHM], offered[..., _BAR], view.columns.previous_length, *released]


def length_facts(view: View, values: Int[Array, "T B C"]) -> list[Array]:
    """Returns how each candidate length suits the onsets that its part has left, and the rhythm that it repeats."""
    now, _, to_barline, left, *_ = view.progress
    onsets, own_left, repeats, holds = _own(view, now.onsets, left, _repeats_rhythm(now), now.holds_figure == 1)
    offered = view.offers.outcome.length
    return [
        *_pace_facts(values, onsets != UNKNOWN, own_left, to_barline),
        repeats[..., None] & (values == offered[..., _LAG, None]),
        holds[..., None] & (values == offered[..., _BAR, None]),
    ]


def length_rows(view: View) -> list[Array]:
    """Returns the inputs about the note that is due, which join those about the chosen length."""
    _, _, _, left, due_gap, due_part = view.progress
    is_due, part = due_gap != UNKNOWN, view.ledger.part
    could_join = (left > 0) & (part[..., None] < PARTS) & (view.ledger.lines.end <= view.ledger.time[..., None])
    in_chord = (due_gap == 0) & (due_part == part)
    rows = [_known(is_due, length_row(due_gap)), _known(is_due, (in_chord, 2)), count_row(could_join.sum(-1), 4)]
    return [one_hots(rows)]


def gap_pointers(view: View) -> list[Times]:
    """Returns more exact gaps to choose from: to the note that is due, those of earlier notes, and back to the grid."""
    offered = view.offers.outcome.gap
    to_grid = [step - view.place % step for step in (QUARTER // 4, QUARTER // 3, QUARTER // 2)]
    return [view.progress.due_gap, offered[..., _RHYTHM], offered[..., _BAR], offered[..., _LAG], *to_grid]


def gap_facts(view: View, values: Int[Array, "T B C"]) -> list[Array]:
    """Returns how each candidate gap suits the onsets that the busiest part has left, and the note that is due."""
    now, coming, to_barline, left, due_gap, _ = view.progress
    skips_a_bar = values >= (to_barline + view.bar)[..., None]
    return [
        *_pace_facts(values, _counts_every_part(view, now), left.max(-1), to_barline),
        values == due_gap[..., None],
        (values > due_gap[..., None]) & (due_gap != UNKNOWN)[..., None],
        skips_a_bar & (coming.onsets > 0).any(-1, keepdims=True),
    ]


def part_facts(view: View, gap: Times) -> list[Array]:
    """Returns how it suits the outline that each part has the next note, `gap` from now."""
    now, coming, to_barline, left, due_gap, due_part = view.progress
    in_bar = (gap < to_barline)[..., None]
    then = jax.tree.map(lambda a, b: jnp.where(in_bar, a, b) if a.ndim == 3 else None, now, coming)
    wanted, is_counted = jnp.where(in_bar, left, coming.onsets), then.onsets != UNKNOWN
    time_left = jnp.maximum(to_barline - gap + view.bar * (gap >= to_barline), 1)[..., None]
    in_chord = (gap == 0)[..., None] & (view.ledger.part[..., None] == PARTS) & ~view.columns.first[..., None]
    notes_above = now.chord_size - _notes_below(view)[..., None] - 1
    is_due = (gap == due_gap)[..., None] & (due_part[..., None] == PARTS)
    return [
        ~in_chord & (wanted > 0),
        ~in_chord & is_counted & (wanted <= 0),
        then.onsets == 0,
        ~in_chord & (wanted > 0) & (wanted == then.onsets),
        ~in_chord * jnp.log1p(jnp.clip(wanted * QUARTER / time_left, 0, 16)),
        in_chord & (notes_above > 0),
        in_chord & (now.chord_size != UNKNOWN) & (notes_above <= 0),
        is_due,
        ~is_due & (_repeats_rhythm(then) | (then.holds_figure == 1)),
    ]


def _clashes(view: View) -> Float[Array, "T B 12"]:
    """Returns 1 for each pitch class that would be the first to leave this beat without a usual chord."""
    bits, fits = (1 << np.arange(12, dtype=np.int32))[None, None], jnp.asarray(FITS_A_CHORD)
    sounding = jnp.where(view.classes[..., _SOUNDING, :].sum(-2) > 0, bits, 0).sum(-1, keepdims=True)
    return ((view.place % view.beat == 0)[..., None] & fits[sounding] & ~fits[sounding | bits]).astype(jnp.float32)


def _pace_facts(values: Int[Array, "T B C"], is_counted: Array, left: Times, to_barline: Times) -> list[Array]:
    """Returns how each candidate time suits `left` more onsets before the barline."""
    is_counted, left, to_barline = is_counted[..., None], jnp.maximum(left, 0)[..., None], to_barline[..., None]
    log_ratio = jnp.clip(jnp.log2(jnp.maximum(values, 1) * (left + 1.0) / jnp.maximum(to_barline, 1)), -3, 3)
    return [
        is_counted * jnp.maximum(log_ratio, 0),
        is_counted * jnp.maximum(-log_ratio, 0),
        is_counted & (left == 0) & (values < to_barline),
        *((left > 0) & (values + left * shortest > to_barline) for shortest in (1, QUARTER // 4, QUARTER // 2)),
    ]


def _next_due(memory: RepeatMemory, view: View, now: Outline, coming: Outline) -> tuple[Times, Times]:
    """Returns the time until the next note of the parts that repeat an earlier bar's rhythm, and its part."""
    time, part, slot = view.ledger.time, view.ledger.part, _notes_below(view)
    past = memory.situations
    joined = zip((past.start, past.part, past.slot), (time, part, slot), strict=True)
    start_W, part_W, slot_W = (jnp.concatenate([old, new.T], 1)[None] for old, new in joined)
    _, count = jax.lax.scan(lambda n, first: (jnp.where(first, 0, n + 1),) * 2, memory.count, view.columns.first)
    back_W = (MEMORY + 1 + jnp.arange(len(time)))[:, None, None] - jnp.arange(start_W.shape[-1])[None, None]
    usable_W = (back_W >= 0) & (back_W < jnp.minimum(count, MEMORY)[..., None])

    def has_part(chosen_N: Array) -> Bool[Array, "T B W"]:
        bits = (chosen_N.astype(jnp.uint32) << PARTS.astype(np.uint32)).sum(-1, keepdims=True, dtype=jnp.uint32)
        return bits >> part_W.astype(jnp.uint32) & 1 > 0

    def ranks(bar: Outline, end: Times) -> Int[Array, "T B W"]:
        """Each note's repeat within this bar, in the order of time and part."""
        repeats_W = has_part(_repeats_rhythm(bar))
        then_W = start_W + jnp.where(repeats_W, bar.lag[..., None], view.bar[..., None])
        rank_W = jnp.minimum(then_W - time[..., None], _NOTHING_DUE // MAX_PARTS) * MAX_PARTS + part_W
        is_ahead_W = (rank_W > part[..., None]) | (rank_W == part[..., None]) & (slot_W > slot[..., None])
        is_inside_W = (then_W >= jnp.maximum(bar.start, time)[..., None]) & (then_W < end[..., None])
        follows_W = repeats_W | has_part(bar.holds_figure == 1)
        return jnp.where(usable_W & follows_W & is_inside_W & is_ahead_W, rank_W, _NOTHING_DUE)

    ranks_W = jnp.minimum(ranks(now, coming.start), ranks(coming, coming.start + view.bar))
    rank = ranks_W.astype(jnp.float32).min(-1).astype(jnp.int32)
    return jnp.where(rank < _NOTHING_DUE, rank // MAX_PARTS, UNKNOWN), rank % MAX_PARTS


def _counts_every_part(view: View, bar: Outline) -> Bool[Array, "T B"]:
    return ((bar.onsets != UNKNOWN) | ~view.present).all(-1)


def _repeats_rhythm(bar: Outline) -> Bool[Array, "T B N"]:
    return (bar.likeness == Likeness.SAME_RHYTHM) | (bar.likeness >= Likeness.NEAR)


def _notes_below(view: View) -> Times:
    """Returns how many notes of the column's part start with it and lie below it."""
    return jnp.where(view.own.start == view.ledger.time, view.own.chord_size, 0)


def _own(view: View, *fields_N: Array) -> list[Array]:
    return [gather(field, view.ledger.part) for field in fields_N]


def _known(is_known: Array, row: Row) -> Row:
    return jnp.where(is_known, row[0].astype(jnp.int32), -1), row[1]
