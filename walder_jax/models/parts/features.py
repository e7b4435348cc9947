"""What the parts model sees of a column. Pitches are measured from the part's own last pitch, or within the key.

Suffixes: T columns, B lanes, N parts, P pitches, V matchers, F features. Times are quanta.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.columns import PartColumns
from data_pipeline.encoding.parts.notes import MAX_PARTS, MAX_QUANTA, QUARTER, UNKNOWN
from data_pipeline.encoding.parts.setting import GUIDE_NOTES, Barlines
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.roles import ROLES
from data_pipeline.music.styles import STYLES
from walder_jax.models.parts.fusing import stack
from walder_jax.models.parts.ledger import Ledger, Lines, gather, line_of
from walder_jax.models.parts.repeats import Offers

PITCHES = np.arange(NUM_PITCHES, dtype=np.int32)[None, None]
PARTS = np.arange(MAX_PARTS, dtype=np.int32)[None, None]
LENGTH_CLASSES = 22
# Which of the recurrent layers' inputs stand for no style and then for each of `ALL_STYLES`. A model without outlines
# lacks the last three.
STYLE_INPUTS = (*range(1475, 1481), *range(1562, 1565))
# Intervals are told apart up to this many semitones.
_REACH = 14
# How well each degree fits a major key or its relative minor, in whole numbers so that no rounding breaks a tie.
_KEY_FIT = np.array([9, -9, 6, -8, 9, 3, -4, 7, -3, 8, -7, 4])
_KEY_FITS = np.stack([np.roll(_KEY_FIT, tonic) for tonic in range(12)], 1).astype(np.int32)
# 1 for the degrees of a major and of a minor key, -1 for the others, and 0 for the raised ones of a minor key.
_SCALES = np.array([[1, -1, 1, -1, 1, 1, -1, 1, -1, 1, -1, 1], [1, -1, 1, 1, -1, 1, -1, 1, 1, 0, 1, 0]], np.float32)
_FAR = 2**30
# The first planes of `View.classes` say what sounds.
_HARMONY_PLANES = 4
# The planes of what sounds reach two octaves from the anchor.
_NEARBY = 24
# A one-hot row: its values, and its number of classes. A value outside the classes gives zeros.
Row = tuple[Int[Array, "T B"], int]


class View(NamedTuple):
    """Everything that the network's inputs are computed from, for [T, B] columns.

    Attributes:
      own: the line of the column's own part.
      anchor: the pitch that intervals are measured from: that part's last, or a guess before its first.
      key: the major tonic whose scale best fits what has been heard.
      place, bar, beat: the time since the barline, and the lengths of a bar and a beat.
      present, waiting: the parts that exist, and those after this one whose notes end just now.
      classes: planes of 12 pitch classes: what sounds, what is struck or released now, the bass, traces and offers.
      progress: for a model that follows outlines, the `BarProgress` of `outline_features`.
    """

    columns: PartColumns
    ledger: Ledger
    offers: Offers
    own: Lines
    anchor: Int[Array, "T B"]
    key: Int[Array, "T B"]
    place: Int[Array, "T B"]
    bar: Int[Array, "T B"]
    beat: Int[Array, "T B"]
    present: Bool[Array, "T B N"]
    waiting: Bool[Array, "T B N"]
    classes: Float[Array, "T B planes 12"]
    progress: Any = None


def view_of(columns: PartColumns, ledger: Ledger, own: Lines, offers: Offers) -> View:
    """Returns the `View` of the columns, from their ledgers and the repeats that are offered."""
    setting, lines, time = columns.setting, ledger.lines, ledger.time
    hinted = gather(setting.parts.middle, ledger.part).astype(jnp.int32)
    heard = jnp.where(columns.previous_length > 0, columns.previous_pitch, MIDDLE_C)
    anchor = jnp.where(own.count > 0, own.pitch, jnp.where(hinted > 0, hinted, heard))
    weights = jnp.round(16 * ledger.traces[..., -1, :] + 32 * ledger.traces[..., -2, :]).astype(jnp.int32)
    key = (weights[..., None] * _KEY_FITS[None, None]).sum(-2).argmax(-1)
    bar, beat = jnp.maximum(setting.metre.bar, 1), jnp.maximum(setting.metre.beat, 1)
    waiting = (lines.count > 0) & (lines.end == time[..., None]) & (ledger.part[..., None] < PARTS)
    place = (time - setting.metre.origin) % bar
    view = View(columns, ledger, offers, own, anchor, key, place, bar, beat, setting.parts.role > 0, waiting, time)
    return view._replace(classes=_class_planes(view))


def trunk_inputs(view: View) -> Float[Array, "T B F"]:
    """Returns the recurrent layers' inputs about the notes so far, and about the guide's coming ones."""
    rows = [*_own_rows(view), *_other_rows(view), *_metre_rows(view), *_guide_rows(view), *_offer_rows(view)]
    nearby = jnp.stack([_struck(view), _held(view)], -2).astype(jnp.float32)
    nearby = jnp.pad(nearby, [(0, 0), (0, 0), (0, 0), (_NEARBY, _NEARBY)])
    planes = [
        _windows(nearby, view.anchor, 2 * _NEARBY + 1),
        rotated(view.classes, view.anchor),
        rotated(view.classes, view.key),
    ]
    flat = [plane.reshape(*view.anchor.shape, -1) for plane in planes]
    return jnp.concatenate([one_hots(rows), *flat, view.offers.evidence], -1)


def setting_inputs(view: View) -> Float[Array, "T B F"]:
    """Returns the recurrent layers' inputs about the setting. They get no dropout, so the model learns to obey them."""
    setting, ledger, chords = view.columns.setting, view.ledger, view.columns.setting.chords
    left, middles = setting.end - ledger.time, setting.parts.middle.astype(jnp.int32)
    middle = gather(middles, ledger.part)
    lower_parts = ((middles > 0) & (middles < middle[..., None])).sum(-1)
    rows = [
        *place_rows(view),
        length_row(view.bar),
        length_row(view.beat),
        (setting.barlines, len(Barlines)),
        # The later styles have rows of their own, in the models that know them.
        (jnp.where(setting.style > len(STYLES), 0, setting.style), len(STYLES) + 1),
        (gather(setting.parts.role, ledger.part), len(ROLES) + 1),
        (gather(setting.parts.texture, ledger.part) - 1, 2),
        (jnp.where(middle > 0, jnp.minimum(lower_parts, 3), -1), 4),
        (jnp.where(setting.tonic == UNKNOWN, -1, (view.anchor - setting.tonic) % 12 + 12 * setting.minor), 24),
        (jnp.where(setting.end == UNKNOWN, -1, jnp.minimum((left - 1) // view.bar, 8)), 9),
        (jnp.where(setting.end == UNKNOWN, -1, (left - 1) // view.beat), 16),
        (jnp.where(chords.tones[..., 0] > 0, chords.start[..., 0] == ledger.time, -1), 2),
        (jnp.where(to_next_chord(view) > 0, 2 * (to_next_chord(view) - 1) // view.beat, -1), 9),
    ]
    return one_hots(rows)


def to_next_chord(view: View) -> Int[Array, "T B"]:
    """Returns the time until a hinted chord starts or ends, or -1."""
    chords = view.columns.setting.chords
    left = chords.start[..., 1] - view.ledger.time
    return jnp.where((chords.tones > 0).any(-1) & (left < MAX_QUANTA), left, -1)


def pitch_planes(view: View) -> list[Array]:
    """Returns [T, B, P] facts about each candidate pitch. The network gives each fact a weight."""
    ledger, own, lines = view.ledger, view.own, view.ledger.lines
    others = (lines.count > 0) & (ledger.part[..., None] != PARTS)
    is_above = lines.register > jnp.where(own.count > 0, own.register, view.anchor.astype(jnp.float32))[..., None]
    ceiling = jnp.where(others & is_above, lines.lowest, 2 * NUM_PITCHES).min(-1, keepdims=True)
    floor = jnp.where(others & ~is_above, lines.pitch, -NUM_PITCHES).max(-1, keepdims=True)
    low, middle, high = (
        gather(field, ledger.part).astype(jnp.int32)[..., None] for field in view.columns.setting.parts[1:4]
    )
    register = jnp.where(own.count > 0, own.register, view.anchor.astype(jnp.float32))[..., None]
    age = jnp.where(ledger.end_P > 0, ledger.time[..., None] - ledger.end_P, _FAR).astype(jnp.float32)
    guide = view.columns.setting.guide
    guided = (guide.start[..., 0] == ledger.time) & (guide.part[..., 0] == ledger.part) & (guide.length[..., 0] > 0)
    pitches = [*jnp.moveaxis(view.offers.outcome.pitch, -1, 0), own.pitch_before, own.lowest, own.lowest_before]
    pitches += [jnp.where(guided, guide.pitch[..., 0], -1)]

    def octaves(semitones: Any) -> Array:
        return jnp.clip(semitones.astype(jnp.float32) / 12, 0, 3)

    return [
        *(pitch[..., None] == PITCHES for pitch in pitches),
        _struck(view),
        _held(view),
        *(jnp.clip(1 - age / (quarters * QUARTER), 0, 1) for quarters in (2, 8)),
        ledger.end_P > 0,
        ceiling < PITCHES,
        floor > PITCHES,
        octaves(PITCHES - ceiling),
        octaves(floor - PITCHES),
        (ceiling < NUM_PITCHES) * octaves(ceiling - 12 - PITCHES),
        octaves(PITCHES.astype(np.float32) - register) ** 2,
        octaves(register - PITCHES.astype(np.float32)) ** 2,
        (middle > 0) * 4 * octaves(PITCHES - high),
        (middle > 0) * 4 * octaves(low - PITCHES),
        (middle > 0) * octaves(jnp.abs(PITCHES - middle)),
    ]


def pitch_rows(view: View, pitch: Int[Array, "T B"]) -> Float[Array, "T B F"]:
    """Returns the later heads' inputs about the pitch that was chosen."""
    rows = [_interval(pitch - view.anchor), ((pitch - view.key) % 12, 12)]
    harmony = rotated(view.classes[..., :_HARMONY_PLANES, :], pitch).reshape(*pitch.shape, -1)
    return jnp.concatenate([one_hots(rows), harmony, (view.offers.outcome.pitch == pitch[..., None]) * 1.0], -1)


def one_hots(rows: Sequence[Row]) -> Float[Array, "T B F"]:
    """Returns the rows as one-hot vectors, side by side."""
    owner = np.repeat(np.arange(len(rows)), [classes for _, classes in rows])
    value = np.concatenate([np.arange(classes, dtype=np.int32) for _, classes in rows])
    stacked = stack([values.astype(jnp.int32) for values, _ in rows], -1)
    return (stacked[..., owner] == value[None, None]).astype(jnp.float32)


def count_row(values: Array, classes: int) -> Row:
    """Returns a row whose last class stands for that many or more."""
    return jnp.clip(values, 0, classes - 1), classes


def length_row(quanta: Array) -> Row:
    """Returns a row that tells the usual note values apart. Class 0 is no time at all."""
    steps = jnp.round(3 * jnp.log2(jnp.maximum(quanta, 1).astype(jnp.float32) / QUARTER) + 0.05) + 11
    return jnp.where(quanta > 0, jnp.clip(steps, 1, LENGTH_CLASSES - 1), 0), LENGTH_CLASSES


def place_rows(view: View, later: Array | int = 0) -> list[Row]:
    """Returns the beat of the bar, and the place in that beat, `later` quanta from now."""
    place = (view.place + later) % view.bar
    return [count_row(place // view.beat, 6), (place % view.beat * 12 // view.beat, 12)]


def rotated(classes: Float[Array, "T B planes 12"], pitch: Int[Array, "T B"]) -> Float[Array, "T B planes 12"]:
    """Returns the planes rotated so that they start at the pitch class of `pitch`."""
    return _windows(jnp.tile(classes, (1, 1, 1, 2)), pitch % 12, 12)


def _windows(planes: Float[Array, "T B planes n"], start: Int[Array, "T B"], size: int) -> Array:
    return jax.vmap(jax.vmap(lambda rows, at: jax.lax.dynamic_slice_in_dim(rows, at, size, -1)))(planes, start)


def _interval(semitones: Array, known: Array | bool = True) -> Row:
    return jnp.where(known, jnp.clip(semitones, -_REACH, _REACH) + _REACH, -1), 2 * _REACH + 1


def _struck(view: View) -> Bool[Array, "T B P"]:
    time = view.ledger.time[..., None]
    return (view.ledger.end_P > time) & (view.ledger.struck_P == time)


def _held(view: View) -> Bool[Array, "T B P"]:
    time = view.ledger.time[..., None]
    return (view.ledger.end_P > time) & (view.ledger.struck_P < time)


def _outer_parts(view: View) -> tuple[Array, Array]:
    """Returns the lowest and the highest of the parts that have played."""
    lines = view.ledger.lines
    played = lines.count > 0
    return jnp.where(played, lines.register, jnp.inf).argmin(-1), jnp.where(played, lines.register, 0).argmax(-1)


def _class_planes(view: View) -> Float[Array, "T B planes 12"]:
    ledger, lines, own, setting = view.ledger, view.ledger.lines, view.own, view.columns.setting
    time = ledger.time[..., None]
    twelve = np.arange(12, dtype=np.int32)[None, None]

    def fold(plane_P: Array) -> Array:
        return jnp.dot(plane_P.astype(jnp.float32), np.eye(12, dtype=np.float32)[PITCHES[0, 0] % 12])

    def single(pitch: Array, known: Array) -> Array:
        return ((pitch[..., None] % 12 == twelve) & known[..., None]).astype(jnp.float32)

    def of_bits(bits: Array) -> Array:
        return (bits[..., None] >> twelve & 1).astype(jnp.float32)

    def of_parts(pitch_N: Array, chosen_N: Array) -> Array:
        return of_bits(jax.lax.reduce(jnp.where(chosen_N, 1 << pitch_N % 12, 0), 0, jax.lax.bitwise_or, (2,)))

    # Moving to one of these would follow a fifth or an octave with another, against a part that has just moved.
    moved = (lines.start == time) & (lines.size_before > 0) & (lines.pitch != lines.pitch_before)
    moved &= (ledger.part[..., None] != PARTS) & (own.count > 0)[..., None]
    apart = jnp.abs(own.pitch[..., None] - lines.pitch_before) % 12
    parallel = own.pitch[..., None] + lines.pitch - lines.pitch_before
    bass, top = (line_of(lines, part) for part in _outer_parts(view))
    scale = jnp.asarray(_SCALES)[setting.minor[..., None], (twelve - setting.tonic[..., None]) % 12]
    guide, offered = setting.guide, view.offers.outcome.pitch
    _, tones, chord_bass = setting.chords
    coming = jnp.where(to_next_chord(view) <= view.bar, tones[..., 1], 0)
    planes = [
        fold(_struck(view)),
        fold(_held(view)),
        fold((ledger.end_P == time) & (ledger.end_P > 0)),
        single(bass.lowest, bass.count > 0),
        single(top.pitch, top.count > 0),
        of_parts(lines.pitch, view.waiting),
        of_parts(parallel, moved & ((apart == 0) | (apart == 7))),
        single(view.anchor, own.count > 0),
        single(own.pitch_before, own.size_before > 0),
        single(setting.tonic, setting.tonic != UNKNOWN),
        jnp.where(setting.tonic[..., None] == UNKNOWN, 0, scale),
        single(guide.pitch[..., 0], guide.length[..., 0] > 0),
        of_bits(tones[..., 0]),
        single(chord_bass[..., 0], tones[..., 0] > 0),
        (of_bits(coming) + single(chord_bass[..., 1], coming > 0)) / 2,
        single(offered[..., 0], offered[..., 0] >= 0) + single(offered[..., -1], offered[..., -1] >= 0),
    ]
    shares = ledger.traces / (ledger.traces.sum(-1, keepdims=True) + 1)
    return jnp.concatenate([stack(planes, -2), 2 * jnp.sqrt(shares)], -2)


def _own_rows(view: View) -> list[Row]:
    own, ledger = view.own, view.ledger
    in_chord = (own.count > 0) & (own.start == ledger.time)
    steps = [(own.intervals >> 8 * back & 255).astype(jnp.int32) - NUM_PITCHES for back in range(3)]
    return [
        *(_interval(step, own.count > back + 1) for back, step in enumerate(steps)),
        _interval(jnp.round(own.register).astype(jnp.int32) - view.anchor, own.count > 0),
        length_row(own.length),
        length_row(ledger.time - own.end),
        (own.end > ledger.time, 2),
        count_row(jnp.where(in_chord, own.chord_size, 0), 6),
        count_row(jnp.where(in_chord, own.size_before, own.chord_size), 6),
        count_row(own.count, 4),
        count_row(view.anchor // 4 - 6, 22),
        ((view.anchor - view.key) % 12, 12),
    ]


def _other_rows(view: View) -> list[Row]:
    ledger, lines, time = view.ledger, view.ledger.lines, view.ledger.time
    played = lines.count > 0
    sounding = lines.end > time[..., None]
    rows = [
        length_row(ledger.gap),
        length_row(jnp.where(sounding, lines.end, _FAR).min(-1) % _FAR - time),
        count_row((played & (lines.register > view.own.register[..., None])).sum(-1), 5),
        count_row((played & (lines.register < view.own.register[..., None])).sum(-1), 5),
        count_row(view.waiting.sum(-1), 5),
        count_row(sounding.sum(-1), 5),
        count_row(view.present.sum(-1) - 1, 6),
        count_row(ledger.part, 5),
    ]
    for part in (ledger.previous_part, *_outer_parts(view)):
        line = line_of(lines, part)
        rows += [
            _interval(line.pitch - line.pitch_before, line.size_before > 0),
            length_row(line.end - time),
            (jnp.where(line.count > 0, (line.pitch - view.key) % 12, -1), 12),
            ((line.start == time) + 2 * (part == ledger.part), 4),
        ]
    return rows


def _metre_rows(view: View) -> list[Row]:
    setting, time = view.columns.setting, view.ledger.time
    bars = (time - setting.metre.origin) // view.bar
    return [
        (bars % 8, 8),
        (bars // 4, 12),
        # Where the metre is not stated, the piece may be in three.
        (jnp.where(setting.barlines == Barlines.UNSTATED, time // QUARTER % 6, -1), 6),
        (view.columns.first, 2),
    ]


def _guide_rows(view: View) -> list[Row]:
    guide, ledger = view.columns.setting.guide, view.ledger
    rows = [(jnp.where(guide.length[..., 0] > 0, guide.part[..., 0] == ledger.part, -1), 2)]
    for coming in range(GUIDE_NOTES):
        start, _, pitch, length = (field[..., coming] for field in guide)
        rows += [
            (jnp.where(length > 0, (pitch - view.key) % 12, -1), 12),
            (jnp.where(length > 0, jnp.minimum((start - ledger.time + QUARTER // 4) // (QUARTER // 2), 9), -1), 10),
        ]
    return [*rows, length_row(guide.length[..., 0])]


def _offer_rows(view: View) -> list[Row]:
    offered = view.offers.outcome
    return [
        row
        for index in (0, -1)
        for row in (
            _interval(offered.pitch[..., index] - view.anchor, view.offers.found[..., index]),
            length_row(offered.length[..., index]),
        )
    ]
