"""The loudness of new notes and new parts in the user's own score."""

import itertools
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.musicxml.builder.directions import Level, mark_element, set_velocity
from data_pipeline.formats.musicxml.measures import measures_of
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import Mark, WrittenPart
from data_pipeline.formats.source_score import written_and_played
from data_pipeline.music.pieces import DEFAULT_VELOCITY, note_keys
from data_pipeline.render.notation.loudness import DYNAMIC_STEP
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.measures import EditedMeasure
from data_pipeline.render.notation.patching.notes import heads
from data_pipeline.render.notation.patching.removed_parts import remaining_parts

# For each bar of a part, its new <note> elements with their velocities, and with those that the score would give them.
_NewNotes = Sequence[Sequence[tuple[Element, int, int]]]


def state_loudness(root: Element, changes: Changes) -> None:
    """Makes a patched score play its new notes as loud as the piece has them.

    If the score prints dynamics, a new part gets some too.
    """
    keys, velocities = note_keys(changes.piece), changes.piece.velocity.tolist()
    edited = (note for cell, notes in changes.cells.items() if changes.note_edit(cell) for note in notes.values())
    if not (wanted := {keys[note]: velocities[note] for note in edited}):
        return
    parts, _, played = written_and_played(root)
    starts = {bar.written: bar.start for bar in reversed(played)}
    has_marks = root.find(".//dynamics") is not None
    for number, element, written in zip(remaining_parts(changes), root.findall("part[measure]"), parts, strict=True):
        bars = _new_notes(changes, number, element, written, starts, wanted)
        if number >= len(changes.source.measures):
            states_all = _add_levels(element, bars, has_marks)
        else:
            states_all = any(bar.element.find("note[@dynamics]") is not None for bar in changes.source.measures[number])
        for note, velocity, as_written in itertools.chain(*bars):
            # A note that states its velocity no longer follows the marks that the user may add.
            if states_all or abs(velocity - as_written) > DYNAMIC_STEP / 2:
                set_velocity(note, velocity)


def _new_notes(
    changes: Changes,
    number: int,
    part: Element,
    written: WrittenPart,
    starts: Mapping[int, int],
    wanted: Mapping[tuple[int, int, int], int],
) -> _NewNotes:
    """Returns those of a part's notes that are `wanted`. `starts` has the tick at which each bar is first played."""
    homes = [(track, home) for track, home in enumerate(changes.homes) if home.part == number]
    bars = []
    for index, (measure, bar) in enumerate(zip(measures_of(part), written.bars, strict=True)):
        found: list[tuple[Element, int, int]] = []
        bars.append(found)
        if index not in starts:
            continue
        as_written = {(note.voice.staff, note.start, note.pitch): note.velocity for note in bar.notes}
        for track, home in homes:
            for item, pitch in heads(EditedMeasure(measure.element, measure.opening), home):
                tick = to_tick(item.tick)
                velocity = wanted.get((track, starts[index] + tick, pitch))
                if velocity and item.length and (item.staff, tick, pitch) in as_written:
                    found.append((item.element, velocity, as_written[item.staff, tick, pitch]))
    return bars


def _add_levels(part: Element, bars: _NewNotes, is_printed: bool) -> bool:
    """Gives a new part its level at its first note, and where that changes by a step. Returns whether it got any."""
    if not is_printed and all(velocity == DEFAULT_VELOCITY for bar in bars for _, velocity, _ in bar):
        return False
    level = None
    for measure, notes in zip(part.findall("measure"), bars, strict=True):
        if not notes:
            continue
        here = float(np.median([velocity for _, velocity, _ in notes]))
        if level is None or abs(here - level) >= DYNAMIC_STEP:
            level, children = here, list(measure)
            place = min(children.index(note) for note, *_ in notes)
            while children[place].find("chord") is not None:
                place -= 1
            measure.insert(place, mark_element(Mark(0, "dynamic", Level(level, is_printed))))
    return True
