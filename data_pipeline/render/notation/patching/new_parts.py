"""Further parts at the foot of a score."""

import copy
import itertools
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.builder.elements import add
from data_pipeline.formats.musicxml.builder.part_list import add_entries
from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.score.values import number
from data_pipeline.formats.score.written import WrittenPart
from data_pipeline.music.part_names import Player
from data_pipeline.render.notation.transposing import part_name, transposing_instrument


def add_new_parts(root: Element, players: Sequence[Player], parts: Sequence[Sequence[Measure]]) -> None:
    """Appends each player's bars to a <score-partwise>."""
    if (part_list := root.find("part-list")) is None:
        raise DataError("that score has no list of parts")
    is_lone_staff = len(part_list) == 1 and root.find("part/measure/attributes/clef[@number='2']") is None
    taken, names = {element.get("id") for element in root.iter()}, (f"P{count}" for count in itertools.count(1))
    ids = list(itertools.islice((name for name in names if taken.isdisjoint({name, f"{name}-I1"})), len(players)))
    add_entries(part_list, dict(zip(ids, map(_described, players), strict=True)), with_brackets=True)
    # A melody joins the bracket of the voices that were added under it.
    if is_lone_staff and part_list[1].tag == "part-group":
        part_list[:2] = [part_list[1], part_list[0]]
    entries = part_list.findall("score-part")[-len(ids) :]
    # Other programs play each part at its volume, so one without would not be in balance.
    volumes = sorted(part_list.findall("score-part/midi-instrument/volume"), key=lambda volume: number(volume.text))
    for entry, measures in zip(entries, parts, strict=True):
        if volumes:
            entry.findall("midi-instrument")[0].append(copy.deepcopy(volumes[len(volumes) // 2]))
        add(root, "part", id=entry.get("id")).extend(measure.element for measure in measures)
    # The systems are taller now, so the pages break elsewhere.
    for layout in root.findall("part/measure/print[@new-page='yes']"):
        layout.attrib.update({"new-page": "no", "new-system": "yes"})


def _described(player: Player) -> WrittenPart:
    name = part_name(player, transposing_instrument(player, by_program=True))
    return WrittenPart(name, player.program, staves=len(player.tracks))
