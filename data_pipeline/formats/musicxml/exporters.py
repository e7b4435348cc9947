"""Where the program that wrote a score departs from the MusicXML specification."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.directions import read_metre
from data_pipeline.formats.score.written import metre_ticks


class Quirks(NamedTuple):
    """How one score must be read differently.

    Attributes:
      cues_sound: MuseScore 2 and before write <cue/> on every small note, though they play it.
      mixed_metres: the lengths of a full bar, at each bar index where the parts differ in it. There, MuseScore 4 gives
        notes the time of their own part, but rests and backups that of the score.
    """

    cues_sound: bool
    mixed_metres: Mapping[int, set[int]]


def find_quirks(root: Element) -> Quirks:
    """Returns the quirks of the <software> that a <score-partwise> names."""
    named = (software.text or "" for software in root.iterfind("identification/encoding/software"))
    versions = {found[1] for text in named if (found := re.match(r"\s*MuseScore (?:Studio )?(\d)\b", text))}
    return Quirks(bool(versions & {"0", "1", "2"}), _mixed_metres(root) if "4" in versions else {})


def _mixed_metres(root: Element) -> dict[int, set[int]]:
    lengths: dict[int, set[int]] = defaultdict(set)
    for part in root.findall("part"):
        metre = None
        for index, measure in enumerate(part.findall("measure")):
            for attributes in measure.findall("attributes"):
                for time in attributes.findall("time"):
                    metre = read_metre(time)
            lengths[index].add(metre_ticks(metre))
    return {index: found for index, found in lengths.items() if len(found) > 1}
