"""Further parts at the foot of a score."""

import copy
import itertools
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.builder.attributes import (
    PERCUSSION,
    TREBLE,
    clef_element,
    first_attributes,
    key_element,
    transpose_element,
)
from data_pipeline.formats.musicxml.builder.elements import add, leaf
from data_pipeline.formats.musicxml.builder.part_list import add_entries, add_instruments, drum_instruments
from data_pipeline.formats.musicxml.measures import Attributes, Measure
from data_pipeline.formats.score.values import number
from data_pipeline.formats.score.written import WrittenPart
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.music.general_midi import STANDARD_KIT
from data_pipeline.music.part_names import Player
from data_pipeline.render.notation.clefs import choose_clefs
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.drums import DrumStaff
from data_pipeline.render.notation.transposing import part_name, transposing_instrument, written_sharps


class NewPart:
    """A player's part at the foot of the score. `number` is its index among all parts."""

    def __init__(self, changes: Changes, player: Player) -> None:
        self.number = changes.homes[player.tracks[0]].part
        self._changes, self._instrument = changes, transposing_instrument(player, by_program=True)
        # For each staff, its clef in each played bar.
        self._clefs = []
        for staff, track in enumerate(player.tracks, 1):
            cells = [changes.cells.get((bar, track), {}) for bar in range(len(changes.bars))]
            pitches = [[fragment.pitch for fragment in cell] for cell in cells]
            tied = {bar for bar, cell in enumerate(cells) if any(fragment.tied_back for fragment in cell)}
            self._clefs.append(choose_clefs(player, staff, len(player.tracks), pitches, tied))

    def attributes(self, played: int, model: Measure) -> Attributes:
        """Returns what is in force in a played bar. The metre is that of the `model`, another part's bar."""
        _, sharps, mode = self._changes.key(played)
        attributes, staves = _shared_attributes(model), len(self._clefs)
        if self._instrument:
            sharps = written_sharps(sharps, self._instrument)
            attributes["transpose", 0] = transpose_element(self._instrument.semitones)
        attributes["key", 0] = key_element(sharps, mode)
        if staves > 1:
            attributes["staves", 0] = leaf("staves", staves)
        for staff, clefs in enumerate(self._clefs, 1):
            clef = TREBLE if self._instrument else clefs[played]
            attributes["clef", staff] = clef_element(clef, staff if staves > 1 else 0)
        return attributes


def drum_attributes(model: Measure) -> Attributes:
    """Returns what is in force in a bar of a new drum part. The metre is that of the `model`, another part's bar."""
    return _shared_attributes(model) | {("clef", 1): clef_element(PERCUSSION, 0)}


def _shared_attributes(model: Measure) -> dict[tuple[str, int], Element]:
    attributes = {("divisions", 0): leaf("divisions", 1)}
    if (time := model.attribute("time")) is not None:
        attributes["time", 0] = time = copy.deepcopy(time)
        time.attrib = {name: value for name, value in time.items() if name in ("symbol", "print-object")}
    return attributes


def copy_frame(model: Measure, measure: Measure) -> None:
    """Gives a new part's bar the barlines of another part's, and a time signature where that has one."""
    measure.element.attrib = {name: value for name, value in model.element.items() if name == "implicit"}
    if any(group.find("time") is not None for group in model.leading()):
        first_attributes(measure).append(copy.deepcopy(measure.opening["time", 0]))
    for barline in map(copy.deepcopy, model.element.findall("barline")):
        barline.attrib.pop("id", None)
        if barline.get("location") != "middle":
            measure.element.insert(0 if barline.get("location") == "left" else len(measure.element), barline)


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
    _free_page_breaks(root)


def add_new_kit(root: Element, kit: DrumStaff, measures: Sequence[Measure]) -> None:
    """Appends the bars of a new drum part to a <score-partwise>."""
    if (part_list := root.find("part-list")) is None:
        raise DataError("that score has no list of parts")
    entry = add(part_list, "score-part", id=kit.part_id)
    add(entry, "part-name", KIT_NAME)
    add_instruments(entry, drum_instruments(kit.part_id, sorted(kit.new_keys), STANDARD_KIT))
    add(root, "part", id=kit.part_id).extend(measure.element for measure in measures)
    _free_page_breaks(root)


def _free_page_breaks(root: Element) -> None:
    """The systems are taller now, so the pages break elsewhere."""
    for layout in root.findall("part/measure/print[@new-page='yes']"):
        layout.attrib.update({"new-page": "no", "new-system": "yes"})


def _described(player: Player) -> WrittenPart:
    name = part_name(player, transposing_instrument(player, by_program=True))
    return WrittenPart(name, player.program, staves=len(player.tracks))
