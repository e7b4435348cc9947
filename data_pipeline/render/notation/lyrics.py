"""Syllables under the notes that sing them."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.music.markings import SYLLABIC, Lyric, is_a_score
from data_pipeline.music.pieces import Piece
from data_pipeline.render.notation.marking_elements import add
from data_pipeline.render.text import printable


def lyrics_by_note(piece: Piece) -> dict[int, list[Lyric]]:
    """Returns the syllables of each note that has any, with ticks counted from the note's start.

    A syllable goes to the top note of its track's nearest onset. But a score, unlike a karaoke file, means its times
    exactly, so there a syllable may come during a note, as when one verse has more of them than another.
    """
    by_track: dict[int, list[Lyric]] = defaultdict(list)
    for lyric in sorted(piece.arrangement.lyrics, key=lambda lyric: lyric.tick):
        by_track[lyric.track] += [lyric] if lyric.text.strip() else []
    sung = defaultdict(list)
    for track in by_track.keys() & set(piece.track.tolist()):
        notes = np.flatnonzero(piece.track == track)
        notes = notes[np.lexsort((-piece.end[notes], -piece.pitch[notes], piece.start[notes]))]
        onsets, first = np.unique(piece.start[notes], return_index=True)
        tops, ticks = notes[first], np.array([lyric.tick for lyric in by_track[track]], np.int64)
        nearest = tops[np.searchsorted((onsets[:-1] + onsets[1:]) / 2, ticks)]
        latest = tops[np.maximum(np.searchsorted(onsets, ticks, "right") - 1, 0)]
        during = (piece.start[latest] < ticks) & (ticks < piece.end[latest]) & is_a_score(piece.arrangement.spellings)
        chosen, offsets = np.where(during, latest, nearest), np.where(during, ticks - piece.start[latest], 0)
        for note, offset, lyric in zip(chosen.tolist(), offsets.tolist(), by_track[track], strict=True):
            sung[note].append(lyric._replace(tick=offset, verse=max(lyric.verse, 1)))
    return dict(sung)


def lyric_elements(lyrics: Iterable[Lyric]) -> Iterator[Element]:
    """Yields one <lyric> a verse for the syllables of one chord. Those of the same verse are run together."""
    for verse, group in itertools.groupby(sorted(lyrics, key=lambda lyric: lyric.verse), lambda lyric: lyric.verse):
        syllables = list(group)
        goes_on = [syllable.syllabic in ("begin", "middle") for syllable in syllables]
        words = (syllable.text.strip() + " " * (not more) for syllable, more in zip(syllables, goes_on, strict=True))
        element = Element("lyric", number=str(verse))
        add(element, "syllabic", SYLLABIC[syllables[0].syllabic in ("middle", "end"), goes_on[-1]])
        add(element, "text", printable("".join(words).strip()))
        yield element
