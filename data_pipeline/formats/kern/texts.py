"""What stands beside the notes: dynamics, lyrics, chord symbols, words, and the title and composer."""

import html
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from data_pipeline.formats.score.signs import CODA, SEGNO
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import STOP, Credits, Mark, MarkKind, Syllable
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord, parse_chord
from data_pipeline.music.markings import SYLLABIC

# A mark whose time is not known yet.
Untimed = tuple[MarkKind, Any]
# Words that concern the order of playing, in any of the many ways in which editions put them.
FORM_WORDS = re.compile(r"capo\b|s[ei]gn(o|um)|^\W*fine\W*$|\bd\. ?[cs]\b|^d[cs]\b", re.IGNORECASE)
_HAIRPINS = {"<": "crescendo", ">": "diminuendo"}
_HAIRPIN_WORDS = {"crescendo": "cresc.", "diminuendo": "dim."}
_DYNAMIC_SIGN = re.compile(r"[<>]|\[+|\]+|[pmfrsz]+y?")
_NOTE_NAMES = {"[quarter]": "♩", "[quarter-dot]": "♩.", "[eighth]": "♪", "[eighth-dot]": "♪.", "[half]": "𝅗𝅥"}
_NAMED_CHORD = re.compile(r"([A-G])(#{0,2}|-{0,2}) ([a-z0-9-]+?)(?:/([A-G])(#{0,2}|-{0,2}))?")
# What follows a letter of **text for an acute, grave, circumflex, ring, macron, umlaut, cedilla, caron and tilde.
_ACCENTS = dict(zip("/\\^012567", "\u0301\u0300\u0302\u030a\u0304\u0308\u0327\u030c\u0303", strict=True))
_ACCENTED = re.compile(r"([A-Za-z])([/\\^012567])(?!\d)")
# Each is applied to the result of those before it.
_SIGNS_OF_LYRICS = (
    # Phrases and slurs, a silence, and a syllable that is held.
    (r"[{}\[\]]|^%$|[_|]+$", ""),
    # Stress, or the lack of it.
    (r"(?<![^ ~-])[+_]|(?<=\w)\*", ""),
    # The parts of a word such as half-mast, and several syllables on one note.
    (r"^~|~$|~ ~", "-"),
    (r"- -", ""),
    # Punctuation stands apart, with a star for the full stop.
    (r" \*", "."),
    (r" (?=[,;:!?)])|(?<=\() ", ""),
)
_LONGEST_CELL = 1000


def plain_text(text: str) -> str:
    """Returns text on one line, with Humdrum's HTML entities and line breaks resolved."""
    return one_line(html.unescape(text[:_LONGEST_CELL]).replace("\\n", " "))


def dynamic_marks(cell: str, hairpin_words: str) -> Iterator[Untimed]:
    """Yields the marks of a **dynam cell. With `hairpin_words`, a hairpin is printed as those."""
    for sign in _DYNAMIC_SIGN.findall(cell[:_LONGEST_CELL]):
        if sign in _HAIRPINS:
            yield ("expression", hairpin_words) if hairpin_words else ("hairpin", _HAIRPINS[sign])
        elif sign[0] in "[]":
            yield "hairpin", STOP
        else:
            yield "dynamic", sign.rstrip("y")


def open_hairpin_words(lines: Sequence[str]) -> dict[str, str]:
    """Returns the words for each hairpin that has no end. A record such as `!!!RDF**dynam: > = "decr."` sets them."""
    found = (re.match(r'!!!RDF\*\*dynam: *([<>]) *= *"?([^",]+)', line) for line in lines if line.startswith("!!!RDF"))
    return _HAIRPIN_WORDS | {_HAIRPINS[each[1]]: plain_text(each[2]) for each in found if each}


def merged_dynamics(spines: Sequence[Sequence[Mark]], words: Mapping[str, str]) -> list[Mark]:
    """Returns the marks of a staff's **dynam spines, each once. A hairpin that is never ended becomes its `words`."""
    merged = []
    for marks in reversed(spines):
        is_ended = False
        for mark in reversed(marks):
            is_open = mark.kind == "hairpin" and mark.value != STOP and not is_ended
            merged.append(Mark(mark.time, "expression", words[mark.value]) if is_open else mark)
            is_ended = mark.value == STOP if mark.kind == "hairpin" else is_ended
    return list(dict.fromkeys(reversed(merged)))


def read_syllable(cell: str, verse: int) -> Syllable | None:
    """Returns the syllable of a **text cell, or None if the cell only holds the one before."""
    text = _ACCENTED.sub(_with_accent, plain_text(cell))
    for signs, plain in _SIGNS_OF_LYRICS:
        text = re.sub(signs, plain, text)
    text = text.strip()
    kind = SYLLABIC[text.startswith("-"), text.endswith("-")]
    return Syllable(verse, text.strip("- "), kind) if text.strip("- ") else None


def _with_accent(found: re.Match[str]) -> str:
    """Returns ö for o2, and the text as it is where there is no such letter."""
    letter = unicodedata.normalize("NFC", found[1] + _ACCENTS[found[2]])
    return letter if len(letter) == 1 else found[0]


def read_chord(cell: str, german: bool = False) -> Untimed | None:
    """Returns the mark of a chord symbol, as in "B- minor-seventh/F" or "Bbm7/F", or None for other text."""
    text = plain_text(cell)
    if text == NO_CHORD or text.endswith("none"):
        return "chord", None
    if (found := _NAMED_CHORD.fullmatch(text)) and found[3] in SUFFIXES:
        root, root_sign, kind, bass, bass_sign = found.groups("")
        return "chord", Chord.of_kind(root + root_sign.replace("-", "b"), kind, bass + bass_sign.replace("-", "b"))
    return ("chord", chord) if (chord := parse_chord(text, german)) else None


def layout_parameters(comment: str) -> dict[str, str]:
    """Returns the parameters of a comment such as "!LO:TX:a:t=dolce". One without a value has ""."""
    pairs = (parameter.partition("=") for parameter in comment[:_LONGEST_CELL].split(":")[2:])
    return {name: value for name, _, value in pairs}


def read_words(comment: str) -> Untimed | None:
    """Returns the mark of a LO:TX or LO:REH comment. An encoder's note on a problem in the source is none."""
    parameters = layout_parameters(comment)
    text = plain_text(parameters.get("t", ""))
    if not text or "problem" in parameters or text == "problem":
        return None
    if comment.lstrip("!").startswith("LO:REH"):
        return "section", text
    if sign := re.fullmatch(rf"\[({SEGNO}|{CODA})(\|\w+)?\]", text):
        return "words", sign[1]
    is_below = "b" in parameters or ("i" in parameters and "a" not in parameters)
    return "expression" if is_below else "words", with_note_symbols(text)


def with_note_symbols(text: str) -> str:
    """Returns text with a note's symbol for its name in brackets, as in "[quarter] = 60"."""
    return re.sub(r"\[[a-z-]+\]", lambda name: _NOTE_NAMES.get(name[0], name[0]), text)


def read_credits(references: Mapping[str, str]) -> Credits:
    """Returns the title and people that the reference records name, such as OTL and COM."""

    def first(*keys: str) -> str:
        return next((plain_text(references[key]) for key in keys if key in references), "")

    def person(*keys: str) -> str:
        """Returns "Fryderyk Chopin" for a record of "Chopin, Fryderyk"."""
        names = first(*keys).split(", ")
        return " ".join(reversed(names)) if len(names) == 2 else ", ".join(names)

    whole, title = first("OPR", "GTL"), first("OTL")
    return Credits(
        title=whole or title,
        subtitle=title if whole and whole != title else "",
        composer=person("COM", "COA", "COS"),
        lyricist=person("LYR", "LIB"),
        arranger=person("LAR"),
        rights="\n".join(filter(None, (first("YEC"), first("YEM")))),
    )
