"""Gives added voices the words of the tune, with a note for every syllable. Times are ticks."""

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.editing import held_across, in_time_order, split_at
from data_pipeline.music.instruments import is_sung
from data_pipeline.music.markings import LONGEST_MELISMA_IN_QUARTERS, Lyric
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, joined, take
from data_pipeline.requests.outer_lines import overlaps

# In a piece that was played by hand, a note this near to a syllable is meant for it.
_NEAR = TICKS_PER_QUARTER // 8
# The voices sing on through a shorter silence of the tune. In a played tune, that may be only a detached note.
_SHORTEST_WRITTEN_REST, _SHORTEST_PLAYED_REST = TICKS_PER_QUARTER // 2, TICKS_PER_QUARTER


def with_words_in_added_voices(
    piece: Piece, kept: Mask, source: Piece, from_tracks: Sequence[int] = ()
) -> tuple[Piece, Mask]:
    """Returns a sample and its mask of kept notes, with all verses under each singer that the source lacks.

    The words are those of the track that has most, among `from_tracks` if any of those has words.
    """
    parts, lyrics = piece.arrangement.parts, piece.arrangement.lyrics
    counts = collections.Counter(lyric.track for lyric in lyrics if lyric.track in piece.track)
    added = np.setdiff1d(piece.track, source.track).tolist()
    singers = [track for track in added if is_sung(parts[track].name) and track not in counts]
    if not (counts and singers):
        return piece, kept
    lead = max(counts, key=lambda track: (track in from_tracks, counts[track]))
    tune, words = take(piece, piece.track == lead), [lyric for lyric in lyrics if lyric.track == lead]
    if not piece.is_from_a_score:
        words = _on_notes(words, tune, reach=TICKS_PER_QUARTER)
    voices = []
    for track in singers:
        voice, sung = _singing(take(piece, piece.track == track), tune, words)
        voices.append(voice)
        lyrics += tuple(lyric._replace(track=track) for lyric in sung)
    stays = ~np.isin(piece.track, singers)
    whole = joined(take(piece, stays), *voices)
    whole = dataclasses.replace(whole, arrangement=dataclasses.replace(piece.arrangement, lyrics=tuple(sorted(lyrics))))
    return whole, np.pad(kept[stays], (0, len(whole) - stays.sum()))


def _singing(voice: Piece, tune: Piece, words: list[Lyric]) -> tuple[Piece, list[Lyric]]:
    """Returns one voice with a note for each syllable that falls while it sounds, and those syllables."""
    if not tune.is_from_a_score:
        words = _on_notes(words, voice, reach=_NEAR)
    ticks = _ticks(words)
    is_sounding = overlaps(ticks, ticks + 1, voice.start, voice.end)
    if not is_sounding.any():
        return voice, []
    strikes = _in_every_repeat(ticks[is_sounding], tune)
    voice = _tied_within_syllables(_resting_with(voice, tune), strikes)
    voice, _ = split_at(voice, *held_across(voice, strikes))
    return voice, [lyric for lyric in words if lyric.tick in voice.start]


def _ticks(words: Sequence[Lyric]) -> Ints:
    return np.array([lyric.tick for lyric in words], np.int64)


def _on_notes(words: Sequence[Lyric], notes: Piece, reach: int) -> list[Lyric]:
    """Returns the syllables, each moved to the nearest onset if that is within reach."""
    moved = []
    for lyric in words:
        onset = int(notes.start[np.abs(notes.start - lyric.tick).argmin()])
        moved.append(lyric._replace(tick=onset) if abs(onset - lyric.tick) <= reach else lyric)
    return moved


def _in_every_repeat(ticks: Ints, tune: Piece) -> Ints:
    """Returns the sorted ticks with their places in the other times of each repeat, so that all verses share notes."""
    repeats = tune.arrangement.repeats
    for first, again, length in repeats:
        ticks = np.union1d(ticks, ticks[(ticks >= again) & (ticks < again + length)] - again + first)
    for first, again, length in repeats:
        ticks = np.union1d(ticks, ticks[(ticks >= first) & (ticks < first + length)] - first + again)
    return np.unique(ticks)


def _resting_with(voice: Piece, tune: Piece) -> Piece:
    """Returns the voice silent where the tune rests, since there are no words for an introduction or an interlude."""
    shortest = _SHORTEST_WRITTEN_REST if tune.is_from_a_score else _SHORTEST_PLAYED_REST
    tune = in_time_order(tune)
    silent_from = np.append(-shortest, np.maximum.accumulate(tune.end))
    silent_until = np.append(tune.start, max(tune.end.max(), voice.end.max()) + shortest)
    is_rest = silent_until - silent_from >= shortest
    start, end = silent_from[is_rest], silent_until[is_rest]
    voice, _ = split_at(voice, *held_across(voice, np.union1d(start, end)))
    return take(voice, ~overlaps(voice.start, voice.end, start, end))


def _tied_within_syllables(voice: Piece, strikes: Ints) -> Piece:
    """Returns the voice with each repeated pitch tied, unless a syllable falls on it or the words have stopped."""
    voice = in_time_order(voice)
    is_repeat = np.append(False, (np.diff(voice.pitch) == 0) & (voice.start[1:] == voice.end[:-1]))
    latest = strikes[np.maximum(np.searchsorted(strikes, voice.start, "right") - 1, 0)]
    is_in_a_melisma = (voice.start > latest) & (voice.start - latest < LONGEST_MELISMA_IN_QUARTERS * TICKS_PER_QUARTER)
    is_struck = ~(is_repeat & is_in_a_melisma)
    return dataclasses.replace(take(voice, is_struck), end=voice.end[np.roll(is_struck, -1)])
