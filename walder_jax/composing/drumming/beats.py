"""One bar of a groove as it is written for the drummer, and how a style writes it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, TICKS_A_STEP
from data_pipeline.music.drum_kit import (
    DRUM_AND_STROKE,
    HI_HAT,
    KICK,
    KIT,
    NUM_DRUMS,
    OPEN_HI_HAT,
    PEDAL_HI_HAT,
    RIDE,
    SIDE_STICK,
    SNARE,
)
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.timing import Bar
from data_pipeline.requests.drum_styles import (
    ACCENT,
    GHOST,
    MAYBE,
    MAYBE_A_GHOST,
    PLAIN,
    REST,
    SOUNDING,
    TIMEKEEPER,
    DrumStyle,
)
from data_pipeline.requests.song_wishes import ENERGIES
from walder_jax.composing.drumming.timeline import EIGHTH

# The last bar of so many may end otherwise than the groove.
PHRASE_BARS = 4
# A bar's frame has a sign for each eighth: the kick of the downbeat, a lesser kick, or a backbeat.
_DOWNBEAT, _LESSER, _BACKBEAT = "KkS"
_SIMPLE, _COMPOUND, _HALF_TIME = "K.S.k.S.", "K..S..k..S..", "K...S..."
# The metres whose frames are no part of those.
_FRAMES = {
    (3, 4): "K...S.",
    (5, 4): "K...S.k.S.",
    (6, 4): "K...k.S.....",
    (7, 4): "K.S.k.S.k...S.",
    (5, 8): "K..S.",
    (9, 8): "K..k..S..",
}
# The highest tempos at which one hand keeps time in such notes.
_EIGHTHS_UP_TO, _SWUNG_EIGHTHS_UP_TO, _SIXTEENTHS_UP_TO = 184, 160, 104
# The highest tempos at which a style that has sixteenths plays any, and at which every style does.
_SYNCOPATED_UP_TO, _SLOW = 135, 72
_QUIET, _FULL = min(ENERGIES), max(ENERGIES)
# The key of `DrumStyle.written` for 4/4.
_FOUR_QUARTERS = 4
# Densities under which the time is kept on the beats alone, and from which it is kept in sixteenths.
_THIN, _DENSE = 0.62, 1.5
# In logits. Told so much of a bar, the model would rather add nothing.
_EAGERNESS = 1.0
# In logits, for each factor of e in the density.
BIAS_BY_DENSITY = 2.5
# In logits. The closed hi-hat is drawn first, so an open one with this bias sounds wherever that does not.
UNLESS_CLOSED, _RATHER_OPEN = 20, -5
# The `openness` of a style that comps.
_OPEN_TO_COMPING = 0.42
# A bass with more notes a quarter is running.
_RUNNING = 1.4

Signs = NDArray[np.str_]


class Beat(NamedTuple):
    """A full bar. Arrays are [step, drum].

    Attributes:
      signs, strokes, bias: a sign of `drum_styles`, the index of the drum's key, and what is added to its logit.
      timekeeper, density, loudness: as in `DrumHints`.
      repeats: later bars of the section play it again.
      fills_lightly: its fills keep to eighths.
      openness: the share of its `MAYBE` signs, taken at random, that the model may play. Left with all, it falls into
        a pattern where it should improvise.
    """

    signs: Signs
    strokes: Ints
    bias: NDArray[np.float64]
    timekeeper: int
    density: float
    loudness: float
    repeats: bool = True
    fills_lightly: bool = False
    openness: float = 1

    @property
    def pulse(self) -> float:
        """The timekeeper's hits a quarter. One that may or may not sound counts half."""
        signs = self.signs[:, self.timekeeper]
        return (np.isin(signs, SOUNDING).sum() + (signs == MAYBE).sum() / 2) * STEPS_A_QUARTER / len(signs)

    def write(self, key: int, signs: Iterable[str]) -> None:
        """Writes signs for a key, over and over until the bar is full. Its drum's other signs stay between them."""
        drum, stroke = DRUM_AND_STROKE[key]
        row = np.resize(np.array(list(signs)), len(self.signs))
        self.signs[row != REST, drum], self.strokes[row != REST, drum] = row[row != REST], stroke


class Setting(NamedTuple):
    """What the beat of a bar depends on.

    Attributes:
      place: the bars before it in its section.
      timekeeper: a drum, or None for no time at all.
      density: a multiple of the style's usual one.
      written: a groove's strokes, as `Groove.drum_strokes` lists them.
    """

    style: DrumStyle
    bar: Bar
    place: int
    steps: int
    steps_a_beat: int
    tempo: float
    is_swung: bool
    is_half_time: bool
    energy: int
    timekeeper: int | None
    density: float
    written: tuple[tuple[int, int, str], ...] = ()


def beat_in_style(setting: Setting, bass: Mask, loudness: float) -> Beat:
    """Returns a style's bar. `bass` has the steps at which the bass usually starts a note in it."""
    style, cells = setting.style, (setting.steps, NUM_DRUMS)
    timekeeper = SNARE if setting.timekeeper is None else setting.timekeeper
    beat = Beat(np.full(cells, REST), np.zeros(cells, int), np.zeros(cells), timekeeper, 0, loudness, not style.comps)
    rows = _rows(setting, bass)
    time = rows.pop(TIMEKEEPER)
    if setting.timekeeper == SNARE:
        beat.write(KIT[SNARE].keys[0], (GHOST if sign in SOUNDING else REST for sign in time))
    elif setting.timekeeper is not None and KIT[timekeeper].keys[0] not in map(_usual_key, rows):
        beat.write(KIT[timekeeper].keys[0], time)
    for key, row in rows.items():
        # The foot leaves the hi-hat alone while a hand keeps time on it.
        if key != PEDAL_HI_HAT or timekeeper not in (HI_HAT, OPEN_HI_HAT):
            beat.write(key, row)
    is_second, is_a_climax = setting.place % 2 == 1, setting.energy == _FULL
    is_written = any(DRUM_AND_STROKE[key][0] == HI_HAT for _, key, _ in setting.written)
    may_open = style.opens_the_hi_hat and not is_written and beat.signs[-EIGHTH, HI_HAT] == PLAIN
    if may_open and (is_a_climax or (is_second and setting.energy > _QUIET)):
        _open_the_hi_hat(beat, is_sure=is_a_climax and is_second)
    if setting.is_swung and setting.steps_a_beat == STEPS_A_QUARTER:
        # The first three steps of a swung beat are its triplet.
        beat.signs[STEPS_A_QUARTER - 1 :: STEPS_A_QUARTER] = REST

    beat.bias[:] += _EAGERNESS + style.extras + BIAS_BY_DENSITY * np.log(setting.density)
    beat.bias[beat.signs == MAYBE_A_GHOST] -= _EAGERNESS / 2
    if not bass.any():
        beat.bias[:, KICK] -= _EAGERNESS
    written_hits = np.isin(beat.signs, SOUNDING).sum() * STEPS_A_QUARTER / setting.steps
    density = written_hits + style.extras * setting.density**2
    openness = _OPEN_TO_COMPING * setting.density if style.comps else 1
    return beat._replace(density=density, fills_lightly=style.fills_lightly, openness=openness)


def _rows(setting: Setting, bass: Mask) -> dict[int, Signs]:
    """Returns the signs of each key. For any drum, the groove's go before the style's, and those before the usual."""
    rows = _around_a_backbeat(setting, _frame(setting), bass)
    for written in (_rows_of_the_style(setting), _rows_of_the_groove(setting)):
        drums = {_usual_key(key) for key in written}
        rows = {key: row for key, row in rows.items() if _usual_key(key) not in drums} | written
    return rows


def _usual_key(key: int) -> int:
    """Returns the first key of a key's drum, whose row it takes over. The pedal leaves the hi-hat to the hand."""
    return key if key in (TIMEKEEPER, PEDAL_HI_HAT) else KIT[DRUM_AND_STROKE[key][0]].keys[0]


def _frame(setting: Setting) -> Signs:
    """Returns the bar's frame with a sign for each step."""
    frame = _FRAMES.get(setting.bar.metre, _COMPOUND if setting.steps_a_beat > STEPS_A_QUARTER else _SIMPLE)
    if setting.is_half_time and frame == _SIMPLE:
        frame = _HALF_TIME
    signs = _bar_of(REST.join(frame) + REST, setting)
    if signs[0] == _LESSER:
        signs[0] = _DOWNBEAT
    return signs


def _around_a_backbeat(setting: Setting, frame: Signs, bass: Mask) -> dict[int, Signs]:
    """Returns the usual rows: the time, the kick, the backbeat with its ghost notes, and under a ride the pedal."""
    style = setting.style
    backbeat = style.backbeats[setting.energy - 1]
    rows = {TIMEKEEPER: _time(setting), KIT[KICK].keys[0]: _kick(setting, frame, bass)}
    rows[backbeat] = np.where(frame == _BACKBEAT, ACCENT, REST)
    if style.has_ghosts and backbeat != SIDE_STICK and setting.tempo <= _SYNCOPATED_UP_TO:
        # Between the eighths, which in a shuffle is the middle of a triplet.
        rows[backbeat][1 :: STEPS_A_QUARTER if setting.is_swung else EIGHTH] = MAYBE_A_GHOST
    if setting.timekeeper == RIDE:
        rows.setdefault(PEDAL_HI_HAT, np.where(frame == _BACKBEAT, PLAIN, REST))
    return rows


def _time(setting: Setting) -> Signs:
    """Returns the timekeeper's row: the beats, and the finer notes that the tempo and the density allow."""
    place, tempo = np.arange(setting.steps), setting.tempo
    row = np.where(place % setting.steps_a_beat == 0, PLAIN, REST)
    if setting.density < _THIN:
        return row
    is_compound = setting.steps_a_beat > STEPS_A_QUARTER
    is_tiring = setting.is_swung or setting.timekeeper == OPEN_HI_HAT
    if tempo <= (_SWUNG_EIGHTHS_UP_TO if is_tiring else _EIGHTHS_UP_TO):
        row[::EIGHTH] = PLAIN
    elif is_compound:
        row[place % setting.steps_a_beat == setting.steps_a_beat - EIGHTH] = PLAIN
    if setting.is_swung or is_compound or setting.timekeeper not in (HI_HAT, SNARE):
        return row
    if setting.density >= _DENSE and tempo <= _SYNCOPATED_UP_TO:
        row[1::EIGHTH] = PLAIN
    elif setting.energy > _QUIET and tempo <= (_SIXTEENTHS_UP_TO if setting.style.has_sixteenths else _SLOW):
        row[1::EIGHTH] = PLAIN if setting.energy == _FULL or tempo <= _SLOW else MAYBE
    return row


def _kick(setting: Setting, frame: Signs, bass: Mask) -> Signs:
    """Returns the kick's row. It joins a sparse bass, and picks from the notes of a running or walking one."""
    if setting.style.drops_one:
        return np.where(frame == _BACKBEAT, PLAIN, REST)
    place = np.arange(setting.steps)
    suits_the_style = (place % EIGHTH == 0) | _has_sixteenths(setting)
    is_main, is_free = np.isin(frame, (_DOWNBEAT, _LESSER)), suits_the_style & (frame != _BACKBEAT)
    # The off-beat straight after the downbeat drags, and so does the one before it in every bar.
    is_lively = is_free & (place > EIGHTH) & ((place < setting.steps - EIGHTH) | (setting.place % 2 == 1))
    if not bass.any():
        return np.select([is_main, is_lively & (place < setting.steps - 1)], [PLAIN, MAYBE], REST)
    is_held = not bass[1:].any() and setting.energy > _QUIET
    if is_held or not setting.style.follows_bass:
        return np.where(is_main, PLAIN, REST)
    is_running = bass.sum() * STEPS_A_QUARTER > _RUNNING * setting.steps
    if is_running or setting.density < _THIN:
        sure, maybe = is_main & bass, is_lively & bass
    else:
        is_walking = bass[:: setting.steps_a_beat].all()
        maybe = bass & (frame != _BACKBEAT) & (suits_the_style | (not setting.is_swung))
        sure = maybe & (is_main if is_walking else suits_the_style)
    if setting.place % PHRASE_BARS == PHRASE_BARS - 1 and setting.density >= _THIN:
        maybe[-EIGHTH:] |= is_free[-EIGHTH:]
    return np.select([sure | (frame == _DOWNBEAT), maybe], [PLAIN, MAYBE], REST)


def _has_sixteenths(setting: Setting) -> bool:
    """Returns whether the kick may fall between the eighths."""
    if setting.is_swung or setting.steps_a_beat != STEPS_A_QUARTER:
        return False
    return setting.tempo <= (_SYNCOPATED_UP_TO if setting.style.has_sixteenths else _SLOW)


def _rows_of_the_style(setting: Setting) -> dict[int, Signs]:
    """Returns the style's own rows. Other simple metres borrow those of 4/4."""
    written = setting.style.written
    if setting.steps_a_beat != STEPS_A_QUARTER:
        return {}
    rows = written.get(setting.steps // STEPS_A_QUARTER, written.get(_FOUR_QUARTERS, {}))
    return {key: _bar_of(row, setting) for key, row in rows.items()}


def _bar_of(row: str, setting: Setting) -> Signs:
    """Returns a bar's share of a row that lasts some bars. Any other row is repeated or cut to fit."""
    start = setting.place * setting.steps if len(row) % setting.steps == 0 else 0
    return np.resize(np.roll(list(row), -start), setting.steps)


def _rows_of_the_groove(setting: Setting) -> dict[int, Signs]:
    rows: dict[int, Signs] = {}
    for tick, key, sign in setting.written:
        step = (tick - setting.bar.downbeat) / TICKS_A_STEP
        # The last of a triplet is the swung eighth.
        step = int(step) if setting.is_swung else round(step)
        rows.setdefault(key, np.full(setting.steps, REST))[min(step, setting.steps - 1)] = sign
    return rows


def _open_the_hi_hat(beat: Beat, is_sure: bool) -> None:
    """Opens it on the last eighth, or leaves that to the model. Where the model plays no closed one, it is open."""
    beat.signs[-EIGHTH:, HI_HAT] = REST
    beat.signs[-EIGHTH, [HI_HAT, OPEN_HI_HAT]] = (REST, PLAIN) if is_sure else (MAYBE, MAYBE)
    beat.bias[-EIGHTH, [HI_HAT, OPEN_HI_HAT]] = _RATHER_OPEN, UNLESS_CLOSED
