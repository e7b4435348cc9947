"""Slurs and extender lines for the syllables that are sung to several notes, put into the bars of a printed part."""

import collections
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, leaf, put
from data_pipeline.formats.musicxml.builder.notes import notations_of
from data_pipeline.formats.musicxml.measures import Measure, Timed, measures_of
from data_pipeline.formats.musicxml.notations import read_ties
from data_pipeline.music.markings import LONGEST_MELISMA_IN_QUARTERS
from data_pipeline.music.pieces import TICKS_PER_QUARTER

# A slur for all verses may lie under a dashed one for some of them, so each kind has its own number.
_SOLID, _DASHED = 1, 2


def mark_melismas(part: Element) -> None:
    """Slurs each melisma of a <part>, and draws a line after a word that ends on one. A part's own marks stay.

    Where only some verses have a syllable, the slur is dashed, as in a hymnal.
    """
    if part.find("measure/note/lyric") is None:
        return
    has_slurs = part.find("measure/note/notations/slur") is not None
    has_lines = part.find("measure/note/lyric/extend") is not None
    for phrase in _phrases(list(measures_of(part))):
        verses = [_verses(item.element) for item in phrase]
        slurs, lines = set(), []
        for first, sung in enumerate(verses):
            for verse, lyric in sung.items():
                last = _last_of_melisma(verses, first, verse)
                length = sum(item.length for item in phrase[first:last])
                if last > first and length <= LONGEST_MELISMA_IN_QUARTERS * TICKS_PER_QUARTER:
                    slurs.add((first, last, _DASHED if any(verses[first + 1 : last + 1]) else _SOLID))
                    lines.append((lyric, phrase[last].element))
        if not has_slurs:
            for first, last, kind in sorted(slurs):
                _add_slur([item.element for item in phrase[first : last + 1]], kind)
        if not has_lines:
            for lyric, last_note in lines:
                _add_line(lyric, last_note)


def _phrases(measures: Sequence[Measure]) -> Iterator[list[Timed]]:
    """Yields each voice's runs of notes, with one head for a chord. A rest ends a run, and so does a repeat sign."""
    runs: dict[tuple[int, str], list[Timed]] = collections.defaultdict(list)
    for measure in measures:
        items = measure.timed()
        voices = {(item.staff, item.voice) for item in items if item.is_note}
        yield from [runs.pop(voice) for voice in list(runs) if voice not in voices]
        for item in items:
            if item.element.tag == "barline" and (item.has("repeat") or item.has("ending")):
                yield from [runs.pop(voice) for voice in list(runs)]
            elif item.has("rest"):
                yield runs.pop((item.staff, item.voice), [])
            elif item.length and not item.has("chord"):
                runs[item.staff, item.voice].append(item)
    yield from runs.values()


def _verses(note: Element) -> dict[str | None, Element]:
    return {lyric.get("number"): lyric for lyric in note.findall("lyric") if lyric.findtext("text")}


def _last_of_melisma(verses: Sequence[dict[str | None, Element]], first: int, verse: str | None) -> int:
    """Returns the last note of a phrase that sings a verse's syllable at `first`.

    A syllable lasts through one more of another verse. If there are several, its own verse has stopped for a refrain.
    """
    later = (place for place in range(first + 1, len(verses)) if verses[place])
    following = next(later, len(verses))
    if following < len(verses) and verse not in verses[following]:
        after_that = next(later, len(verses))
        if after_that == len(verses) or verse in verses[after_that]:
            return after_that - 1
    return following - 1


def _add_slur(notes: Sequence[Element], kind: int) -> None:
    is_one_tied_note = all(read_ties(note)[0] for note in notes[:-1])
    if not is_one_tied_note:
        add(notations_of(notes[0]), "slur", type="start", number=kind, line_type="dashed" if kind == _DASHED else None)
        add(notations_of(notes[-1]), "slur", type="stop", number=kind)


def _add_line(lyric: Element, last_note: Element) -> None:
    """Within a word, the hyphens show how long a syllable lasts."""
    if lyric.findtext("syllabic", "single") in ("single", "end") and lyric[-1].tag == "text":
        add(lyric, "extend", type="start")
        add(put(last_note, leaf("lyric", number=lyric.get("number"))), "extend", type="stop")
