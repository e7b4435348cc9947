"""What a part states before its notes: its entry in the part list, its key, its metre and its clefs."""

import itertools
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.part_names import Player
from data_pipeline.render.notation.clefs import Clef
from data_pipeline.render.notation.marking_elements import add
from data_pipeline.render.text import printable

_LONGEST_NAME = 40


def add_part_entries(part_list: Element, parts: Iterable[tuple[str, Player, int]]) -> None:
    """Appends a <score-part> for each id, player and number of staves.

    Neighbours with one staff each are bracketed, like a choir or a quartet.
    """
    for single, group in itertools.groupby(parts, lambda part: part[2] == 1):
        members = list(group)
        if bracketed := single and len(members) > 1:
            add(add(part_list, "part-group", type="start", number=1), "group-symbol", "bracket")
        for its_id, (name, program, _), _ in members:
            entry = add(part_list, "score-part", id=its_id)
            add(entry, "part-name", printable(name, _LONGEST_NAME))
            add(add(entry, "score-instrument", id=f"{its_id}-I1"), "instrument-name", PROGRAM_NAMES[program])
            add(add(entry, "midi-instrument", id=f"{its_id}-I1"), "midi-program", program + 1)
        if bracketed:
            add(part_list, "part-group", type="stop", number=1)


def key_element(sharps: int, mode: str) -> Element:
    """Returns a <key>."""
    key = Element("key")
    add(key, "fifths", sharps)
    if mode:
        add(key, "mode", printable(mode))
    return key


def time_element(metre: tuple[int, int]) -> Element:
    """Returns a <time>."""
    time = Element("time")
    add(time, "beats", metre[0])
    add(time, "beat-type", metre[1])
    return time


def clef_element(clef: Clef, staff: int | None) -> Element:
    """Returns a <clef>. A lone staff has no number."""
    element = Element("clef", {"number": str(staff)} if staff else {})
    add(element, "sign", clef.sign)
    add(element, "line", clef.line)
    if clef.octave_change:
        add(element, "clef-octave-change", clef.octave_change)
    return element
