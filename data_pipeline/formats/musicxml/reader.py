"""MusicXML scores, read into the model of written music and played."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.musicxml.container import parse_score
from data_pipeline.formats.musicxml.exporters import find_quirks
from data_pipeline.formats.musicxml.part_list import read_entry
from data_pipeline.formats.musicxml.parts import read_part
from data_pipeline.formats.musicxml.shorthand import drop_tablature_doubles, write_out_repeat_signs
from data_pipeline.formats.musicxml.signs import read_signs
from data_pipeline.formats.musicxml.swing import swung, swung_pairs
from data_pipeline.formats.options import READER_VERSION
from data_pipeline.formats.score.capo import follow_capo
from data_pipeline.formats.score.performing import collector_paused, play_through
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import CUE, UNPLAYED_ORNAMENTS, WrittenPart, WrittenScore
from data_pipeline.music.pieces import Piece


def read(data: bytes, by_voice: bool = False, cleaned: bool = True, reader_version: int = READER_VERSION) -> Contents:
    """Returns the piece of a MusicXML file. Each staff is a part, or with `by_voice` each written voice."""
    with collector_paused():
        return read_score(parse_score(data, reader_version), by_voice, cleaned)


def read_score(root: Element, by_voice: bool = False, cleaned: bool = True) -> Contents:
    """Returns the piece of a <score-partwise> element, which is left as it is. Cleaned music is not swung."""
    contents, bars, played, _ = play_through(written(root), by_voice, cleaned)
    pairs = [] if cleaned else swung_pairs(root, bars, played)
    music = tuple(swung(piece, pairs) for piece in contents.music if isinstance(piece, Piece))
    return dataclasses.replace(contents, music=music)


def written(root: Element) -> WrittenScore:
    """Returns the written score of a <score-partwise> element."""
    elements = root.findall("part[measure]")
    signs, parts = read_signs(elements), written_parts(root)
    ornaments = (sign.tag for element in elements for group in element.iter("ornaments") for sign in group)
    ignored = {
        "cue notes, which do not sound": sum(bar.silent[CUE] for part in parts for bar in part.bars),
        # A wavy line only prolongs a trill.
        UNPLAYED_ORNAMENTS: sum(tag not in ("wavy-line", "accidental-mark") for tag in ornaments),
    }
    score = WrittenScore(parts, signs, ignored=+Counter(ignored))
    if any(bar.chords for part in parts for bar in part.bars):
        follow_capo(score, _capo_texts(root))
    return score


def _capo_texts(root: Element) -> Iterator[str]:
    """Yields the texts that may ask for a capo."""
    for path in ("credit/credit-words", "part/measure/direction/direction-type/words"):
        yield from (one_line(words.text) for words in root.iterfind(path))
    yield from (f"capo {one_line(capo.text)}" for capo in root.iterfind("part/measure/attributes/staff-details/capo"))


def written_parts(root: Element) -> list[WrittenPart]:
    """Returns the parts of a <score-partwise> that have bars, at concert pitch and before repeats are played."""
    elements = root.findall("part[measure]")
    limits.TRACKS.check(len(elements))
    entries = {entry.get("id"): read_entry(entry) for entry in root.iterfind("part-list/score-part")}
    unlisted = read_entry(Element("score-part"))
    quirks = find_quirks(root)
    parts = [
        read_part(element, index, entries.get(element.get("id"), unlisted), quirks)
        for index, element in enumerate(elements)
    ]
    write_out_repeat_signs(parts)
    drop_tablature_doubles(parts)
    return parts
