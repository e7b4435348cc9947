"""Syllables under the notes that sing them."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence

from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.score.written import Syllable
from data_pipeline.music.markings import SYLLABIC, Lyric
from data_pipeline.render.text import printable


def lyrics_by_note(notes: Sequence[NewNote], lyrics: Iterable[Lyric], are_exact: bool) -> dict[int, list[Lyric]]:
    """Returns the syllables of one track's notes, by `NewNote.index`, at the ticks where they are printed.

    A syllable goes to the top note of the nearest onset. But the times of a score `are_exact`, unlike a karaoke file's,
    so there a syllable may come during a note, as when one verse has more of them than another.
    """
    tops = {note.start: note for note in sorted(notes, key=lambda note: (note.start, note.pitch, note.end))}
    onsets, sung = list(tops), defaultdict(list)
    for lyric in sorted((lyric for lyric in lyrics if lyric.text.strip()), key=lambda lyric: lyric.tick):
        latest = max(bisect.bisect_right(onsets, lyric.tick) - 1, 0)
        note, tick = tops[onsets[latest]], lyric.tick
        if not (are_exact and note.start <= tick < note.end):
            tick = min(onsets[latest : latest + 2], key=lambda onset: abs(onset - lyric.tick))
            note = tops[tick]
        sung[note.index].append(lyric._replace(tick=tick, verse=max(lyric.verse, 1)))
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
