"""When a note needs an accidental, and a bar's accidentals put right after a change.

An accidental holds to the barline in all voices. As a reminder, it is cancelled in the next bar too.
"""

import collections
from collections.abc import Container, Iterator
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.musicxml.notations import read_ties
from data_pipeline.formats.score.values import number, one_line, whole_number
from data_pipeline.music.line_of_fifths import signature_alteration
from data_pipeline.render.notation.note_elements import ACCIDENTALS, put, remove, text_element


class StaffMemory:
    """What a player remembers of a staff's accidentals, by letter and octave."""

    def __init__(self) -> None:
        self._in_force: dict[tuple[str, int], float] = {}
        self._unusual: dict[tuple[str, int], float] = {}
        self._in_last_bar: dict[tuple[str, int], float] = {}

    def pass_barline(self) -> None:
        self._in_force, self._unusual, self._in_last_bar = {}, {}, self._unusual

    def read(self, name: tuple[str, float, int], sharps: int, is_tied: bool) -> tuple[bool, bool]:
        """Takes in a note. Returns whether it needs an accidental, and whether it deserves at least a reminder."""
        letter, alteration, octave = name
        line, usual = (letter, octave), signature_alteration(letter, sharps)
        needed = self._in_force.get(line, usual) != alteration
        reminded = line not in self._in_force and self._in_last_bar.get(line, usual) != alteration
        if not is_tied:
            self._in_force[line] = alteration
        if self._in_force.get(line, alteration) == usual:
            self._unusual.pop(line, None)
        else:
            self._unusual[line] = self._in_force.get(line, alteration)
        return needed and not is_tied, (needed or reminded) and not is_tied


def mend_accidentals(measure: Measure, before: Measure | None, new_notes: Container[Element]) -> None:
    """Gives a bar's new notes their accidentals. Its other notes keep theirs, and get one where they now need it."""
    memories: dict[int, StaffMemory] = collections.defaultdict(StaffMemory)
    if before:
        list(_readings(before, memories))
    for note, alteration, is_needed, is_helpful in _readings(measure, memories):
        if note in new_notes:
            remove(note, "accidental")
        if (is_helpful if note in new_notes else is_needed) and note.find("accidental") is None:
            put(note, text_element("accidental", ACCIDENTALS[alteration]))


def _readings(measure: Measure, memories: dict[int, StaffMemory]) -> Iterator[tuple[Element, int, bool, bool]]:
    """Yields each note of a bar that has an ordinary alteration, with that and what `StaffMemory.read` says."""
    for memory in memories.values():
        memory.pass_barline()
    for item in sorted(measure.timed(), key=lambda item: (round(item.tick), item.length > 0)):
        pitch, clef = item.element.find("pitch"), measure.attribute("clef", item.staff)
        if pitch is not None and (clef is None or clef.findtext("sign") != "TAB"):
            letter, alteration = one_line(pitch.findtext("step")).upper(), number(pitch.findtext("alter"))
            name = letter, alteration, whole_number(pitch.findtext("octave"))
            found = memories[item.staff].read(name, measure.sharps(item.staff, item.tick), read_ties(item.element)[1])
            if alteration in ACCIDENTALS:
                yield item.element, int(alteration), *found
