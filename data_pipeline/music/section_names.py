"""The names of a song's sections as people write them: "V1", "Pre-Chorus", "Refrain", "[A]", "Middle 8"."""

import re
from typing import NamedTuple

KINDS = INTRO, VERSE, PRECHORUS, CHORUS, BRIDGE, SOLO, OUTRO = (
    "intro",
    "verse",
    "prechorus",
    "chorus",
    "bridge",
    "solo",
    "outro",
)
# For each kind, the stems of its names. Those within one string name the same section.
_STEMS = {
    INTRO: ("intro introduction einleitung vorspiel",),
    VERSE: ("verse v vs vrs vers verso strophe strofa estrofa couplet stanza", "head theme"),
    PRECHORUS: ("prechorus pre pc prech prerefrain precoro", "build buildup lift"),
    CHORUS: ("chorus ch cho chor refrain ref refr coro estribillo ritornello refrão", "hook", "drop", "postchorus"),
    BRIDGE: ("bridge br brg middle puente pont ponte", "interlude zwischenspiel", "break breakdown"),
    SOLO: ("solo solos", "instrumental inst instr"),
    OUTRO: ("outro ending conclusion nachspiel", "coda", "tag"),
}
_MEANINGS = {
    stem: (kind, alike.split()[0]) for kind, stems in _STEMS.items() for alike in stems for stem in alike.split()
}
# Over a staff, these are more likely a singer, an instrument or a way of playing.
_AMBIGUOUS_IN_A_SCORE = re.compile(r"vs?|ch|chor?|coro|pc|br|ref|pre|ponte?|solos?|instr?|lift")
_LONGEST_NAME = 40
_BRACKETS = "[](){}<>:.*#_- \t"
_AROUND_THE_STEM = re.compile(
    r"^(?:\d+(?:st|nd|rd|th|\.)?|first|second|third|last|final|out|double|half|part|section)\s+"
    r"|\s*(?:[(\[:]| - ).*$"
    r"|\s+(?:x ?\d+|\d+ ?x|[a-d]|[ivx]+|one|two|three|four|eight|section)$"
    r"|[\s.#_-]*\d+[a-d]?$|'+$"
)
_NUMBER = re.compile(r"(?<=\D)[\s.#_-]*(?:\d+|(?<=\s)[IVX]+)$")
_PRIMES = str.maketrans({"\u2032": "'", "\u2019": "'", "\u2033": "''"})


class SectionName(NamedTuple):
    """What a name says.

    Attributes:
      text: the name without brackets, such as "V1".
      stem: what all names of that section share, such as "verse" for "V1" and "Verse 2", or "a" for "A'".
      kind: one of `KINDS`, or "" for a letter or an unknown name.
    """

    text: str
    stem: str
    kind: str


def read_name(label: str) -> SectionName:
    """Returns what a marker, a rehearsal mark or the label of a chart says."""
    text = " ".join(label.translate(_PRIMES).split())
    if not text.endswith(")") or text.startswith("("):
        text = text.strip(_BRACKETS) or text
    words = text.lower()[:_LONGEST_NAME]
    while (shorter := _AROUND_THE_STEM.sub("", words, 1)) and shorter != words:
        words = shorter
    stem = re.sub(r"[\W_]", "", words) or words
    # As in "Guitar solo".
    kind, stem = _MEANINGS.get(stem, (SOLO, SOLO) if words.endswith(" solo") else ("", stem))
    return SectionName(text, stem, kind)


def kind_of(label: str) -> str | None:
    """Returns which of `KINDS` a name says, if any."""
    return read_name(label).kind or None


def names_a_section(words: str) -> bool:
    """Returns whether words over a staff are the name of a section, such as "Verse 2" or "[B]"."""
    if re.fullmatch(r"\[[A-Z]\d?'*\]|(?:V|Ch|PC) ?\d", words.strip()):
        return True
    return kind_of(words) is not None and not _AMBIGUOUS_IN_A_SCORE.fullmatch(re.sub(r"[\W\d]", "", words.lower()))


def without_number(text: str) -> str:
    """Returns "Verse" for "Verse 2", and "A" for "A1". The 8 of "Middle 8" is no such number."""
    return text if text.lower() == "middle 8" else _NUMBER.sub("", text)
