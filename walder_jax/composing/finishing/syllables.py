"""Keeps the words of a passage that gets a new rhythm."""

import collections
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.markings import SYLLABIC, Lyric
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.requests.chord_charts import EARLY

_SHORTEST_SYLLABLE = TICKS_PER_QUARTER // 8


def with_a_note_for_each_syllable(piece: Piece, new: Piece, span: tuple[int, int]) -> Piece:
    """Returns the new notes, struck again where old syllables fell until a track has enough, if there is room."""
    for (track, _), verse in _without_notes(piece, new, span).items():
        ticks = np.unique([syllable.tick for syllable in verse])
        for _ in range(len(verse) - len(np.unique(new.start[new.track == track]))):
            note, tick = held_across(new, ticks)
            room = np.minimum(tick - new.start[note], new.end[note] - tick) * (new.track[note] == track)
            if room.max(initial=0) < _SHORTEST_SYLLABLE:
                break
            is_struck = (tick == tick[room.argmax()]) & (room >= _SHORTEST_SYLLABLE)
            new, _ = split_at(new, note[is_struck], tick[is_struck])
    return new


def lyrics_for(piece: Piece, new: Piece, span: tuple[int, int]) -> tuple[Lyric, ...]:
    """Returns the piece's lyrics, with the syllables that have lost their notes in a span moved to the new notes."""
    lyrics, verses = piece.arrangement.lyrics, _without_notes(piece, new, span)
    if not verses:
        return lyrics
    moved = [
        reassign_syllables(verse, np.unique(new.start[new.track == track])) for (track, _), verse in verses.items()
    ]
    return tuple(sorted(set(lyrics).difference(*verses.values()).union(*moved)))


def _without_notes(piece: Piece, new: Piece, span: tuple[int, int]) -> dict[tuple[int, int], list[Lyric]]:
    """Returns the syllables that have lost their notes in a span, in order, by track and verse."""
    sung = set(zip(piece.track, piece.start, strict=True))
    verses = collections.defaultdict(list)
    for lyric in sorted(piece.arrangement.lyrics):
        is_redone = span[0] - EARLY <= lyric.tick < span[1] and lyric.track in new.track
        if is_redone and (lyric.track, lyric.tick) not in sung:
            verses[lyric.track, lyric.verse].append(lyric)
    return verses


def reassign_syllables(syllables: Sequence[Lyric], onsets: Ints) -> list[Lyric]:
    """Returns one verse's syllables in order, each moved to the new onset nearest to its old one.

    If there are fewer onsets than syllables, some syllables are joined.
    """
    count, spare = len(syllables), len(onsets) - len(syllables)
    if spare < 0:
        notes = np.arange(count) * len(onsets) // count
    else:
        nearest = np.abs(onsets[None] - np.array([[syllable.tick] for syllable in syllables])).argmin(1)
        notes = np.arange(count) + np.maximum.accumulate(np.clip(nearest - np.arange(count), 0, spare))
    result: list[Lyric] = []
    for syllable, tick in zip(syllables, onsets[notes].tolist(), strict=True):
        if result and result[-1].tick == tick:
            earlier = result.pop()
            text = earlier.text + ("" if earlier.syllabic in ("begin", "middle") else " ") + syllable.text
            place = SYLLABIC[earlier.syllabic in ("middle", "end"), syllable.syllabic in ("begin", "middle")]
            syllable = syllable._replace(text=text, syllabic=place)
        result.append(syllable._replace(tick=tick))
    return result
