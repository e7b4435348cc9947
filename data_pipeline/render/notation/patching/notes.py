"""The notes of one track in one bar: new pitches under the old rhythm, or all of them written anew."""

import copy
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.beams import BEAM_WORDS
from data_pipeline.formats.musicxml.builder.elements import leaf, put, remove
from data_pipeline.formats.musicxml.builder.notes import notations_of, pitch_element
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.musicxml.notations import read_ties
from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.score.values import to_tick
from data_pipeline.render.notation.patching.fragments import Fragment
from data_pipeline.render.notation.patching.homes import Home
from data_pipeline.render.notation.patching.measures import EditedMeasure, insert_marking
from data_pipeline.render.notation.patching.staff_writer import NewHead, Speller

# What is true of one pitch only.
_OF_A_PITCH = (
    *(f"notations/technical/{tag}" for tag in ("fingering", "string", "fret", "open-string", "harmonic", "bend")),
    "notations/ornaments/accidental-mark",
    "notations/accidental-mark",
)
# What a hidden rest keeps of the note whose time it holds.
_OF_A_REST = ("duration", "voice", "type", "dot", "time-modification", "staff", "notations")
_OF_A_RHYTHM = ("tied", "tuplet")


class ClearedBar(NamedTuple):
    """The items that stay, the place among them for new notes, and the markings that stood among the old ones."""

    items: list[Timed]
    place: int
    displaced: list[Timed]


def heads(measure: EditedMeasure, home: Home) -> Iterator[tuple[Timed, int]]:
    """Yields each note head of a track with its sounding pitch, grace notes included."""
    for item in measure.timed():
        if (pitch := item.element.find("pitch")) is not None and home.holds(item):
            yield item, read_pitch(pitch)[0] + measure.transposition(item.staff, item.tick).semitones


def fragment_of(item: Timed, pitch: int, fragments: Collection[Fragment]) -> Fragment | None:
    """Returns the fragment that a head belongs to. Two voices in unison share one, and a grace note has none."""
    tick = to_tick(item.tick)
    return next(
        (each for each in fragments if item.length and each.pitch == pitch and each.start <= tick < each.end), None
    )


def repitch(
    measure: EditedMeasure,
    home: Home,
    moves: Mapping[Fragment, Fragment],
    spell: Speller,
) -> None:
    """Gives the heads of some fragments the pitches of others. Slurs, beams, articulations and lyrics stay."""
    found, changed = list(heads(measure, home)), set()
    for item, pitch in found:
        if (old := fragment_of(item, pitch, moves)) is None:
            continue
        note = item.element
        note.findall("pitch")[0][:] = pitch_element(*spell(moves[old]))
        note.attrib.pop("default-y", None)
        remove(note, *_OF_A_PITCH)
        measure.new_notes.add(note)
        changed.add((item.staff, item.voice))
        for grace, its_pitch in found:
            if not grace.length and (grace.tick, its_pitch) == (item.tick, pitch) and read_ties(grace.element)[0]:
                _untie(grace.element, "start")
                _untie(note, "stop")
    free_stems(measure.timed(), changed)


def free_stems(items: Sequence[Timed], voices: Collection[tuple[int, str]]) -> None:
    """Lets each (staff, voice) of a bar that is alone on its staff turn its stems by its pitches."""
    notes = [item for item in items if item.is_note]
    for staff, voice in voices:
        if all((item.staff == staff) == (item.voice == voice) for item in notes):
            for item in (item for item in notes if item.staff == staff):
                remove(item.element, "stem[.='up']", "stem[.='down']")


def clear(measure: EditedMeasure, home: Home) -> ClearedBar:
    """Returns a bar without a track's notes.

    A voice that also crosses to another staff keeps its time there through hidden rests.
    """
    items = measure.timed()
    going = {item for item in items if home.holds(item)}
    others = [item for item in items if item.is_note and item not in going]
    crossing = {item.voice for item in others} - {
        item.voice for item in going for other in others if _collide(item, other) and not _is_chord(item, other)
    }
    for voice in crossing & {item.voice for item in going}:
        _mend_beams([item for item in items if item.is_note and item.voice == voice], going)
    leading, staying, displaced, place = measure.leading(), [], [], None
    for group in _groups(items):
        notes = [item for item in group if item.is_note]
        is_touched = any(item in going for item in notes)
        if is_touched:
            left = [item for item in notes if item not in going] or _hidden_rest(notes[0], notes[0].voice in crossing)
            for item in left[:1]:
                remove(item.element, "chord")
            markings = [item for item in group if not item.is_note]
            fixed = [item for item in markings if item.element in leading or item.element.tag in ("print", "barline")]
            displaced += [item for item in markings if item not in fixed]
            group = fixed + left
        staying += group
        if is_touched and place is None and notes[0].voice not in crossing:
            place = len(staying)
    if place is None:
        place = max(
            (at + 1 for at, item in enumerate(staying) if item.is_note and item.staff <= home.staff),
            default=len(staying),
        )
    return ClearedBar(staying, place, displaced)


def fill(measure: EditedMeasure, cleared: ClearedBar, notes: Sequence[Timed]) -> None:
    """Puts new notes into a bar that `clear` has made room in."""
    items, place, displaced = cleared
    items[place:place] = notes
    onsets = {item.tick for item in notes}
    for marking in displaced:
        # A clef cannot change while a note sounds, so it comes before that note.
        if marking.has("clef") and to_tick(marking.tick) < max((to_tick(item.end) for item in notes), default=0):
            marking = marking._replace(tick=max(tick for tick in onsets if to_tick(tick) <= to_tick(marking.tick)))
        insert_marking(items, marking)
    measure.refill(items)
    measure.new_notes.update(item.element for item in notes)
    measure.element.attrib.pop("width", None)


def with_old_markings(
    notes: Sequence[NewHead], old: Sequence[tuple[Timed, int]], kept: Collection[Fragment]
) -> list[Timed]:
    """Returns the new notes, of which those that were there before have their markings and grace notes again."""
    before = {(to_tick(item.tick), pitch): item for item, pitch in reversed(old) if item.length}
    graces = [item for item, _ in old if not item.length]
    items: list[Timed] = []
    chord_place = 0
    for item, fragment in notes:
        chord_place = chord_place if item.has("chord") else len(items)
        items.append(item)
        if not fragment or fragment not in kept or not (was := before.get((to_tick(item.tick), fragment.pitch))):
            continue
        _carry_over(was.element, item.element)
        for grace in [grace for grace in graces if (grace.tick, grace.voice) == (was.tick, was.voice)]:
            graces.remove(grace)
            remove(grace.element, "voice", "tie", "notations/tied")
            put(grace.element, leaf("voice", item.voice))
            items.insert(chord_place, grace._replace(tick=item.tick))
            chord_place += 1
    return items


def add_fermatas(notes: Sequence[Timed], fermatas: Mapping[int, Element]) -> None:
    """Puts each fermata on the upper voice's last note or rest before the tick at which its pause ends."""
    upper = [item for item in notes if item.voice == notes[0].voice and item.length and not item.has("chord")]
    for end, fermata in fermatas.items():
        paused = [item for item in upper if to_tick(item.tick) < end][-1:]
        if paused and not any(item.has("notations/fermata") and item.end == paused[0].end for item in notes):
            notations_of(paused[0].element).append(leaf("fermata", fermata.text, type="upright"))


def fermatas_of(items: Sequence[Timed]) -> dict[int, Element]:
    """Returns the fermatas of some notes and rests, by the tick at which each ends."""
    return {to_tick(item.end): mark for item in items if item.length for mark in item.element.iter("fermata")}


def untie_from_bar_before(measure: EditedMeasure, home: Home, fragments: Collection[Fragment]) -> None:
    """Removes the ties into a bar that none of its fragments has."""
    found, tied = list(heads(measure, home)), [each for each in fragments if each.tied_back]
    graces = {pitch for item, pitch in found if not item.tick and not item.length}
    for item, pitch in found:
        if item.length and not item.tick and pitch not in graces and not fragment_of(item, pitch, tied):
            _untie(item.element, "stop")


def untie_from_next_bar(measure: EditedMeasure, home: Home, fragments: Collection[Fragment], length: int) -> None:
    """Removes the ties out of a bar of `length` ticks that none of its fragments has."""
    tied = [each for each in fragments if each.tied_on]
    for item, pitch in heads(measure, home):
        if item.length and to_tick(item.end) >= length and not fragment_of(item, pitch, tied):
            _untie(item.element, "start")


def _untie(note: Element, kind: str) -> None:
    remove(note, f"tie[@type='{kind}']", f"notations/tied[@type='{kind}']")


def _groups(items: Sequence[Timed]) -> Iterator[list[Timed]]:
    """Yields each chord or rest with the markings before it. The last one also has those after it."""
    starts = [place for place, item in enumerate(items) if item.is_note and not item.has("chord")]
    cuts = [max((at + 1 for at in range(start) if items[at].is_note), default=0) for start in starts[1:]]
    for first, stop in itertools.pairwise([0, *cuts, len(items)]):
        yield list(items[first:stop])


def _collide(first: Timed, second: Timed) -> bool:
    """Returns whether two notes have one label and sound together, as where each staff counts its voices from 1."""
    return first.voice == second.voice and to_tick(max(first.tick, second.tick)) < to_tick(min(first.end, second.end))


def _is_chord(first: Timed, second: Timed) -> bool:
    return first.tick == second.tick and (first.has("chord") or second.has("chord"))


def _hidden_rest(item: Timed, is_needed: bool) -> list[Timed]:
    if not is_needed or not item.length:
        return []
    rest = Element("note", {"print-object": "no"})
    rest.extend([Element("rest"), *(copy.deepcopy(child) for child in item.element if child.tag in _OF_A_REST)])
    remove(rest, *{f"notations/{mark.tag}" for mark in rest.findall("notations/*") if mark.tag != "tuplet"})
    return [item._replace(element=rest)]


def _mend_beams(voice: Sequence[Timed], going: Collection[Timed]) -> None:
    """Ends the beams of a voice where its notes go."""
    beamed = [item for item in voice if item.length and item.has("beam")]
    for place, item in enumerate(beamed):
        neighbours = beamed[max(place - 1, 0) : place], beamed[place + 1 : place + 2]
        is_cut_before, is_cut_after = (any(other in going for other in side) for side in neighbours)
        if not (is_cut_before or is_cut_after):
            continue
        for beam in item.element.findall("beam"):
            joins = (
                beam.text in ("continue", "end") and not is_cut_before,
                beam.text in ("begin", "continue") and not is_cut_after,
            )
            if joins in BEAM_WORDS:
                beam.text = BEAM_WORDS[joins]
            elif item.element.find("beam") is beam:
                remove(item.element, "beam")
                break
            else:
                beam.text = "forward hook" if is_cut_before else "backward hook"


def _carry_over(old: Element, new: Element) -> None:
    """Gives a note that is written anew the spelling, head and markings that it had."""
    new.attrib.update({name: value for name, value in old.items() if name in ("print-object", "color", "dynamics")})
    remove(new, "pitch")
    for child in old:
        if child.tag in ("pitch", "instrument", "notehead", "notehead-text"):
            put(new, child)
    if marks := [mark for mark in old.findall("notations/*") if mark.tag not in _OF_A_RHYTHM]:
        notations_of(new).extend(marks)
