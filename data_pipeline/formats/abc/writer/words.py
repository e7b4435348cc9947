"""The w: lines under a voice."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.abc.writer.fields import escaped
from data_pipeline.formats.abc.writer.repeats import TypedBar
from data_pipeline.formats.abc.writer.voices import Voice
from data_pipeline.music.markings import Lyric

_SKIP, _HOLD, _HYPHEN = "*", "_", "-"
# At the start of a line, programs take "2." for the number of the verse. That is right only if a word follows.
_LOOKS_NUMBERED = re.compile(r"(?<=^\d)\.(?!~)|(?<=^\d\d)\.(?!~)")


class Slot(NamedTuple):
    """What each line of words sings on a note, from line 1."""

    syllables: dict[int, Lyric]
    follows_rest: bool


def word_lines(voice: Voice, bars: Sequence[TypedBar], lines: Sequence[range]) -> list[list[str]]:
    """Returns the w: lines under each line of music, which is given by its bars."""
    by_bar = _slots(voice, bars)
    by_line = [[slot for place in line for slot in by_bar[place]] for line in lines]
    words = list(map(_verses, by_line))
    # Words begin at the first note that has none, so a line without any must say so.
    return [["w:"] if by_line[place] and not own and any(words[place:]) else own for place, own in enumerate(words)]


def _slots(voice: Voice, bars: Sequence[TypedBar]) -> list[list[Slot]]:
    """Returns a slot for each note of each bar. A repeat with other words each time gets a line for each."""
    sung: dict[int, dict[int, Lyric]] = defaultdict(dict)
    for lyric in voice.lyrics:
        sung[lyric.tick][lyric.verse] = lyric._replace(tick=0)
    notes = [[chord for chord in chords if chord.heads and not chord.is_grace] for chords in voice.chords]
    changing = {
        bar.repeat
        for bar, chords in zip(bars, notes, strict=True)
        for played in bar.turns.values()
        if any(sung[played.start + chord.start] != sung[bar.played.start + chord.start] for chord in chords)
    }
    verses = max((lyric.verse for lyric in voice.lyrics), default=1)
    by_bar: list[list[Slot]] = []
    sounds_until = 0
    for bar, chords, all_chords in zip(bars, notes, voice.chords, strict=True):
        turns = bar.turns if bar.repeat in changing else {1: bar.played}
        by_bar.append([])
        for chord in chords:
            syllables = {
                (turn - 1) * verses + verse: lyric
                for turn, played in turns.items()
                for verse, lyric in sung[played.start + chord.start].items()
            }
            by_bar[-1].append(Slot(syllables, follows_rest=chord.start != sounds_until))
            sounds_until = chord.end
        sounds_until -= all_chords[-1].end
    return by_bar


def _verses(line: Sequence[Slot]) -> list[str]:
    verses = max((verse for slot in line for verse in slot.syllables), default=0)
    return ["w:" + _joined(_tokens(line, verse)) for verse in range(1, verses + 1)]


def _tokens(line: Sequence[Slot], verse: int) -> Iterator[str]:
    """Yields a syllable for each note, or the sign that the one before goes on, or that nothing is sung."""
    last = max((place for place, slot in enumerate(line) if verse in slot.syllables), default=-1)
    gap = _SKIP
    for place, slot in enumerate(line):
        if lyric := slot.syllables.get(verse):
            goes_on = lyric.syllabic in ("begin", "middle")
            gap = _HYPHEN if goes_on else _HOLD
            yield _syllable_text(lyric.text) + _HYPHEN * goes_on
            continue
        is_over = place > last and bool(slot.syllables)
        if gap == _HOLD and (slot.follows_rest or is_over):
            gap = _SKIP
        yield gap


def _syllable_text(text: str) -> str:
    text = escaped(text, "_*|~").replace("-", r"\-").replace(" ", "~")
    return _LOOKS_NUMBERED.sub(r"\\u002e", text) or _SKIP


def _joined(tokens: Iterator[str]) -> str:
    text = ""
    for token in tokens:
        is_in_word = text.endswith(_HYPHEN) and not text.endswith(r"\-")
        text += token if is_in_word or token == _HOLD or not text else f" {token}"
    return text
