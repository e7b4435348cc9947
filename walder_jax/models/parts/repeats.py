"""Finds earlier notes in a situation like the next note's, and offers what they did. Nothing here is learned.

A note's situation is a few numbers and hashes about what led up to it. Each matcher compares situations in its own way
and recalls its best match among the latest `MEMORY` notes. The network decides how far to trust each matcher.
Suffixes: T columns, B lanes, W earlier notes, V matchers.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from data_pipeline.encoding.parts.columns import PartColumns
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.parts.fusing import stack
from walder_jax.models.parts.ledger import Ledger, Lines

MEMORY = 768
# Each matcher's weights for the fields of `_Likeness`. The `TRANSPOSED` ones offer intervals, and the rest pitches.
_WEIGHTS = {
    "repeat": {"part": 24, "last": 8, "phrase": 1, "passage": 1, "chord": 2, "place": 4, "slot": 8, "interval": 2},
    "harmony": {"part": 8, "last": 8, "chord": 4, "slot": 8, "on_beat": 2, "interval": 1},
    "sequence": {"phrase": 1, "intervals": 4, "interval": 6, "lengths": 2, "on_beat": 3, "slot": 8},
    "rhythm": {"part": 8, "lengths": 4, "length": 4, "place": 10, "slot": 8, "interval": 1},
}
# Two more matchers go back a set time in the same part: one bar, and as far as the last clear repeat did.
MATCHERS = (*_WEIGHTS, "bar", "lag")
TRANSPOSED = np.isin(MATCHERS, ("sequence", "rhythm"))
# Each note shifts a hash to the left, so two hashes share more low bits the more of their latest notes agree.
# With this many bits alike, a repeat is likely, or at the same pitch, clear.
_LIKELY_BITS, _CLEAR_BITS = 6, 9
# A set of pitches is folded into one word. This size is no multiple of an octave, so doublings stay apart.
_CHORD_BITS = 31
_MOST_CHORD_DIFFERENCES = 6
_MOST_ALIKE = {"intervals": 3, "lengths": 3, "chord": _MOST_CHORD_DIFFERENCES, "phrase": 32, "passage": 32}


class Situation(NamedTuple):
    """What is known of a note before its pitch and length.

    Attributes:
      slot: how many notes of its part start with it and lie below it.
      place, on_beat: its time since the barline, and since the beat.
      last: its part's last pitch.
      chord: the set of pitches that sound or have just ended.
      intervals, lengths: a byte for each of its part's last four notes.
      phrase, passage: rolling hashes of its part's latest notes, and of all parts'.
    """

    part: Int[Array, "*notes"]
    start: Int[Array, "*notes"]
    slot: Int[Array, "*notes"]
    place: Int[Array, "*notes"]
    on_beat: Int[Array, "*notes"]
    last: Int[Array, "*notes"]
    chord: UInt32[Array, "*notes"]
    intervals: UInt32[Array, "*notes"]
    lengths: UInt32[Array, "*notes"]
    phrase: UInt32[Array, "*notes"]
    passage: UInt32[Array, "*notes"]


class NoteOutcome(NamedTuple):
    """What a note did in its situation: its column's answers, as in `PartColumns`. A length of 0 is no note."""

    pitch: Int[Array, "*notes"]
    length: Int[Array, "*notes"]
    gap: Int[Array, "*notes"]
    next_part: Int[Array, "*notes"]


class RepeatMemory(NamedTuple):
    """The latest columns of each lane, oldest first. All zeros is the state before a piece.

    Attributes:
      situations, outcomes: an outcome is known a column later, so there is one more situation.
      count: how many columns of this piece there have been since its opening.
      lag: how far back the last clear repeat lay, or 0.
    """

    situations: Situation
    outcomes: NoteOutcome
    count: Int[Array, " B"]  # type: ignore[assignment]
    lag: Int[Array, " B"]


class Offers(NamedTuple):
    """What each matcher recalls for each column, and the evidence for it. Without a match, all of it is 0 or -1."""

    outcome: NoteOutcome
    found: Bool[Array, "T B V"]
    evidence: Float[Array, "T B features"]


class _Likeness(NamedTuple):
    """How alike two situations are in each respect, from 0 up to 1 or to `_MOST_ALIKE`.

    `interval` and `length` compare the part's last note, and `intervals` and `lengths` the three before it.
    """

    part: Array
    last: Array
    slot: Array
    place: Array
    on_beat: Array
    interval: Array
    intervals: Array
    length: Array
    lengths: Array
    chord: Array
    phrase: Array
    passage: Array


def empty_memory(lanes: int) -> RepeatMemory:
    """Returns the memories of `lanes` lanes before any column."""
    hashes = Situation._fields[Situation._fields.index("chord") :]
    types = (np.uint32 if name in hashes else np.int32 for name in Situation._fields)
    situations: Any = (np.zeros((lanes, MEMORY + 1), dtype) for dtype in types)
    outcomes: Any = (np.zeros((lanes, MEMORY), np.int32) for _ in NoteOutcome._fields)
    counters: Any = (np.zeros(lanes, np.int32) for _ in range(2))
    return RepeatMemory(Situation._make(situations), NoteOutcome._make(outcomes), *counters)


def clear_memory(memory: RepeatMemory, lanes: Bool[Array, " B"]) -> RepeatMemory:
    """Returns the memory with these lanes emptied, so that they offer nothing that they have read so far."""
    return memory._replace(count=jnp.where(lanes, 0, memory.count), lag=jnp.where(lanes, 0, memory.lag))


def recall(memory: RepeatMemory, ledger: Ledger, own: Lines, columns: PartColumns) -> tuple[RepeatMemory, Offers]:
    """Returns the memory after [T, B] columns, and each one's offers. `own` is the line of each column's part."""
    now = _situation(ledger, own, columns)
    # The window's own columns join the memory, and each column may use those before it.
    finished = NoteOutcome(columns.previous_pitch, columns.previous_length, ledger.gap, columns.part)
    situations, outcomes = jax.tree.map(
        lambda old, new: jnp.concatenate([old, new.T], 1), (memory.situations, memory.outcomes), (now, finished)
    )
    past = jax.tree.map(lambda field: field[:, :-1], situations)
    _, count_TB = jax.lax.scan(lambda n, first: (jnp.where(first, 0, n + 1),) * 2, memory.count, columns.first)
    steps, width = len(count_TB), outcomes.length.shape[1]
    index_11W = jnp.arange(width)[None, None]
    back_TBW = (MEMORY + 1 + jnp.arange(steps))[:, None, None] - index_11W
    usable_TBW = (back_TBW > 0) & (back_TBW <= jnp.minimum(count_TB, MEMORY)[..., None]) & (outcomes.length[None] > 0)
    ours, theirs = jax.tree.map(lambda x: x[..., None], now), jax.tree.map(lambda x: x[None], past)

    def best(score_TBW: Array, allowed_TBW: Array) -> Array:
        """Returns the index of the best note, the latest among equals, or -1."""
        shift = width.bit_length()
        # A CPU finds the largest float far sooner than the largest integer, and these are small enough to be exact.
        ranks = jnp.where(allowed_TBW, score_TBW << shift | index_11W, -1).astype(jnp.float32)
        ranked = ranks.max(-1).astype(jnp.int32)
        return jnp.where(ranked < 0, -1, ranked & (1 << shift) - 1)

    def look_up(table: Any, index_TBV: Array) -> Any:
        return jax.tree.map(lambda x: jax.vmap(jnp.take, (0, 1), 1)(x, jnp.maximum(index_TBV, 0)), table)

    likeness = _compare(ours, theirs)
    indices = [
        best(sum(weight * getattr(likeness, name) for name, weight in weights.items()), usable_TBW)  # type: ignore[arg-type]
        for weights in _WEIGHTS.values()
    ]
    lag, lag_TB = _follow_lag(memory.lag, ours, look_up(past, indices[0][..., None]), indices[0] >= 0, columns.first)
    outlined_lag_TB = columns.setting.outline.lag[..., 0]
    lag_TB = jnp.where(outlined_lag_TB > 0, outlined_lag_TB, lag_TB)
    for back_TB in (columns.setting.metre.bar, lag_TB):
        then_TB1 = (now.start - back_TB)[..., None]
        exact_TBW = (theirs.start == then_TB1).astype(jnp.int32) & likeness.slot
        allowed_TBW = usable_TBW & (likeness.part > 0) & (theirs.start <= then_TB1) & (back_TB > 0)[..., None]
        indices.append(best(exact_TBW, allowed_TBW))

    index_TBV = jnp.stack(indices, -1)
    recalled, outcome = look_up((past, outcomes), index_TBV)
    # Without a match, the lag's pitch is that of the note that has just left the memory, or 0 early in a piece.
    forgotten_TB = jnp.where(ledger.lines.count.sum(-1) > MEMORY, outcomes.pitch[:, :steps].T, 0)
    outcome = outcome._replace(pitch=jnp.where(index_TBV >= 0, outcome.pitch, forgotten_TB[..., None]))
    offers = _offers(ours, recalled, outcome, index_TBV >= 0, columns.setting.metre.bar, lag_TB)
    situations, outcomes = jax.tree.map(lambda field: field[:, steps:], (situations, outcomes))
    return RepeatMemory(situations, outcomes, count_TB[-1], lag), offers


def _situation(ledger: Ledger, own: Lines, columns: PartColumns) -> Situation:
    metre, time = columns.setting.metre, ledger.time
    place = (time - metre.origin) % jnp.maximum(metre.bar, 1)
    bits = (np.uint32(1) << np.arange(NUM_PITCHES, dtype=np.uint32) % _CHORD_BITS)[None, None]
    heard = jnp.where((ledger.end_P >= time[..., None]) & (ledger.end_P > 0), bits, 0)
    chord = jax.lax.reduce(heard, np.uint32(0), jax.lax.bitwise_or, (2,))
    slot = jnp.where(own.start == time, own.chord_size, 0)
    on_beat = place % jnp.maximum(metre.beat, 1)
    hashes = chord, own.intervals, own.lengths, own.phrase, ledger.passage
    return Situation(ledger.part, time, slot, place, on_beat, own.pitch, *hashes)


def _compare(ours: Situation, theirs: Situation) -> _Likeness:
    def equal(name: str, mask: int | None = None) -> Array:
        difference = getattr(ours, name) ^ getattr(theirs, name)
        return ((difference if mask is None else difference & np.uint32(mask)) == 0).astype(jnp.int32)

    def bytes_equal(name: str) -> Array:
        return equal(name, 255 << 8) + equal(name, 255 << 16) + equal(name, 255 << 24)

    def low_bits_equal(name: str) -> Array:
        difference = getattr(ours, name) ^ getattr(theirs, name)
        return jax.lax.population_count(~difference & difference - 1).astype(jnp.int32)

    differences = jax.lax.population_count(ours.chord ^ theirs.chord).astype(jnp.int32)
    return _Likeness(
        **{name: equal(name) for name in ("part", "last", "slot", "place", "on_beat")},
        interval=equal("intervals", 255),
        intervals=bytes_equal("intervals"),
        length=equal("lengths", 255),
        lengths=bytes_equal("lengths"),
        chord=jnp.maximum(_MOST_CHORD_DIFFERENCES - differences, 0),
        phrase=low_bits_equal("phrase"),
        passage=low_bits_equal("passage"),
    )


def _follow_lag(lag: Array, ours: Situation, match: Situation, found: Array, first: Array) -> tuple[Array, Array]:
    """Returns the lag after the window and at each column. It persists, to follow a repeat through its variations."""
    likeness = _compare(ours, match)
    clear = found & ((likeness.part * likeness.last * likeness.phrase)[..., 0] >= _CLEAR_BITS)
    news = jnp.where(first, 0, jnp.where(clear, (ours.start - match.start)[..., 0], -1))
    return jax.lax.scan(lambda lag, new: (jnp.where(new < 0, lag, new),) * 2, lag, news)


def _offers(ours: Situation, theirs: Situation, outcome: NoteOutcome, found: Array, bar: Array, lag: Array) -> Offers:
    likeness, elapsed = _compare(ours, theirs), ours.start - theirs.start
    # A matcher that goes back a set time may land inside a note, and offers what is left of it.
    late = jnp.concatenate([jnp.zeros_like(elapsed[..., :-2]), elapsed[..., -2:] - jnp.stack([bar, lag], -1)], -1)
    pitch = outcome.pitch + jnp.where(TRANSPOSED[None, None], ours.last - theirs.last, 0)
    offered = NoteOutcome(pitch, outcome.length - late, outcome.gap, outcome.next_part)
    evidence = [value.astype(jnp.float32) / _MOST_ALIKE.get(name, 1) for name, value in likeness._asdict().items()]
    evidence += [likeness.phrase >= _LIKELY_BITS, likeness.passage >= _LIKELY_BITS]
    evidence += [late == 0, elapsed == lag[..., None], found]
    evidence += [pitch == pitch[..., :1], pitch == pitch[..., -1:], offered.length == offered.length[..., :1]]
    evidence += [jnp.log1p(jnp.maximum(elapsed, 0).astype(jnp.float32)) / 10]
    features = jnp.where(found[..., None, :], stack([value.astype(jnp.float32) for value in evidence], -2), 0)
    features = features.reshape(*bar.shape, -1)
    return Offers(jax.tree.map(lambda field: jnp.where(found, field, -1), offered), found, features)
