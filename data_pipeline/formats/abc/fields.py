"""The values of ABC's fields: keys, clefs, metres, unit lengths, tempos and the order of sections."""

import re
from fractions import Fraction

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.score.pitches import NATURALS, midi_and_fifths
from data_pipeline.formats.score.unbarred import WrittenKey, signature
from data_pipeline.formats.score.written import ClefSign, TimeSignature
from data_pipeline.music.line_of_fifths import SHARP

ACCIDENTALS = {"^^": 2, "^": 1, "=": 0, "_": -1, "__": -2}
_TONIC_SIGNS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}
# How many sharps each mode has beside the major scale on the same tonic.
MODES = {"major": 0, "ionian": 0, "lydian": 1, "mixolydian": -1, "dorian": -2}
MODES |= {"minor": -3, "aeolian": -3, "phrygian": -4, "locrian": -5}
_KEY = re.compile(rf"([A-G])([#b♯♭]?)(?:\s*((?i:(?:{'|'.join(mode[:3] for mode in MODES)})[a-z]*|m\b(?!=))))?")
_KEY_ACCIDENTAL = re.compile(r"(\^\^?|__?|=)([A-Ga-g])")
_NOTE = re.compile(r"(\^\^?|__?|)([A-Ga-g])([,']*)")
_PROPERTY = re.compile(r'([A-Za-z]{2,20}|[mt]) ?= ?("[^"]*"|\S*)|(\S+)')
_CLEFS = {"treble": ("G", 2), "bass": ("F", 4), "baritone": ("F", 3), "alto": ("C", 3), "tenor": ("C", 4)}
_CLEFS |= {"mezzosoprano": ("C", 2), "mezzo": ("C", 2), "soprano": ("C", 1), "perc": ("percussion", 3)}
_CLEFS |= {"none": ("G", 2)}
_CLEF = re.compile(rf"({'|'.join(_CLEFS)})([1-5]?)(?:([+^_-])(8|15))?", re.IGNORECASE)
_CLEF_LETTERS = {"G": "treble", "F": "bass", "C": "alto", "P": "perc"}
_FRACTION = r"([1-9]\d{0,2}) ?/ ?([1-9]\d{0,2})"


def parse_note(text: str) -> int | None:
    """Returns the pitch of a note in a directive, such as "^c'", or None if it is no note."""
    if not (note := _NOTE.fullmatch(text)):
        return None
    sign, letter, octaves = note.groups()
    octave = (5 if letter.islower() else 4) + octaves.count("'") - octaves.count(",")
    return midi_and_fifths(letter.upper(), octave, ACCIDENTALS.get(sign, 0))[0]


def parse_key(text: str, current: WrittenKey) -> tuple[WrittenKey, str]:
    """Returns the key that a K: field sets, and the rest of the field. A clef alone keeps the `current` key."""
    key = current
    if found := re.match(r"H[Pp]\b", text):
        key = signature(2, "mixolydian")  # The Highland pipes.
    elif found := re.match(r"none\b|$", text, re.IGNORECASE):
        key = signature(0)
    elif found := _KEY.match(text):
        tonic, sign, written = found.groups("")
        abbreviation = "min" if written in ("m", "M") else written[:3].lower()
        mode = next(mode for mode in MODES if mode.startswith(abbreviation))
        sharps = NATURALS[tonic] + SHARP * _TONIC_SIGNS[sign]
        key = signature(sharps + MODES[mode], mode)
    rest = text[found.end() :] if found else text
    is_known = re.match(r"$|[\s^_=]" if found else r"[\^_=]|[a-z]+ ?=", rest) or _CLEF.match(rest)
    if not is_known:
        raise DataError(f"K:{text[:20]} is not a key. Write one such as K:G, K:Ebm or K:Ador")
    words, alterations = [], dict(key.alterations)
    for word in rest.split():
        if word == "exp":
            key = signature(0)
            alterations = dict(key.alterations)
        elif not _KEY_ACCIDENTAL.sub("", word):
            alterations |= {letter.upper(): ACCIDENTALS[sign] for sign, letter in _KEY_ACCIDENTAL.findall(word)}
        else:
            words.append(word)
    if alterations != key.alterations:
        # Such as K:D =c, which is the ordinary signature of one sharp but no longer D major.
        plain = signature(sum(alterations.values()))
        key = plain if plain.alterations == alterations else key._replace(alterations=alterations)
    return key, " ".join(words)


def parse_properties(text: str) -> tuple[dict[str, str], list[str]]:
    """Returns the name=value pairs of a K: or V: field, and its other words. "bass" counts as clef=bass."""
    properties, others = {}, []
    for name, value, word in _PROPERTY.findall(text):
        if name:
            properties[name.lower()] = value.strip('"')
        elif _CLEF.fullmatch(word):
            properties["clef"] = word
        else:
            others.append(word)
    return properties, others


def parse_clef(text: str) -> tuple[ClefSign, int]:
    """Returns a clef such as "treble-8" or "F4", and the octaves that it moves notes. Raises ValueError for others.

    An octave written with ^ or _ is only printed.
    """
    found = _CLEF.match(re.sub("^[GFCP](?![a-z])", lambda letter: _CLEF_LETTERS[letter[0]], text))
    if not found:
        raise ValueError(text)
    name, line, direction, interval = found.groups("")
    sign, usual_line = _CLEFS[name.lower()]
    octaves = int(interval or 0) // 7 * (1 if direction in "+^" else -1)
    return ClefSign(sign, int(line or usual_line), octaves), octaves if direction in "+-" else 0


def parse_metre(text: str) -> TimeSignature | None:
    """Returns the metre of an M: field, or None for free metre. Raises ValueError for other text."""
    text = "".join(text.split())
    if text.lower() in ("", "none"):
        return None
    text = {"C": "4/4", "C|": "2/2"}.get(text.upper(), text)
    found = re.fullmatch(r"\(?([1-9]\d{0,2}(?:\+\d\d?){0,20})\)?/([1-9]\d{0,2})", text)
    if not found:
        raise ValueError(text)
    return TimeSignature(sum(map(int, found[1].split("+"))), int(found[2]))


def parse_unit(text: str) -> Fraction:
    """Returns the unit length of an L: field, in whole notes."""
    found = re.fullmatch(_FRACTION, "1/1" if text == "1" else text)
    if not found:
        raise DataError(f"L:{text[:20]} is not a note length. Write one such as L:1/8")
    return Fraction(int(found[1]), int(found[2]))


def parse_tempo(text: str, unit: Fraction) -> float | None:
    """Returns quarters a minute, or None if the Q: field has only words. Raises ValueError for other text."""
    text = re.sub(r'"[^"]*"', "", text).strip()
    if not text:
        return None
    beat, _, rate = (side.strip() for side in text.rpartition("="))
    if not re.fullmatch(r"[1-9]\d{0,3}(\.\d*)?", rate):
        raise ValueError(text)
    # The old forms Q:120 and Q:C3=120 count unit lengths.
    if units := re.fullmatch(r"(?:[CL]([1-9])?)?", beat):
        return float(4 * unit * int(units[1] or 1)) * float(rate)
    if not re.fullmatch(rf"(?:{_FRACTION} *){{1,4}}", beat):
        raise ValueError(text)
    return 4 * sum(int(top) / int(bottom) for top, bottom in re.findall(_FRACTION, beat)) * float(rate)


def parse_order(text: str) -> str:
    """Returns the sections of a header's P: field as played, so "ABAB" for (AB)2. Raises ValueError for words."""
    groups, last = [""], ""
    size = 0
    for token in re.findall(r"\d{1,6}|[^\s.]", text):
        if token == "(":
            groups.append(last := "")
        elif token == ")" and len(groups) > 1:
            last = groups.pop()
            groups[-1] += last
        elif token.isdecimal() and last and int(token):
            limits.BARS.check(size := size + len(last) * (int(token) - 1))
            groups[-1] += last * (int(token) - 1)
            last = ""
        elif "A" <= token <= "Z":
            limits.BARS.check(size := size + 1)
            groups[-1] += (last := token)
        else:
            raise ValueError(text)
    if len(groups) > 1:
        raise ValueError(text)
    return groups[0]
