"""The chord symbols of a score's tree, moved by an interval."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import leaf, remove
from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.musicxml.pitches import read_name
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.line_of_fifths import note_name, respelt_within
from data_pipeline.transposing.intervals import Interval

_IN_BRACKETS = re.compile(r"([(\[])(.+)([)\]])")


def move_chords(measures: Sequence[Measure], interval: Interval, capo: int) -> None:
    """Moves a part's chord symbols, under the key signatures that it has before they move."""
    for measure in measures:
        items = measure.timed()
        chord_ticks = {item.tick for item in items if item.element.tag == "harmony"}
        for item in items:
            sharps = measure.sharps(item.staff, item.tick) - capo
            if item.element.tag == "harmony":
                _move_harmony(item.element, interval, sharps)
            elif item.element.tag == "direction" and item.tick in chord_ticks:
                _move_second_choice(item.element, interval, sharps)


def _move_harmony(harmony: Element, interval: Interval, sharps: int) -> None:
    # A chord frame shows the fingers of the old chord.
    remove(harmony, "frame")
    for signature in harmony.iter("numeral-fifths"):
        old = whole_number(signature.text)
        signature.text = str(old + interval.fifths_under(old))
    if (kind := harmony.find("kind")) is not None and one_line(kind.text) == "none":
        # A symbol that a notation program did not understand is all in the text.
        if text := kind.get("text"):
            kind.set("text", interval.chord_text(text, sharps))
        return
    roots, basses = harmony.findall("root"), harmony.findall("bass")
    if not roots or (root := _place(roots[0], "root")) is None:
        return
    bass = _place(basses[0], "bass") if basses else None
    root_fifths, bass_fifths = interval.chord_fifths(root, root if bass is None else bass, sharps)
    for element in roots:
        rename(element, "root", root_fifths)
    for element in basses:
        rename(element, "bass", bass_fifths)


def _move_second_choice(direction: Element, interval: Interval, sharps: int) -> None:
    """Moves a chord that stands in brackets beside another, such as (Em), and is only words to a program."""
    for words in direction.findall("direction-type/words"):
        if found := _IN_BRACKETS.fullmatch(one_line(words.text)):
            opening, text, closing = found.groups()
            words.text = opening + interval.chord_text(text, sharps) + closing


def _place(name: Element, role: str) -> int | None:
    """Returns the place of a <root>, a <bass> or the like. Some German exporters write H for B."""
    return read_name(name.findtext(f"{role}-step", "").replace("H", "B"), name.findtext(f"{role}-alter"))


def rename(name: Element, role: str, fifths: int) -> None:
    """Moves a <root>, a <bass> or the like along the line of fifths."""
    if (place := _place(name, role)) is None or not fifths:
        return
    letter, alteration, _ = note_name(respelt_within(place + fifths), pitch=0)
    remove(name, f"{role}-step", f"{role}-alter")
    name.append(leaf(f"{role}-step", letter))
    # An alteration of 0 would be printed as a natural.
    if alteration:
        name.append(leaf(f"{role}-alter", alteration))
