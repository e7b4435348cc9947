"""Bars that are being changed, and the attributes that they must state in their new order."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.attributes import first_attributes, key_element, transpose_element
from data_pipeline.formats.musicxml.builder.elements import add, put, remove
from data_pipeline.formats.musicxml.measures import LASTING_STYLES, Attributes, Measure, Timed, attribute_key, updated
from data_pipeline.formats.score.values import one_line, to_tick, whole_number


@dataclasses.dataclass(eq=False)
class EditedMeasure(Measure):
    """A copy of a bar, and what has been done to it.

    Attributes:
      new_notes: the <note> elements that need their accidentals worked out.
      is_joined: it was two bars, so an accidental of the first now holds in the second.
      changed_staves: the staves that play other music than in the source.
      rewritten_staves: the staves whose notes were written anew.
    """

    new_notes: set[Element] = dataclasses.field(default_factory=set)
    is_joined: bool = False
    changed_staves: set[int] = dataclasses.field(default_factory=set)
    rewritten_staves: set[int] = dataclasses.field(default_factory=set)

    @property
    def staves(self) -> int:
        """How many staves its part has."""
        staves = self.attribute("staves")
        return 1 if staves is None else max(whole_number(staves.text), 1)

    def staff_number(self, staff: int) -> int:
        """Returns the number that the file gives a staff, or 0 for the only one."""
        return staff if self.staves > 1 else 0

    def is_tablature(self, staff: int) -> bool:
        """Returns whether a staff shows frets."""
        clef = self.attribute("clef", staff)
        return clef is not None and one_line(clef.findtext("sign")) == "TAB"

    def replace_attribute(self, element: Element) -> None:
        """Puts a <key> or <time> in force on all staves for the whole bar."""
        remove(self.element, f"attributes/{element.tag}")
        group = Element("attributes")
        group.append(element)
        self.opening = updated(self.opening, [group])


def remove_ids(measure: Element) -> None:
    """Takes the ids off a copy of a bar, since no two may be the same. Those that name an instrument stay."""
    for node in measure.iter():
        if node.tag not in ("instrument", "midi-instrument", "midi-device", "play", "instrument-change"):
            node.attrib.pop("id", None)


def insert_marking(items: list[Timed], marking: Timed) -> None:
    """Inserts a direction or the like before its staff's note at that tick, or else after one held over it."""
    tick, staff = to_tick(marking.tick), marking.staff
    if (clef := marking.element.find("clef")) is not None:
        staff = whole_number(clef.get("number"), 1)
    notes = [(place, item) for place, item in enumerate(items) if item.is_note and item.staff == staff]
    starting = [place for place, item in notes if to_tick(item.tick) == tick and not item.has("chord")]
    holding = [place + 1 for place, item in notes if to_tick(item.tick) < tick <= to_tick(item.end)]
    place = next(iter(starting + holding), len(items))
    while place < len(items) and items[place].has("chord"):
        place += 1
    items.insert(place, marking)


def remove_markings(measure: Element, is_unwanted: Callable[[Element], bool]) -> None:
    """Removes each <direction-type> that is unwanted. A direction with nothing left to print leaves only its sound."""
    for direction in measure.findall("direction"):
        unwanted = list(filter(is_unwanted, direction.findall("direction-type")))
        direction[:] = [child for child in direction if child not in unwanted]
        remove_silent_sounds(direction)
        if unwanted and direction.find("direction-type") is None:
            place = list(measure).index(direction)
            measure[place : place + 1] = direction.findall("sound")
    remove_silent_sounds(measure)


def remove_silent_sounds(parent: Element) -> None:
    """Removes each <sound> that no longer says anything."""
    parent[:] = [child for child in parent if child.tag != "sound" or len(child) or set(child.attrib) - {"time-only"}]


def state_attributes(measures: Sequence[Measure], are_copies: Sequence[bool]) -> None:
    """Makes each bar of a part state the attributes that it needs and that the bar before it does not leave in force.

    A copy of an earlier bar also loses those that it would state in vain, such as the score's opening clef.
    """
    in_force: Attributes = {}
    for measure, is_copy in zip(measures, are_copies, strict=True):
        wanted = measure.starting()
        if is_copy:
            _remove_restated(measure, in_force)
        # What holds for all staves comes first, since it ends what held for one.
        for key in sorted({*wanted, *in_force}, key=lambda key: key[::-1]):
            reached = updated(in_force, measure.leading())
            if not say_the_same(wanted.get(key), reached.get(key)) and (stated := _stating(key, wanted)) is not None:
                put(first_attributes(measure), stated)
        in_force = updated(in_force, measure.element.findall("attributes"))


def say_the_same(first: Element | None, second: Element | None) -> bool:
    """Returns whether two keys, clefs or the like are the same, wherever they are printed."""

    def content(element: Element | None) -> object:
        nodes = () if element is None else element.iter()
        return [(node.tag, one_line(node.text), node.get("symbol")) for node in nodes if node.tag != "cancel"]

    return first is second or content(first) == content(second)


def _remove_restated(measure: Measure, in_force: Attributes) -> None:
    for group in measure.leading():
        for child in list(group):
            if (key := attribute_key(child)) and say_the_same(child, in_force.get(key)):
                group.remove(child)
        if not len(group):
            measure.element.remove(group)


def _stating(key: tuple[str, int], wanted: Attributes) -> Element | None:
    """Returns the child of <attributes> that puts the wanted value in force, or that ends one which is not wanted."""
    tag, staff = key
    if (element := wanted.get(key, wanted.get((tag, 0)))) is not None:
        element = copy.deepcopy(element)
        for name in ("id", "after-barline"):
            element.attrib.pop(name, None)
        remove(element, "cancel")
    elif tag in LASTING_STYLES:
        element = Element("measure-style")
        add(element, tag, type="stop")
    elif tag == "transpose":
        element = transpose_element(0)
    elif tag == "key":
        element = key_element(0)
    # A clef without a number is the first staff's, and anything else holds for all staves.
    if element is not None and staff and (tag, staff) != ("clef", 1):
        element.set("number", str(staff))
    return element
