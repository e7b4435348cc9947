"""Notes whose pitch is only a place on the staff. They are changed in the tree to say so."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.part_list import read_entry
from data_pipeline.formats.score.values import one_line

# Mallets and timpani have pitches under any clef.
_TUNED_PERCUSSION = {*range(8, 16), 47, 114}


def mark_placeholders(root: Element) -> None:
    """Makes the pitches under a percussion clef unpitched, and silences the heads that only hold a chart's chords."""
    entries = {entry.get("id"): read_entry(entry) for entry in root.iterfind("part-list/score-part")}
    for part in root.findall("part"):
        entry = entries.get(part.get("id")) or read_entry(Element("score-part"))
        # On the drum channel, a pitch is the key of its drum.
        has_keys = any(instrument.on_drum_channel for instrument in entry.instruments.values())
        has_clef = part.find("measure/attributes/clef[sign='percussion']") is not None
        if has_clef and not has_keys and entry.program not in _TUNED_PERCUSSION:
            _unpitch(part)
        if part.find("measure/harmony") is not None:
            _silence_diamonds(part.findall("measure/note[pitch]"))


def _unpitch(part: Element) -> None:
    clefs: dict[str, str] = {}
    for element in part.iterfind("measure/*"):
        for clef in element.findall("clef"):
            clefs[clef.get("number", "1")] = one_line(clef.findtext("sign"))
        pitch = element.find("pitch")
        if pitch is not None and clefs.get(one_line(element.findtext("staff", "1"))) == "percussion":
            pitch.tag, pitch[:] = "unpitched", [child for child in pitch if child.tag in ("step", "octave")]
            for child in pitch:
                child.tag = f"display-{child.tag}"


def _silence_diamonds(notes: list[Element]) -> None:
    """iReal Pro puts a diamond on the middle line under each chord."""
    heads = {one_line(note.findtext("notehead")) for note in notes}
    places = {(note.findtext("pitch/step"), note.findtext("pitch/octave")) for note in notes}
    if heads <= {"diamond", "slash"} and len(places) == 1:
        for note in notes:
            note.set("dynamics", "0")
