"""What a player reads in a MusicXML score besides its notes, for printing it in another notation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.drums import GHOST
from data_pipeline.formats.musicxml.builder.voices import TUPLET_START
from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.musicxml.measures import Measure, Timed, measures_of
from data_pipeline.formats.musicxml.pitches import read_transposition
from data_pipeline.formats.musicxml.reader import written
from data_pipeline.formats.musicxml.swing import says_swing
from data_pipeline.formats.score.capo import CAPO
from data_pipeline.formats.score.unbarred import signature
from data_pipeline.formats.score.values import one_line, to_tick, whole_number
from data_pipeline.formats.score.written import (
    STOP,
    ClefSign,
    Credits,
    Engraving,
    Mark,
    StaffVoice,
    WrittenBar,
    WrittenRest,
    WrittenScore,
)

_USUAL_CLEF_LINES = {"G": 2, "F": 4, "C": 3, "percussion": 3}
_PEDAL_MOVES = {"start": ("start",), "change": (STOP, "start"), "stop": (STOP,)}


def printed_score(root: Element) -> WrittenScore:
    """Returns the written score of a <score-partwise>, with its credits, rests, engravings and marks.

    Tempos, chord symbols and rehearsal marks are in the bars' own fields, and not among the marks.
    """
    score = written(root)
    score.credits = _credits(root)
    for number, (part, element) in enumerate(zip(score.parts, root.findall("part[measure]"), strict=True)):
        for bar, measure in zip(part.bars, measures_of(element), strict=True):
            items = measure.timed()
            _engrave(bar, number, [item for item in items if item.is_note])
            for item in sorted(items, key=lambda item: item.tick):
                for staff, mark in _marks(item, measure):
                    # The chords have been raised to those that sound, which need no capo.
                    if not (score.capo and isinstance(mark.value, str) and CAPO.search(mark.value)):
                        bar.marks.setdefault(staff, []).append(mark)
    _name_swing(root, score)
    return score


def _name_swing(root: Element, score: WrittenScore) -> None:
    """Writes "Swing" over each bar where a <swing> begins, unless the score's own words speak of it."""
    if says_swing(root):
        return
    swinging = {
        index
        for part in root.findall("part[measure]")
        for index, measure in enumerate(part.findall("measure"))
        if any(swing.findtext("first") != swing.findtext("second") for swing in measure.iter("swing"))
    }
    for index, bar in enumerate(score.parts[0].bars):
        if index in swinging:
            bar.marks.setdefault(1, []).append(Mark(0, "words", "Swing"))


def _credits(root: Element) -> Credits:
    def texts(path: str) -> list[str]:
        return [text for element in root.findall(path) if (text := one_line(element.text))]

    def credited(role: str) -> str:
        on_the_page = f"credit[credit-type='{role}']/credit-words"
        return "; ".join(texts(f"identification/creator[@type='{role}']") or texts(on_the_page))

    titles = dict.fromkeys(texts("work/work-title") + texts("movement-title"))
    title, *others = titles or [credited("title")]
    subtitle = "; ".join(others) or credited("subtitle")
    rights = "\n".join(element.text or "" for element in root.findall("identification/rights"))
    return Credits(title, subtitle, credited("composer"), credited("lyricist"), credited("arranger"), rights)


def _engrave(bar: WrittenBar, part: int, notes: Sequence[Timed]) -> None:
    """Gives a bar its rests, and each of its notes the engraving of its chord."""
    # By voice, start, and whether they are grace notes, of which several chords may start together.
    chords: dict[tuple[StaffVoice, int, bool], list[list[Element]]] = defaultdict(list)
    for item in notes:
        voice, start = StaffVoice(part, item.staff, item.voice), to_tick(item.tick)
        if item.has("rest"):
            bar.rests.append(WrittenRest(voice, start, to_tick(item.end), _engraving([item.element])))
            continue
        here = chords[voice, start, item.has("grace")]
        if not (item.has("chord") and here):
            here.append([])
        here[-1].append(item.element)
    latest: dict[tuple[StaffVoice, int, bool], Engraving] = {}
    for note in bar.notes:
        place = note.voice, note.start, note.end == note.start
        if chords[place] and not (note.in_chord and place in latest):
            latest[place] = _engraving(chords[place].pop(0))
        note.engraving = latest.get(place, note.engraving)


def _engraving(heads: Sequence[Element]) -> Engraving:
    first = heads[0]
    signs = [sign for head in heads for group in head.findall("notations") for sign in group.iter()]
    symbols = [sign.tag for sign in signs if sign.tag != "tuplet"]
    drums = (head for head in heads if head.find("unpitched") is not None)
    if any(head.find("notehead[@parentheses='yes']") is not None for head in drums):
        symbols.append(GHOST)
    if any(sign.tag == "tuplet" and sign.get("type") == "start" for sign in signs):
        symbols.append(TUPLET_START)
    slurs = [(sign.get("type"), sign.get("number", "1")) for sign in signs if sign.tag == "slur"]
    actual, normal = (whole_number(first.findtext(f"time-modification/{tag}-notes")) for tag in ("actual", "normal"))
    value = NOTE_VALUES.get(one_line(first.findtext("type")), NOTE_VALUES["eighth"])
    beam = one_line(first.findtext("beam"))
    return Engraving(
        symbols=tuple(dict.fromkeys(symbols)),
        slur_starts=tuple(label for kind, label in slurs if kind == "start"),
        slur_stops=tuple(label for kind, label in slurs if kind == "stop"),
        # A tremolo between two notes is written as two in the time of one.
        tuplet=(actual, normal) if actual != normal and min(actual, normal) > 1 else None,
        grace_value=round(NOTE_VALUES["whole"] / value),
        slashed=first.find("grace[@slash='yes']") is not None,
        beam=beam if beam in ("begin", "end") else "",
        hidden=first.get("print-object") == "no",
        fingers=tuple(one_line(sign.text) for sign in signs if sign.tag == "fingering"),
    )


def _marks(item: Timed, measure: Measure) -> Iterator[tuple[int, Mark]]:
    """Yields the marks of a child of a <measure>, each after its staff."""
    if item.element.tag == "attributes":
        yield from _attribute_marks(item, measure)
    elif item.element.tag == "direction":
        tick = max(to_tick(item.tick + sum(measure.offsets(item.element)[:1])), 0)
        yield from ((item.staff, mark) for mark in _direction_marks(item.element, tick))


def _attribute_marks(item: Timed, measure: Measure) -> Iterator[tuple[int, Mark]]:
    tick = to_tick(item.tick)
    for child in item.element:
        staff = max(whole_number(child.get("number")), 1)
        if child.tag == "clef" and (sign := one_line(child.findtext("sign"))) in _USUAL_CLEF_LINES:
            line = whole_number(child.findtext("line"), _USUAL_CLEF_LINES[sign])
            yield staff, Mark(tick, "clef", ClefSign(sign, line, whole_number(child.findtext("clef-octave-change"))))
        elif child.tag == "transpose":
            yield staff, Mark(tick, "transpose", read_transposition(child).semitones)
        elif child.tag == "time":
            yield staff, Mark(tick, "metre sign", child.get("symbol", ""))
        elif child.tag == "key":
            sharps = whole_number(child.findtext("fifths")) + measure.transposition(staff, item.tick).fifths
            yield staff, Mark(tick, "key", signature(sharps, one_line(child.findtext("mode")).lower()))


def _direction_marks(direction: Element, tick: int) -> Iterator[Mark]:
    if words := one_line(" ".join(each.text or "" for each in direction.findall("direction-type/words"))):
        yield Mark(tick, "expression" if direction.get("placement") == "below" else "words", words)
    for letters in direction.findall("direction-type/dynamics/*"):
        yield Mark(tick, "dynamic", one_line(letters.text) or letters.tag)
    for wedge in direction.findall("direction-type/wedge"):
        if wedge.get("type") in ("crescendo", "diminuendo", STOP):
            yield Mark(tick, "hairpin", wedge.get("type"))
    for pedal in direction.findall("direction-type/pedal"):
        yield from (Mark(tick, "pedal", move) for move in _PEDAL_MOVES.get(pedal.get("type", ""), ()))
