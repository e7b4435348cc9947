"""The w: lines of an ABC tune, set under their notes."""

import bisect
import re
from collections.abc import Sequence

from data_pipeline.formats.abc.text import unescape
from data_pipeline.formats.abc.voice import AbcVoice
from data_pipeline.formats.score.unbarred import TimedNote
from data_pipeline.formats.score.written import Syllable
from data_pipeline.music.markings import SYLLABIC

# A hyphen takes a note of its own only after a space or another hyphen.
_TOKEN = re.compile(r"(?P<text>(?:\\.|[^\s\-_*|\\])+)(?P<hyphen>-?)|[_*]-?|[-|]")
_VERSE_NUMBER = re.compile(r"^\d{1,2}\.[~ ]*")


class LyricAligner:
    """Sets the lyrics of one voice. A word may run on from one line of a verse to the next."""

    def __init__(self, voice: AbcVoice) -> None:
        self._voice = voice
        self._notes_done = 0
        self._in_word: dict[int, bool] = {}

    def sing(self, verses: Sequence[str], line_start: int) -> None:
        """Sets one line of each verse under the latest line of music, which begins at the voice's note `line_start`.

        Lyrics that are too long for that line were put off, and begin at the first note that has none.
        """
        tokens = [list(_TOKEN.finditer(_VERSE_NUMBER.sub("", verse))) for verse in verses]
        needed = max(sum(token[0] != "|" for token in verse) for verse in tokens)
        earlier = _sung(self._voice.notes[self._notes_done : line_start])
        notes = _sung(self._voice.notes[max(line_start, self._notes_done) :])
        if needed - len(notes) > len(earlier) / 2:
            notes = earlier + notes
        self._notes_done = len(self._voice.notes)
        bar_starts = [index for index, note in enumerate(notes) if note.bar != notes[max(index - 1, 0)].bar]
        for number, verse in enumerate(tokens, 1):
            self._set_verse(number, verse, notes, [*bar_starts, len(notes)])

    def _set_verse(
        self, verse: int, tokens: list[re.Match[str]], notes: list[TimedNote], bar_starts: list[int]
    ) -> None:
        index, after_barline = 0, False
        for token in tokens:
            if token[0] == "|":
                following = bisect.bisect_left(bar_starts, index + 1 if after_barline else index)
                index, after_barline = bar_starts[min(following, len(bar_starts) - 1)], True
                continue
            if token["text"] and index >= len(notes):
                self._voice.ignored["syllables that have no note, which are left out"] += 1
            elif token["text"]:
                goes_on = bool(token["hyphen"]) or token.string.startswith((" -", "_-", "*-"), token.end())
                text = unescape(re.sub(r"(?<!\\)~", " ", token["text"]).replace("\\-", "-"))
                notes[index].syllables.append(Syllable(verse, text, SYLLABIC[self._in_word.get(verse, False), goes_on]))
                self._in_word[verse] = goes_on
            index, after_barline = index + 1, False


def _sung(notes: Sequence[TimedNote]) -> list[TimedNote]:
    """Returns the notes that take a syllable: not rests, grace notes or overlays, but each of two tied notes."""
    return [note for note in notes if note.pitches and note.length and not note.layer]
