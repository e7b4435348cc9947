"""The chord symbols of a whole piece, where what one means may depend on the others."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from data_pipeline.music.chord_symbols import Chord, has_german_names, is_no_chord, parse_chord

UNREAD = "chord symbols that cannot be read, each of which ends the chord before it"
GERMAN_B = "chord symbols in which B is read as B flat, since the piece uses German names such as H"

_SOLFEGE = {"do": "C", "re": "D", "ré": "D", "mi": "E", "fa": "F", "sol": "G", "la": "A", "si": "B"}
_SOLFEGE_NAME = re.compile(rf"(?:^|(?<=[/(]))(?=[A-Z])(?i:{'|'.join(_SOLFEGE)})")
# "-/G", "/G", or a small letter alone.
_BASS_ALONE = re.compile(r"\(?(?:-?/(?=[A-Ha-h])|(?=[a-h][#b+-]?\)?$))([^()]+)\)?")
# A small letter means minor to some writers and nothing to others, so only "am" and its like are plain.
_SMALL_MINOR = re.compile(r"[a-h][#b]?m(?:in)?\d*(?:/[A-Ha-h][#b]?)?")
_SMALL_ROOT = re.compile(r"[a-h][#b]?(?:\d|maj|dim\d|sus|aug|/[A-Ha-h])\S*")
_BEGINS_LIKE_A_SYMBOL = re.compile(r"[(\[]?(?:[A-H]|-?/|[I-Z][#b]?(?:m|maj|dim|aug|sus)?(?:\d|(?<=[a-z#])$))")
# What a lead sheet may have in the place of a chord symbol, with the first letter of one.
_DIRECTIONS = re.compile(
    r"[(\[]?(d\.?[cs]\b|accel|adagio|allegr|all\b|alt|andant|again|arco|bis\b|break|bridge|chorus|coda|cresc|dance|dim"
    r"|dolce|down|drums?\b|end|fast|ferm|fill|fine|grave|harm|hold)",
    re.IGNORECASE,
)


def read_symbols(texts: Sequence[str], remarks: Counter[str]) -> list[Chord | None]:
    """Returns the chord of each of a piece's symbols in order, or None for no chord.

    A bass note alone keeps the chord before it. `remarks` gains a count of `UNREAD` and of `GERMAN_B`.
    """
    texts = _in_letters(texts)
    german = has_german_names(texts)
    chords: list[Chord | None] = []
    for text in texts:
        bass = _BASS_ALONE.fullmatch(text)
        before = chords[-1] if chords else None
        written = f"C/{bass[1]}" if bass else text
        chord = parse_chord(written, german)
        if german and chord != parse_chord(written):
            remarks[GERMAN_B] += 1
        if bass and chord:
            chord = before._replace(bass=chord.bass) if before else Chord.of_kind(chord.bass, "pedal")
            chord = chord._replace(bass="") if chord.bass == chord.root else chord
        if chord is None and not is_no_chord(text):
            remarks[UNREAD] += 1
        chords.append(chord)
    return chords


def shared_times(length: int, beat: int, count: int) -> list[int]:
    """Returns when each of so many chords starts that share a bar or a note.

    They change on beats if there are enough. Where those do not divide evenly, the first chords are the longer ones.
    """
    if beat and length % beat == 0 and count <= length // beat:
        return [beat * math.ceil(index * (length // beat) / count) for index in range(count)]
    return [index * length // count for index in range(count)]


def are_symbols(texts: Sequence[str]) -> list[bool]:
    """Returns which texts are meant as chord symbols, where a format writes those and words such as "Fine" alike."""
    texts = _in_letters(texts)
    # An H alone may be ABC's sign for a fermata, and an f a dynamic.
    has_chords = any(text != "H" and parse_chord(text) for text in texts)
    has_small_basses = any(text != "f" and re.search(r"(^|/)[a-h][#b+-]?$", text) for text in texts)

    def is_symbol(text: str) -> bool:
        if is_no_chord(text) or parse_chord(text):
            return has_chords or text != "H"
        if _BASS_ALONE.fullmatch(text):
            return has_chords and (has_small_basses or text != "f")
        if " " in text:
            return all(map(parse_chord, text.replace(" or ", " ").split()))
        if _SMALL_ROOT.fullmatch(text):
            # "a2" asks two players for one line.
            return has_chords and text != "a2" and bool(parse_chord(_capitalised(text)))
        is_word = _DIRECTIONS.match(text) or (not has_chords and not re.search(r"[\d#/]", text))
        return bool(_BEGINS_LIKE_A_SYMBOL.match(text)) and not is_word

    return [is_symbol(text) for text in texts]


def _in_letters(texts: Sequence[str]) -> list[str]:
    """Returns the texts with Am for am, and with C for Do and so on if the piece has such names.

    Do and Fa alone may be Ddim and Faug.
    """
    texts = [_capitalised(text) if _SMALL_MINOR.fullmatch(text) else text for text in map(str.strip, texts)]
    lettered = {text: _SOLFEGE_NAME.sub(lambda name: _SOLFEGE[name[0].lower()], text) for text in set(texts)}
    chords = {text: new for text, new in lettered.items() if new != text and parse_chord(new)}
    return [chords.get(text, text) for text in texts] if not all(map(parse_chord, chords)) else texts


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
