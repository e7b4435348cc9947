"""A MusicXML <measure> as elements at their times, to be looked through or changed.

Times are ticks from the start of the bar. They are floats, since a septuplet is no whole number of ticks.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from data_pipeline.formats.musicxml.clock import Clock
from data_pipeline.formats.musicxml.pitches import read_transposition
from data_pipeline.formats.score.pitches import Transposition
from data_pipeline.formats.score.values import number, one_line, whole_number
from data_pipeline.music.pieces import TICKS_PER_QUARTER

# The children of <attributes> that are in force, by tag and staff. Staff 0 stands for all.
Attributes = Mapping[tuple[str, int], Element]

# Signs inside a <measure-style> that last until they are stopped.
LASTING_STYLES = ("measure-repeat", "beat-repeat", "slash")
_LASTING = ("divisions", "key", "time", "staves", "clef", "transpose")
_NEGLIGIBLE = 1e-4
_FINEST_DIVISION = 100_000


class Timed(NamedTuple):
    """A child of a <measure>. Only notes and rests have a length, and grace notes have none."""

    tick: float
    length: float
    element: Element

    @property
    def end(self) -> float:
        """The tick at which it is over."""
        return self.tick + self.length

    @property
    def is_note(self) -> bool:
        """Whether it is a <note>, which a rest is too."""
        return self.element.tag == "note"

    @property
    def staff(self) -> int:
        """Its staff, from 1."""
        return max(whole_number(self.element.findtext("staff")), 1)

    @property
    def voice(self) -> str:
        """The label of its voice."""
        return one_line(self.element.findtext("voice")) or "1"

    def has(self, path: str) -> bool:
        """Returns whether its element has such a descendant."""
        return self.element.find(path) is not None


@dataclasses.dataclass(eq=False)
class Measure:
    """One bar of one part, and the attributes that are in force before it."""

    element: Element
    opening: Attributes

    def timed(self) -> list[Timed]:
        """Returns its children in their order, without <backup> and <forward>."""
        return self._walk()[0]

    def leading(self) -> list[Element]:
        """Returns the <attributes> that stand before its first note."""
        found = []
        for child in self.element:
            if child.tag in ("note", "forward"):
                break
            if child.tag == "attributes":
                found.append(child)
        return found

    def starting(self) -> Attributes:
        """Returns the attributes in force at its first note."""
        return updated(self.opening, self.leading())

    def closing(self) -> Attributes:
        """Returns the attributes in force after it."""
        return updated(self.opening, self.element.findall("attributes"))

    def attribute(self, tag: str, staff: int = 1, tick: float = 0) -> Element | None:
        """Returns the <key>, <clef> or the like that is in force on a staff at a tick."""
        leading, in_force = self.leading(), self.starting()
        if any(group not in leading for group in self.element.findall(f"attributes[{tag}]")):
            groups = (item for item in self.timed() if item.element.tag == "attributes")
            in_force = updated(self.opening, (item.element for item in groups if item.tick <= tick + _NEGLIGIBLE))
        return in_force.get((tag, staff), in_force.get((tag, 0)))

    def transposition(self, staff: int, tick: float) -> Transposition:
        """Returns the interval from written to sounding pitch."""
        transpose = self.attribute("transpose", staff, tick)
        return Transposition() if transpose is None else read_transposition(transpose)

    def sharps(self, staff: int, tick: float) -> int:
        """Returns the sharps of the written key signature, with flats as negative."""
        key = self.attribute("key", staff, tick)
        return 0 if key is None else whole_number(key.findtext("fifths"))

    def divisions(self) -> float:
        """Returns how many units of <duration> make a quarter at its first note."""
        return _divisions(self.starting())

    def offsets(self, marking: Element) -> list[float]:
        """Returns the ticks by which the <offset> elements of a direction or chord symbol move it."""
        return [number(offset.text) * TICKS_PER_QUARTER / self.divisions() for offset in marking.iter("offset")]

    def refill(self, items: Sequence[Timed], multiple_of: int = 1) -> None:
        """Replaces its children, and gives them durations and moves in divisions that hold their times exactly.

        The divisions are a `multiple_of` that number. They go into `opening`, so the caller must still state them.
        """
        old, extent = self.divisions(), self._walk()[1]
        divisions = math.lcm(max(round(old), 1), multiple_of)
        for time in (time for item in items for time in (item.tick, item.length)):
            if abs(math.remainder(time * divisions / TICKS_PER_QUARTER, 1)) > _NEGLIGIBLE:
                quarters = Fraction(time / TICKS_PER_QUARTER).limit_denominator(_FINEST_DIVISION)
                divisions = math.lcm(divisions, quarters.denominator)
        del self.element[:]
        now = reached = 0

        def units(ticks: float) -> int:
            return round(ticks * divisions / TICKS_PER_QUARTER)

        def move_to(time: int) -> int:
            if time != now:
                move = SubElement(self.element, "forward" if time > now else "backup")
                SubElement(move, "duration").text = str(abs(time - now))
            return time

        closing = [item for item in items if is_closing_barline(item.element)]
        for item in (item for item in items if item not in closing):
            tick, length, element = item
            if element.tag == "attributes":
                element[:] = [child for child in element if child.tag != "divisions"]
                if not len(element):
                    continue
            if not item.has("chord"):
                now = move_to(units(tick)) + units(length)
                reached = max(reached, now)
            if length:
                _duration_of(element).text = str(units(length))
            else:
                _rescale(element, divisions / old)
            self.element.append(element)
        if reached < units(extent):
            move_to(units(extent))
        self.element.extend(item.element for item in closing)
        stated = Element("divisions")
        stated.text = str(divisions)
        self.opening = {**self.opening, ("divisions", 0): stated}

    def _walk(self) -> tuple[list[Timed], float]:
        """Returns the children with their times, and the latest time that the bar reaches."""
        clock, items, chord_start, extent = Clock(), [], 0.0, 0.0
        clock.division = TICKS_PER_QUARTER / _divisions(self.opening)
        for child in self.element:
            if child.tag in ("backup", "forward"):
                clock.move(child)
            elif child.tag == "note":
                is_grace = child.find("grace") is not None
                length, stated = (0.0, 0.0) if is_grace else clock.length(child, by_type=False)
                if child.find("chord") is None:
                    chord_start = clock.now
                    clock.advance(length, stated)
                items.append(Timed(chord_start, length, child))
            else:
                if child.find("divisions") is not None:
                    clock.division = TICKS_PER_QUARTER / _divisions(updated({}, [child]))
                items.append(Timed(clock.now, 0, child))
            extent = max(extent, clock.now)
        return items, extent


def measures_of(part: Element) -> Iterator[Measure]:
    """Yields each bar of a <part>."""
    opening: Attributes = {}
    for element in part.findall("measure"):
        measure = Measure(element, opening)
        opening = measure.closing()
        yield measure


def updated(attributes: Attributes, groups: Iterable[Element]) -> Attributes:
    """Returns the attributes that are in force after these <attributes> elements."""
    for child in (child for group in groups for child in group):
        if key := attribute_key(child):
            tag, staff = key
            attributes = {old: value for old, value in attributes.items() if old[0] != tag or staff not in (0, old[1])}
            if child.find("*[@type='stop']") is None:
                attributes = {**attributes, key: child}
    return attributes


def attribute_key(child: Element) -> tuple[str, int] | None:
    """Returns the key in `Attributes` of a child of <attributes>, or None if it holds for no later bar."""
    tag = child[0].tag if child.tag == "measure-style" and len(child) else child.tag
    if tag in _LASTING or tag in LASTING_STYLES:
        return tag, whole_number(child.get("number"), 1 if tag == "clef" else 0)
    return None


def is_closing_barline(element: Element) -> bool:
    """Returns whether it is the <barline> at the right of its bar."""
    if element.tag != "barline":
        return False
    opens = any(sign.get("type") == "start" or sign.get("direction") == "forward" for sign in element)
    return element.get("location", "left" if opens else "right") == "right"


def _divisions(attributes: Attributes) -> float:
    stated = attributes.get(("divisions", 0))
    return TICKS_PER_QUARTER if stated is None else number(stated.text, TICKS_PER_QUARTER)


def _duration_of(note: Element) -> Element:
    """Returns the <duration> of a note, which is added if the note has only a type."""
    if (duration := note.find("duration")) is None:
        after = max(place for place, child in enumerate(note) if child.tag in ("pitch", "unpitched", "rest"))
        note.insert(after + 1, duration := Element("duration"))
    return duration


def _rescale(element: Element, factor: float) -> None:
    """Multiplies the offsets of a direction or chord symbol, or the duration of a bass figure."""
    if factor != 1:
        for time in (*element.iter("offset"), *element.iter("duration")):
            time.text = str(round(number(time.text) * factor))
