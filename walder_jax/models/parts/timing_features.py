"""Facts about each candidate length, gap and next part. Most timing is bookkeeping, and these do it for the network.

Each function returns [T, B, candidates] arrays, for which the network gives a weight each. Times are quanta.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.notes import QUARTER, UNKNOWN
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.parts.features import PARTS, View, count_row, length_row, one_hots, place_rows, to_next_chord
from walder_jax.models.parts.fusing import stack
from walder_jax.models.parts.spans import NOTE_VALUES

Times = Int[Array, "T B"]
_NONE = 2**29
# How many of the coming note ends are told apart.
_ENDS = 3


def length_choices(view: View, more: Sequence[Times] = ()) -> tuple[Int[Array, "T B C"], list[Array]]:
    """Returns the exact lengths to choose from, and the facts about each.

    They are the usual note values, and pointers such as "until the barline". One that does not apply is 0 or less.
    `more` pointers go before them all.
    """
    lines, time, guide = view.ledger.lines, view.ledger.time, view.columns.setting.guide
    ends = _next_ends(lines.end - time[..., None])
    offers = list(jnp.moveaxis(view.offers.outcome.length, -1, 0))
    guide_left = jnp.where(guide.start[..., 0] == time, guide.length[..., 0], guide.start[..., 0] - time)
    pointers = [view.own.length, ends[0], offers[0], offers[-1], _time_left(view), *_to_next_pulse(view)]
    values = _with_note_values(pointers, more)
    named = [view.own.length, view.columns.previous_length, *ends, *offers, guide_left]
    return values, [*_arrival_facts(view, values), *(values == value[..., None] for value in named)]


def gap_choices(view: View, length: Times, more: Sequence[Times] = ()) -> tuple[Int[Array, "T B C"], list[Array]]:
    """Returns the exact gaps to the next note to choose from, and facts about each, given this note's length."""
    ends = _next_ends(_time_to_ends(view, length))
    offers = list(jnp.moveaxis(view.offers.outcome.gap, -1, 0))
    values = _with_note_values([*ends[:2], length, offers[0], *_to_next_pulse(view)], more)
    guide = view.columns.setting.guide
    coming = [guide.start[..., index] - view.ledger.time for index in range(2)]
    named = [length, view.ledger.gap, *ends, *offers, *coming]
    return values, [
        *_arrival_facts(view, values),
        values > ends[0][..., None],
        *(values == v[..., None] for v in named),
    ]


def length_rows(view: View, length: Times) -> Float[Array, "T B F"]:
    """Returns the inputs about the chosen length, for the heads of the gap and the next part."""
    left = _time_to_ends(view, length)
    later = view.present & (view.ledger.part[..., None] < PARTS)
    soonest, time_left = _next_ends(left)[0], _time_left(view)
    rows = [length_row(length), length_row(soonest), *place_rows(view, soonest)]
    rows += [count_row(parts.sum(-1), 4) for parts in (view.waiting, later & (left < 0), left > soonest[..., None])]
    rows += [(jnp.where(time_left > 0, jnp.sign(end - time_left) + 1, -1), 3) for end in (soonest, left.max(-1))]
    offered = view.offers.outcome
    stays = (offered.gap == 0) & (offered.next_part == view.ledger.part[..., None])
    flags = [offered.length == length[..., None], offered.gap == 0, stays]
    return jnp.concatenate([one_hots(rows), *(flag.astype(jnp.float32) for flag in flags)], -1)


def open_parts(view: View, pitch: Int[Array, "T B"], gap: Times) -> Bool[Array, "T B N"]:
    """Returns the parts that may have the next note. At the same start it is in a later part, or higher in this one."""
    part = view.ledger.part[..., None]
    in_order = (part < PARTS) | (part == PARTS) & (pitch < NUM_PITCHES - 1)[..., None]
    return view.present & (in_order | ((gap > 0) | view.columns.first)[..., None])


def part_facts(view: View, pitch: Int[Array, "T B"], length: Times, gap: Times) -> list[Array]:
    """Returns the facts about each part as a candidate for the next note, which starts `gap` from now."""
    lines, guide = view.ledger.lines, view.columns.setting.guide
    is_own = (view.ledger.part[..., None] == PARTS) & ~view.columns.first[..., None]
    is_open, then = open_parts(view, pitch, gap), (view.ledger.time + gap)[..., None]
    rest = gap[..., None] - _time_to_ends(view, length)
    played = (lines.count > 0) | is_own
    just_free, resting = is_open & played & (rest == 0), is_open & (rest >= 0)

    def first(parts: Array) -> Array:
        return jnp.where(parts, PARTS, _NONE).min(-1, keepdims=True)

    guided = [(guide.part[..., i, None] == PARTS) & (guide.start[..., i, None] == then) for i in range(2)]
    return [
        is_own,
        played,
        just_free,
        resting,
        first(just_free) == PARTS,
        first(just_free) < PARTS,
        first(resting) == PARTS,
        first(is_open & ~is_own) == PARTS,
        jnp.log1p(jnp.maximum(rest, 0) / QUARTER),
        jnp.log1p(jnp.maximum(-rest, 0) / QUARTER),
        lines.start == view.ledger.time[..., None],
        lines.chord_size > 1,
        (rest > 0) & (then - lines.start == view.bar[..., None]),
        (rest > 0) & (rest == lines.length),
        guided[0] | guided[1],
        *(offer[..., None] == PARTS for offer in jnp.moveaxis(view.offers.outcome.next_part, -1, 0)),
    ]


def gap_rows(view: View, length: Times, gap: Times) -> Float[Array, "T B F"]:
    """Returns the inputs about the chosen gap, for the head of the next part."""
    rows = [length_row(gap), *place_rows(view, gap), (jnp.sign(gap - length) + 1, 3)]
    return jnp.concatenate([one_hots(rows), (view.offers.outcome.gap == gap[..., None]).astype(jnp.float32)], -1)


def _time_to_ends(view: View, length: Times) -> Int[Array, "T B N"]:
    """Returns how long until each part falls silent, this note included."""
    left = view.ledger.lines.end - view.ledger.time[..., None]
    return jnp.where(view.ledger.part[..., None] == PARTS, jnp.maximum(left, length[..., None]), left)


def _next_ends(left: Int[Array, "T B N"]) -> list[Times]:
    """Returns the smallest few distinct times above 0, and -1 where there are no more."""
    ends, latest = [], jnp.zeros_like(left[..., 0])
    for _ in range(_ENDS):
        latest = jnp.where(left > latest[..., None], left, _NONE).min(-1)
        ends.append(jnp.where(latest == _NONE, -1, latest))
    return ends


def _time_left(view: View) -> Times:
    end = view.columns.setting.end
    return jnp.where(end == UNKNOWN, -1, end - view.ledger.time)


def _to_next_pulse(view: View) -> list[Times]:
    return [view.beat - view.place % view.beat, view.bar - view.place]


def _with_note_values(pointers: list[Times], more: Sequence[Times]) -> Int[Array, "T B C"]:
    usual = jnp.broadcast_to(NOTE_VALUES, (*pointers[0].shape, len(NOTE_VALUES)))
    first, last = jnp.split(stack([*more, *pointers], -1), [len(more)], -1)
    return jnp.concatenate([first, usual, last], -1)


def _arrival_facts(view: View, values: Int[Array, "T B C"]) -> list[Array]:
    """Returns where in the bar each candidate ends, and whether that is at or past the next chord or the end."""
    arrival = (view.place[..., None] + values).astype(jnp.float32)
    bar, beat = (pulse[..., None].astype(jnp.float32) for pulse in (view.bar, view.beat))
    pulses: list[Any] = [bar, bar / 2, beat, *(np.float32(QUARTER / division) for division in (2, 3, 4, 8))]
    limits = [_time_left(view)[..., None], to_next_chord(view)[..., None]]
    return [
        *(jnp.round(arrival / pulse) * pulse == arrival for pulse in pulses),
        arrival > bar,
        *(values == left for left in limits),
        *((values > left) & (left > 0) for left in limits),
    ]
