"""Which General MIDI drum a name or a place on a percussion staff stands for."""

import re

KIT_NAME = "Drums"
SNARE = 38
# Electronic kits have keys for the edge of the hi-hat, where General MIDI has no sound.
GENERAL_KEYS = {22: 42, 26: 46}
# The first that fits a name holds.
_KEYS_BY_NAME = {
    r"bass ?drum|b ?drum|kick|gran cassa|grosse caisse|gro(ß|ss)e trommel": 36,
    r"snare|side drum|caisse claire|kleine trommel|tamburo": SNARE,
    r"(hand ?)?clap": 39,
    r"(hi(gh)? ?)?hat|hh": 42,
    r"(floor )?tom( ?tom)?": 45,
    r"ride": 51,
    r"gong|tam ?tam": 52,
    r"tambourine?|tamburin": 54,
    r"splash": 55,
    r"crash|cymbale?|piatti|becken": 49,
    r"cow ?bell": 56,
    r"bongo": 60,
    r"conga|tabla": 63,
    r"maraca|shaker": 70,
    r"clave|castanet": 75,
    r"wood ?block": 76,
    r"triangle|triangel|triangolo": 81,
}
# The kit stands as in most drum books, under a treble clef.
_KEYS_BY_PLACE = {
    **{("D", 4): 44, ("F", 4): 36, ("G", 4): 41, ("A", 4): 43, ("B", 4): 45, ("C", 5): SNARE},
    **{("D", 5): 47, ("E", 5): 48, ("F", 5): 51, ("G", 5): 42, ("A", 5): 49},
}
_KIT = r"drum ?(kit|set|machine|rack)?|drummer|perc(ussion[ei]?)?|schlagzeug|batteri[ae]|bater[ií]a"
_DRUM = re.compile(rf"\b({'|'.join([*_KEYS_BY_NAME, _KIT])})s?\b")
# Words that say nothing of the instrument, or only which kind of kit it is.
_QUALIFIER = re.compile(
    r"\b(kit|set|track|midi|gm|main|loop|fills?|groove|pattern|beat|copy|intro|verse|chorus|and|open|closed|pedal"
    r"|standard|room|studio|acoustic|electric|electronic|rock|pop|jazz|funk|latin|brush|high|hi|mid|low)\b"
)


def drum_named(name: str) -> int | None:
    """Returns the key of the one drum that a part is named after, as in "Snare Drum 2", or None."""
    words = _words(name)
    found = {key for pattern, key in _KEYS_BY_NAME.items() if re.search(rf"\b({pattern})s?\b", words)}
    is_one = len(found) == 1 or (len(found) == 2 and words.endswith("cymbal"))
    return next(key for key in _KEYS_BY_NAME.values() if key in found) if is_one else None


def names_only_drums(name: str) -> bool:
    """Returns whether a name says drums and nothing else, as "Rock Drums 2" does, and "Steel Drums" does not."""
    others, drums = _DRUM.subn("", _words(name))
    # Game music has a triangle wave for its bass.
    return drums > 0 and not _QUALIFIER.sub("", others).strip() and "triangle" not in name.lower()


def drum_at(letter: str, octave: int) -> int:
    """Returns the key of the drum that stands at a place. The line of a one-line staff is E4, and has the snare."""
    return _KEYS_BY_PLACE.get((letter, octave), SNARE)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))
