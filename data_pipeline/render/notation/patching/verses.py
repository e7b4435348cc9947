"""The verses of a repeat: one for each pass where it is written out, and all of them where it stays."""

import collections
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.musicxml.notations import read_syllables
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import WrittenBar
from data_pipeline.music.markings import Lyric


def as_verses(passes: Sequence[Sequence[Lyric]], written: Sequence[WrittenBar]) -> Sequence[Lyric]:
    """Returns the syllables to print in a bar that stands for these passes. `written` holds the source's bar, if any.

    Where that has a line of words for each pass, the syllables go on those lines, even if the passes sing the same.
    """
    lines = sorted({syllable.verse for bar in written for note in bar.notes for syllable in note.syllables})
    sings_in_turn = all(lyric.verse == 1 for lyrics in passes for lyric in lyrics)
    if not (sings_in_turn and len(lines) == len(passes)):
        if all(lyrics == passes[0] for lyrics in passes):
            return passes[0]
        lines = list(range(1, len(passes) + 1))
    return [lyric._replace(verse=verse) for verse, lyrics in zip(lines, passes, strict=True) for lyric in lyrics]


def keep_sung_verse(notes: Sequence[Timed], sung: Sequence[Lyric]) -> None:
    """Leaves the notes of a written-out bar with only the verse that this pass sings, unless it has them all."""
    if len({lyric.verse for lyric in sung}) > 1:
        return
    heard = {(lyric.tick, lyric.text) for lyric in sung}
    matches: dict[str | None, list[bool]] = collections.defaultdict(list)
    for item in notes:
        for lyric in item.element.findall("lyric"):
            alone = Element("note")
            alone.append(lyric)
            matches[lyric.get("number")] += [(to_tick(item.tick), each.text) in heard for each in read_syllables(alone)]
    shares = {number: sum(found) / len(found) for number, found in matches.items() if found}
    if not shares:
        return
    best = max(shares, key=shares.__getitem__)
    for item in notes:
        for lyric in item.element.findall("lyric"):
            if not sung or lyric.get("number") != best:
                item.element.remove(lyric)
            elif best != next(iter(shares)) or len(shares) == 1:
                lyric.attrib = {"number": str(sung[0].verse)}
