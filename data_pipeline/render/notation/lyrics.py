"""Syllables under the notes that sing them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from data_pipeline.formats.score.written import Syllable
from data_pipeline.music.markings import SYLLABIC, Lyric, is_a_score
from data_pipeline.music.pieces import Piece
from data_pipeline.render.text import printable


def lyrics_by_note(piece: Piece) -> dict[int, list[Lyric]]:
    """Returns the syllables of each note that has any, with ticks counted from the note's start.

    A syllable goes to the top note of its track's nearest onset. But a score, unlike a karaoke file, means its times
    exactly, so there a syllable may come during a note, as when one verse has more of them than another.
    """
    by_track: dict[int, list[Lyric]] = defaultdict(list)
    for lyric in sorted(piece.arrangement.lyrics, key=lambda lyric: lyric.tick):
        if lyric.text.strip():
            by_track[lyric.track].append(lyric)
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


def syllables(lyrics: Iterable[Lyric]) -> tuple[Syllable, ...]:
    """Returns one syllable a verse for the lyrics of one chord. Those of the same verse are run together."""
    verses = defaultdict(list)
    for lyric in lyrics:
        verses[lyric.verse].append(lyric)
    return tuple(_run_together(verses[verse]) for verse in sorted(verses))


def _run_together(lyrics: Sequence[Lyric]) -> Syllable:
    text = ""
    for lyric in lyrics:
        goes_on = lyric.syllabic in ("begin", "middle")
        text += lyric.text.strip() + ("" if goes_on else " ")
    has_begun = lyrics[0].syllabic in ("middle", "end")
    return Syllable(lyrics[0].verse, printable(text.strip()), SYLLABIC[has_begun, goes_on])
