"""The second staff of a tune that a pianist's left hand has joined."""

import functools
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.attributes import BASS, TREBLE, clef_element, first_attributes
from data_pipeline.formats.musicxml.builder.elements import leaf, put, remove
from data_pipeline.formats.musicxml.measures import Measure, Timed, measures_of
from data_pipeline.formats.score.values import whole_number
from data_pipeline.formats.score.written import VOICES_A_STAFF, StaffVoice, metre_ticks
from data_pipeline.formats.source_score import ParsedScore, parse_tree, partwise_copy
from data_pipeline.music.part_names import Player, players
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.patching.staff_writer import rests

LOWER_STAFF = 2


def part_of_the_tune(source: ParsedScore, player: Player) -> int | None:
    """Returns the source's part whose lower staff is free for this player's new left hand, if there is one."""
    if len(player.tracks) != 2 or not player.tracks[0] < len(source.voices) <= player.tracks[1]:
        return None
    part = source.voices[player.tracks[0]][0].part
    bars = (measure.element for measure in source.measures[part])
    notes = (Timed(0, 0, note) for bar in bars for note in bar.findall("note") if note.find("rest") is None)
    return part if all(note.staff == 1 for note in notes) else None


def with_lower_staves(source: ParsedScore, piece: Piece) -> ParsedScore:
    """Returns the score with a staff of rests under each tune that has gained a left hand."""
    for player in players(piece):
        part = part_of_the_tune(source, player)
        if part is not None and _staves(source.measures[part][0]) < LOWER_STAFF:
            source = _as_a_keyboard(source, part, player.name)
    return source


# The takes of one source are written one after another.
@functools.lru_cache(1)
def _as_a_keyboard(source: ParsedScore, number: int, name: str) -> ParsedScore:
    root = partwise_copy(source.root)
    part = root.findall("part[measure]")[number]
    labels = (whole_number(voice.text) for voice in part.iter("voice"))
    voice = StaffVoice(number, LOWER_STAFF, str(max([VOICES_A_STAFF, *labels]) + 1))
    measures, divisions = list(measures_of(part)), None
    for index, (measure, written) in enumerate(zip(measures, source.bars, strict=False)):
        missing = 0 if index else max(metre_ticks(written.metre) - written.length, 0)
        silence = rests(Bar(0, written.length, 0, written.metre or (4, 4), missing), voice) if written.length else []
        _keep_to_the_upper_staff(measure.element)
        measure.refill([*measure.timed(), *silence])
        if (stated := measure.opening["divisions", 0]).text != divisions:
            divisions = put(first_attributes(measure), stated).text
    opening = first_attributes(measures[0])
    put(opening, leaf("staves", LOWER_STAFF))
    if measures[0].attribute("clef") is None:
        put(opening, clef_element(TREBLE, 1))
    put(opening, clef_element(BASS, LOWER_STAFF))
    for entry in root.findall("part-list/score-part"):
        if entry.get("id") == part.get("id") and entry.findtext("part-name") != name:
            _rename(entry, name)
    return parse_tree(root, source.by_voice, source.cleaned)


def _staves(measure: Measure) -> int:
    staves = measure.attribute("staves")
    return 1 if staves is None else whole_number(staves.text)


def _keep_to_the_upper_staff(measure: Element) -> None:
    """Names the staff of all that a part with one staff need not name."""
    remove(measure, "attributes/staves")
    for element in (*measure.findall("attributes/clef"), *measure.findall("attributes/measure-style")):
        element.set("number", "1")
    for note in measure.findall("note"):
        if note.find("staff") is None:
            put(note, leaf("staff", 1))


def _rename(entry: Element, name: str) -> None:
    remove(entry, "part-name-display", "part-abbreviation", "part-abbreviation-display")
    for element in entry.findall("part-name"):
        element.text = name
