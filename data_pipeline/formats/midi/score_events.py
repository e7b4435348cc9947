"""What a MIDI file can hold of a source score beyond its piece: the title, credits, words and pedal marks."""

import itertools
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.score.values import one_line, to_tick
from data_pipeline.formats.source_score import ParsedScore, parse_source
from data_pipeline.music import midi
from data_pipeline.music.midi import SUSTAIN
from data_pipeline.music.midi.pedal import NOT_IN_LENGTHS
from data_pipeline.music.pieces import Event, Part, Piece

# The pedal comes down this many ticks after its mark, as a pianist's does, so that it catches no note from before.
_AFTER_THE_BEAT = 60
# In the order in which they act at one tick.
_PEDAL_MARKS = ("stop", "change", "start")


def score_events(piece: Piece, parts: Mapping[int, Part]) -> list[Event]:
    """Returns the messages for a piece's source score. There are none without one that can be read."""
    try:
        score = parse_source(piece.source_score) if piece.source_score else None
    except DataError:
        score = None
    if score is None:
        return []
    events = list(_credits(score.root))
    if score.has_bars_of(piece):
        pedal = [
            Event(parts[track].file_track, tick, bytes([midi.CONTROL | parts[track].channel, SUSTAIN, value]))
            for track, voices in enumerate(score.voices)
            if track in parts
            for down, up in _presses(score, voices[0].part)
            for tick, value in ((down, 127), (up, 0))
        ]
        events += _words(score)
        if pedal:
            events += [*pedal, NOT_IN_LENGTHS]
    return events


def _credits(root: Element) -> Iterator[Event]:
    """Yields the title as the first track's name, the copyright notice, and all else of the title page as text."""
    titles = _texts(root, "work/work-title", "movement-title")
    rights = _texts(root, "identification/rights")
    others = _texts(root, "identification/creator", "credit/credit-words")
    if titles:
        yield _text_event(0, midi.TRACK_NAME, titles[0])
    yield from (_text_event(0, midi.COPYRIGHT, text) for text in rights)
    for text in dict.fromkeys(titles[1:] + others):
        if text not in titles[:1] + rights and not text.isdecimal():
            yield _text_event(0, midi.TEXT, text)


def _words(score: ParsedScore) -> Iterator[Event]:
    """Yields words such as "dolce", each time that they are passed, and once for all parts that have them."""
    found = {
        (tick, one_line(" ".join(_texts(direction, "direction-type/words")))): None
        for part in range(len(score.measures))
        for tick, _, direction in _directions(score, part, "words")
    }
    return (_text_event(tick, midi.TEXT, text) for tick, text in found if text)


def _presses(score: ParsedScore, part: int) -> Iterator[tuple[int, int]]:
    """Yields the ticks at which a part's pedal goes down and up. A press with no marked end lasts to its barline."""
    marks = sorted(
        (tick, _PEDAL_MARKS.index(mark.attrib["type"]), barline)
        for tick, barline, direction in _directions(score, part, "pedal")
        for mark in direction.iter("pedal")
        if mark.get("type") in _PEDAL_MARKS
    )
    for (tick, kind, barline), (following, next_kind, _) in itertools.pairwise([*marks, (score.end, -1, 0)]):
        up = min(following, barline) if _PEDAL_MARKS[next_kind] == "start" else following
        if _PEDAL_MARKS[kind] != "stop" and tick + _AFTER_THE_BEAT < up:
            yield tick + _AFTER_THE_BEAT, up


def _directions(score: ParsedScore, part: int, tag: str) -> Iterator[tuple[int, int, Element]]:
    """Yields each direction of a part with a mark of this tag, as it is played: its tick, and that of its bar's end."""
    path = f"direction-type/{tag}"
    written = {
        index: [item for item in measure.timed() if item.has(path)]
        for index, measure in enumerate(score.measures[part])
        if measure.element.find(f"direction/{path}") is not None
    }
    for index, start, _ in score.played:
        for item in written.get(index, ()):
            yield start + to_tick(item.tick), start + score.bars[index].length, item.element


def _texts(parent: Element, *paths: str) -> list[str]:
    return [text for path in paths for element in parent.findall(path) if (text := one_line(element.text))]


def _text_event(tick: int, kind: int, text: str) -> Event:
    return Event(0, tick, midi.meta_message(kind, text.encode(errors="replace")))
