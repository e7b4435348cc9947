"""Rules of voice leading, as costs in nats that the parts sampler takes off a particle's weight.

A rule makes a fault less likely and never impossible, so it cannot leave a request without a solution. To change one,
use `_replace(cost=...)`. To add one, write its function. Suffixes: N parts, P pitches. Times are quanta.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.part_notes import MAX_PARTS
from data_pipeline.encoding.part_setting import Setting
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.sonorities import FITS_A_CHORD
from walder_jax.models.parts.ledger import Lines

_PITCHES = np.arange(NUM_PITCHES, dtype=np.int32)
_FIFTH = 7


class Moment(NamedTuple):
    """What a rule sees of one particle.

    Attributes:
      time, part: those of the next note. At the end of the piece, `time` is that end.
      lines: what each part did last.
      ends: when each part's latest note of each pitch ends.
      setting: what the model is told about the piece.
    """

    time: Int[Array, ""]
    part: Int[Array, ""]
    lines: Lines
    ends: Int[Array, "N P"]
    setting: Setting


class Rule(NamedTuple):
    """`faults` counts the faults of each candidate pitch of a "note", or those of the piece at its "end"."""

    faults: Callable[[Moment], Array]
    cost: float
    at: Literal["note", "end"] = "note"


def parallels(moment: Moment) -> Int[Array, " P"]:
    """With how many parts a pitch would go from a fifth to a fifth, or an octave to an octave, moving the same way."""
    lines, last = moment.lines, moment.lines.pitch[moment.part]
    has_moved_N = (lines.start == moment.time) & (lines.size_before > 0) & (jnp.arange(MAX_PARTS) != moment.part)
    has_moved_N &= (lines.end[moment.part] == moment.time) & (lines.count[moment.part] > 0)
    theirs_N1, ours_1P = (lines.pitch - lines.pitch_before)[:, None], (_PITCHES - last)[None]
    before_N1, after_NP = (
        (jnp.abs(last - lines.pitch_before) % 12)[:, None],
        jnp.abs(_PITCHES[None] - lines.pitch[:, None]),
    )
    perfect_NP = (after_NP % 12 == before_N1) & ((before_N1 == 0) | (before_N1 == _FIFTH))
    return (has_moved_N[:, None] & perfect_NP & (theirs_N1 * ours_1P > 0) & (ours_1P % 12 != 0)).sum(0)


def clashes(moment: Moment) -> Bool[Array, " P"]:
    """Whether a pitch, on a beat, would be the first that leaves the sounding notes without a usual chord."""
    metre, fits = moment.setting.metre, jnp.asarray(FITS_A_CHORD)
    classes = _pitch_classes((moment.ends > moment.time).any(0))
    on_beat = (moment.time - metre.origin) % metre.beat == 0
    return on_beat & fits[classes] & ~fits[classes | 1 << _PITCHES % 12]


def crossings(moment: Moment) -> Int[Array, " P"]:
    """With how many sounding parts a pitch would be out of the order of their ranges."""
    middle = moment.setting.parts.middle
    sounding_N = (moment.lines.end > moment.time) & (middle > 0)
    side_N1 = jnp.sign(middle.astype(jnp.int32) - middle[moment.part])[:, None]
    return (sounding_N[:, None] & (side_N1 * (moment.lines.pitch[:, None] - _PITCHES[None]) < 0)).sum(0)


def other_mode(moment: Moment) -> Bool[Array, " P"]:
    """Whether a pitch is the third of the major key in a minor piece, or the reverse. The last bar may use it."""
    setting = moment.setting
    is_other_third = (_PITCHES - setting.tonic) % 12 == jnp.where(setting.minor == 1, 4, 3)
    return is_other_third & (moment.time < setting.end - setting.metre.bar)


def missed_cadence(moment: Moment) -> Bool[Array, " P"]:
    """Whether a pitch on a beat leaves the dominant seventh just before the last bar, or the key's chord within it.

    It steers the particles towards the ending that `open_ending` can judge only afterwards.
    """
    setting, metre = moment.setting, moment.setting.metre
    degree_P, in_last_bar = (_PITCHES - setting.tonic) % 12, moment.time - (setting.end - metre.bar)
    middles = jnp.where(setting.parts.middle > 0, setting.parts.middle, NUM_PITCHES - 1)
    is_one_line = setting.parts.texture[moment.part] == 1
    takes_root = is_one_line & ((moment.part == 0) | (moment.part == middles.argmin()))
    in_tonic_P = (degree_P == 0) | ~takes_root & (
        (degree_P == _FIFTH) | (degree_P == 4) | (degree_P == 4 - setting.minor)
    )
    in_dominant_P = jnp.isin(degree_P, np.array([7, 11, 2, 5]))
    on_beat = (moment.time - metre.origin) % metre.beat == 0
    return on_beat & jnp.where(in_last_bar >= 0, ~in_tonic_P, (in_last_bar == -metre.beat) & ~in_dominant_P)


def open_ending(moment: Moment) -> Int[Array, ""]:
    """The ways in which the last chord is not the key's own, with its root in the bass and at the top, held by all."""
    setting, closing_NP = moment.setting, moment.ends == moment.time
    closing_P = closing_NP.any(0)
    degree_P = (_PITCHES - setting.tonic) % 12
    # A piece in a minor key may end on the major chord, but not on both.
    is_major = (setting.minor == 0) | (closing_P & (degree_P == 4)).any()
    in_chord_P = (degree_P == 0) | (degree_P == _FIFTH) | (degree_P == jnp.where(is_major, 4, 3))
    faults = [
        (closing_P & ~in_chord_P).any(),
        degree_P[closing_P.argmax()] != 0,
        jnp.where(closing_NP[0].any(), degree_P[::-1][closing_NP[0, ::-1].argmax()] != 0, True),
        ((setting.parts.role > 0) & ~closing_NP.any(1)).any(),
        moment.time - moment.lines.start.max() < setting.metre.beat,
    ]
    return jnp.stack(faults).sum()


IN_KEY = (Rule(other_mode, 1.0), Rule(missed_cadence, 3.0), Rule(open_ending, 6.0, "end"))
VOICE_LEADING = (Rule(parallels, 5.0), Rule(clashes, 1.0), Rule(crossings, 1.0))


def _pitch_classes(pitches_P: Bool[Array, " P"]) -> Int[Array, ""]:
    """A bit for each pitch class."""
    sounds = (pitches_P[:, None] & (_PITCHES[:, None] % 12 == np.arange(12)[None])).any(0)
    return (sounds.astype(jnp.int32) << jnp.arange(12)).sum()
