"""Taking a part out of a score, once the piece has none of its notes. What it says for all players stays."""

import itertools
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, remove
from data_pipeline.formats.musicxml.builder.harmony import transpose_harmony
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.musicxml.signs import read_signs
from data_pipeline.formats.score.values import number, to_tick
from data_pipeline.music.section_names import names_a_section
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.measures import EditedMeasure, insert_marking

_FOR_ALL = ("direction-type/metronome", "direction-type/rehearsal", "sound[@tempo]", ".[@tempo]", ".//swing")


def removed_parts(changes: Changes) -> list[int]:
    """Returns the indices of the source's parts that had notes, and now play nothing. Drums count as playing."""
    source, sounding = changes.source, set(changes.piece.track.tolist())
    places = [(track, home.part) for track, home in enumerate(changes.homes)]
    places += [(track, part) for track, (part, _) in source.tablatures.items()]
    silent = {part for _, part in places} - {part for track, part in places if track in sounding}
    return sorted(p for p in silent if all(each.element.find("note/unpitched") is None for each in source.measures[p]))


def remaining_parts(changes: Changes) -> list[int]:
    """Returns for each part of the changed score its index before any was removed."""
    count = len(changes.source.measures) + len(changes.homes.new_players) + bool(changes.new_kit)
    removed = removed_parts(changes)
    return [part for part in range(count) if part not in removed]


def hand_over_markings(measure: EditedMeasure, heir: EditedMeasure) -> None:
    """Moves a bar's chord symbols, tempos, rehearsal marks, repeats and jumps to that of a part that lacks them."""
    items = heir.timed()
    present = {(to_tick(item.tick), _kind(item.element)) for item in items}
    has_chords = heir.element.find("harmony") is not None
    moving = [
        item
        for item in measure.timed()
        if (kind := _kind(item.element)) and (to_tick(item.tick), kind) not in present
        if not (kind == "harmony" and has_chords)
    ]
    if any(item.element.tag == "barline" for item in moving):
        barlines = [item for item in measure.timed() if item.element.tag == "barline"]
        # Refilling puts the closing ones last.
        items = barlines + [item for item in items if item.element.tag != "barline"]
    for tick, _, element in (item for item in moving if item.element.tag != "barline"):
        remove(element, "staff", "voice")
        for offset in element.iter("offset"):
            offset.text = str(round(number(offset.text) * heir.divisions() / measure.divisions()))
        transpose_harmony(element, measure.transposition(1, tick).fifths - heir.transposition(1, tick).fifths)
        insert_marking(items, Timed(tick, 0, element))
    if moving:
        heir.refill(items)


def drop_parts(root: Element, parts: Sequence[Element]) -> None:
    """Removes these <part> elements from a score, with their entries and any bracket that is left empty."""
    ids = {part.get("id") for part in parts}
    root[:] = [child for child in root if child not in parts]
    for part_list in root.findall("part-list"):
        part_list[:] = [entry for entry in part_list if entry.tag != "score-part" or entry.get("id") not in ids]
        for start in part_list.findall("part-group[@type='start']"):
            later = list(part_list)[list(part_list).index(start) + 1 :]
            groups = itertools.takewhile(lambda entry: entry.tag == "part-group", later)
            stops = [each for each in groups if each.get("number", "1") == start.get("number", "1")][:1]
            part_list[:] = [entry for entry in part_list if not stops or entry not in (start, *stops)]


def _kind(element: Element) -> str:
    """Returns a word for what a child of a <measure> tells all players, or "" if it is for its own part."""
    if element.tag == "barline":
        return " ".join(sign.tag + sign.get("direction", "") for sign in element if sign.tag in ("repeat", "ending"))
    if names_a_section(element.findtext("direction-type/words", "")):
        return "section"
    if element.tag in ("direction", "sound"):
        return " ".join([*(path for path in _FOR_ALL if element.find(path) is not None), *_jumps_of(element)])
    return "harmony" if element.tag == "harmony" else ""


def _jumps_of(element: Element) -> list[str]:
    part = Element("part")
    add(part, "measure").append(element)
    return sorted(read_signs([part])[0].marks)
