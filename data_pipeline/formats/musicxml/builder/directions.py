"""The element of each mark that stands above or below a staff."""

from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, branch, leaf
from data_pipeline.formats.musicxml.builder.harmony import harmony_element
from data_pipeline.formats.musicxml.builder.note_values import NoteValue
from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.musicxml.directions import FORTE
from data_pipeline.formats.score.levels import VELOCITIES
from data_pipeline.formats.score.signs import CODA, SEGNO
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import STOP, Mark
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.swing import STRAIGHT

# The kinds of mark that start a line, which runs until the next mark of that kind.
LINES = ("hairpin", "pedal", "octave line")
# The value of a pedal mark that starts a line without the sign "Ped.", as suits a pedal that changes often.
PEDAL_LINE = "line"
_DYNAMICS = {
    *(letter * count for letter in "pf" for count in range(1, 7)),
    *("mp", "mf", "sf", "sfp", "sfpp", "fp", "rf", "rfz", "sfz", "sffz", "fz"),
}
_MOST_LINE_NUMBERS = 6
_QUARTER, _HALF = NOTE_VALUES["quarter"], NOTE_VALUES["half"]
# A metronome mark counts the metre's beat if it is one of these, and otherwise quarters.
_LONG_BEATS = {value.printed: value for value in (NoteValue(_QUARTER, 1), NoteValue(_HALF), NoteValue(_HALF, 1))}


class Level(NamedTuple):
    """The value of a dynamic mark that states a velocity. If it `is_printed`, that is as the nearest letters."""

    velocity: float
    is_printed: bool


def mark_element(mark: Mark, beat: int = 0, is_sung: bool = False) -> Element:
    """Returns the <direction>, <harmony> or <sound> of a mark that is no line.

    `beat` is the ticks in a beat of its bar. `is_sung` says that lyrics take up the room below the staff.
    """
    _, kind, value, _ = mark
    if kind == "chord":
        return harmony_element(value)
    if kind == "unprinted tempo":
        # MusicXML allows no exponent.
        return leaf("sound", tempo=f"{value:.9f}".rstrip("0").rstrip("."))
    if kind == "tempo":
        direction = direction_element(_metronome(value, beat), "above")
        direction.append(mark_element(mark._replace(kind="unprinted tempo")))
        return direction
    if kind == "swing":
        words = leaf("words", "Straight" if value == STRAIGHT else "Swing", font_weight="bold")
        direction = direction_element(words, "above")
        direction.append(swing_sound(value))
        return direction
    if isinstance(value, Level):
        return _level_element(value, is_sung)
    if kind == "dynamic":
        return direction_element(_dynamics(value), "above" if is_sung else "below")
    if kind == "expression":
        return direction_element(leaf("words", value, font_style="italic"), "below")
    if kind == "section":
        return direction_element(leaf("rehearsal", value), "above")
    return direction_element(leaf(value) if value in (SEGNO, CODA) else leaf("words", value), "above")


def line_element(start: Mark, staff: int, is_sung: bool, stops: bool) -> Element:
    """Returns the <direction> that starts a mark's line, or the one that `stops` it."""
    _, kind, value, _ = start
    number = (staff - 1) % _MOST_LINE_NUMBERS + 1
    if kind == "pedal":
        printed = leaf("pedal", type="start", line="yes", sign=None if value == PEDAL_LINE else "yes")
        is_above = False
    elif kind == "hairpin":
        printed = leaf("wedge", type=value, number=number)
        is_above = is_sung
    else:
        # An 8va line shifts the print down from the pitch that sounds.
        is_above = value > 0
        printed = leaf("octave-shift", type="down" if is_above else "up", number=number, size=7 * abs(value) + 1)
    if stops:
        printed.set("type", STOP)
    return direction_element(printed, "above" if is_above else "below")


def direction_element(printed: Element, placement: str | None) -> Element:
    """Returns a <direction> that prints one thing."""
    direction = leaf("direction", placement=placement)
    add(direction, "direction-type").append(printed)
    return direction


def swing_sound(swing: int) -> Element:
    """Returns the <sound> that plays the second eighth of each quarter on this tick."""
    first, second = Fraction(swing, TICKS_PER_QUARTER - swing).as_integer_ratio()
    sound = Element("sound")
    sound.append(branch("swing", straight="") if swing == STRAIGHT else branch("swing", first=first, second=second))
    return sound


def set_velocity(element: Element, velocity: float) -> None:
    """Sets the loudness of a <note>, or on a <sound> that of its part from there on."""
    element.set("dynamics", f"{round(100 * velocity / FORTE, 1):g}")


def _level_element(level: Level, is_sung: bool) -> Element:
    sound = Element("sound")
    set_velocity(sound, level.velocity)
    if not level.is_printed:
        return sound
    letters = min(VELOCITIES, key=lambda letters: abs(VELOCITIES[letters] - level.velocity))
    direction = mark_element(Mark(0, "dynamic", letters), is_sung=is_sung)
    direction.append(sound)
    return direction


def _dynamics(letters: str) -> Element:
    dynamics = Element("dynamics")
    dynamics.append(leaf(letters) if letters in _DYNAMICS else leaf("other-dynamics", one_line(letters)))
    return dynamics


def _metronome(quarters_a_minute: float, beat: int) -> Element:
    unit = _LONG_BEATS.get(beat, NoteValue(_QUARTER))
    rate = max(round(quarters_a_minute * _QUARTER / unit.printed), 1)
    return branch("metronome", beat_unit=unit.name, beat_unit_dot="" if unit.dots else None, per_minute=rate)
