"""What an MEI score prints above and below its staves: dynamics, words, lines and chord symbols."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from data_pipeline.formats.mei.note_marks import octaves_of
from data_pipeline.formats.mei.timeline import Timeline
from data_pipeline.formats.mei.values import target, text_of
from data_pipeline.formats.score.unbarred import TimedPart
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import STOP, Mark
from data_pipeline.music.chord_sequences import read_symbols
from data_pipeline.music.chord_symbols import is_no_chord

METRONOME = re.compile(r"\(?(?:M\.? ?M\.?)? ?[^\w\s(]{0,3} ?= ?(?:ca?\.? ?)?\d+(?:[-.]\d+)?\)?")
_TAGS = ("dynam", "dir", "repeatMark", "tempo", "reh", "hairpin", "pedal", "octave")
_JUMPS = {"daCapo": "D.C.", "dalSegno": "D.S.", "fine": "Fine", "segno": "segno", "coda": "coda"}
_STOPS = (("hairpin", STOP), ("pedal", STOP), ("octave line", 0))
_DYNAMIC = re.compile(r"(?:[pf]{1,6}|m[pf]|sf?[fp]{1,2}|s?f{1,2}z|rfz?)\b")


def add_staff_marks(timeline: Timeline, parts: Mapping[str, TimedPart], ignored: Counter[str]) -> None:
    """Adds each mark to the parts of its staves, which `parts` has by their labels."""
    symbols: list[tuple[int, str, TimedPart]] = []
    for measure, bar in timeline.bars.items():
        for element in (element for element in measure.iter() if element.tag in (*_TAGS, "harm")):
            labels = timeline.staves_of(element) or list(parts)[: None if element.tag == "dynam" else 1]
            time = timeline.begins(element, measure)
            for place, part in enumerate(parts[label] for label in dict.fromkeys(labels) if label in parts):
                if place and part.joins_above and element.tag != "octave":
                    continue
                if element.tag != "harm":
                    part.marks += _marks(element, time, time >= bar.end, _stop(timeline, element, measure))
                elif element.find(".//fb") is not None:
                    ignored["figures of a figured bass, which are not played"] += 1
                elif text := one_line(text_of(element)):
                    symbols.append((time, text, part))
    _add_chord_symbols(sorted(symbols, key=lambda symbol: symbol[0]), ignored)
    for part in parts.values():
        # A line stops before the next one starts.
        part.marks.sort(key=lambda mark: (mark.kind, mark.value) not in _STOPS)


def _stop(timeline: Timeline, line: Element, measure: Element) -> int | None:
    """Returns the time at which a line stops: after the last note that it covers, or else on its last beat."""
    last = timeline.finishes(line, measure)
    if last is None or (line.tag != "octave" and not target(line, "endid")):
        return last
    if line.tag == "hairpin" and last > timeline.begins(line, measure):
        return last
    covered = timeline.last_notes(line, measure) or timeline.between(line, timeline.begins(line, measure), last)[-1:]
    return min(map(timeline.end_of, covered), default=last)


def _marks(element: Element, time: int, closes_bar: bool, stop: int | None) -> Iterator[Mark]:
    text = one_line(text_of(element))
    match element.tag:
        case "dynam":
            if letters := _DYNAMIC.match(text):
                yield Mark(time, "dynamic", letters[0])
            yield Mark(time, "expression", text[letters.end() if letters else 0 :].strip())
        case "dir" | "repeatMark":
            words = text if re.search(r"\w", text) else _JUMPS.get(element.get("func", ""), "")
            is_below = element.get("place") in ("below", "between") and words not in _JUMPS.values()
            yield Mark(time, "expression" if is_below else "words", words, closes_bar)
        case "tempo":
            yield Mark(time, "words", METRONOME.sub("", text).strip())
        case "reh":
            yield Mark(time, "section", text)
        case "pedal":
            if element.get("dir") in ("up", "bounce"):
                yield Mark(time, "pedal", STOP)
            if element.get("dir") != "up":
                yield Mark(time, "pedal", "start")
                if stop and stop > time:
                    yield Mark(stop, "pedal", STOP)
        case "hairpin" if stop and stop > time:
            yield Mark(time, "hairpin", "diminuendo" if element.get("form") == "dim" else "crescendo")
            yield Mark(stop, "hairpin", STOP)
        case "octave" if stop and stop > time:
            yield Mark(time, "octave line", octaves_of(element))
            yield Mark(stop, "octave line", 0)


def _add_chord_symbols(symbols: list[tuple[int, str, TimedPart]], ignored: Counter[str]) -> None:
    """Adds the chords. A symbol that cannot be read stays as words, and ends any chord before it."""
    latest = None
    for (time, text, part), chord in zip(symbols, read_symbols([s[1] for s in symbols], ignored), strict=True):
        if not (chord or is_no_chord(text)):
            part.marks.append(Mark(time, "words", text))
        if chord or is_no_chord(text) or (latest is not None and latest < time):
            part.marks.append(Mark(time, "chord", chord))
            latest = time if chord else None
