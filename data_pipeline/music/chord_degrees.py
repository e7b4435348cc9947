"""The degrees of a chord, and the suffix of its symbol that names them, such as "m7b5", in both directions."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

HIGHEST_DEGREE = 13
_MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
# The same notes, in fifths above the first. A sharp moves a note as many fifths as there are letters.
_FIFTHS_OF_THE_SCALE = (0, 2, 4, -1, 1, 3, 5)
_LETTERS = len(_MAJOR_SCALE)


class Degree(NamedTuple):
    """A note of a chord: its `number` in the major scale of the root, and the semitones by which it is raised.

    So a minor seventh is (7, -1), a diminished one (7, -2) and a sharp ninth (9, 1). A ninth is not a second.
    """

    number: int
    alteration: int = 0

    @property
    def semitones(self) -> int:
        """How far it lies above the root: 14 for a ninth."""
        octaves, step = divmod(self.number - 1, _LETTERS)
        return 12 * octaves + _MAJOR_SCALE[step] + self.alteration

    @property
    def fifths(self) -> int:
        """How far it lies from the root on the line of fifths, which spells it."""
        return _FIFTHS_OF_THE_SCALE[(self.number - 1) % _LETTERS] + _LETTERS * self.alteration


# In rising order.
Degrees = tuple[Degree, ...]

ROOT, THIRD, FIFTH, MINOR_SEVENTH = Degree(1), Degree(3), Degree(5), Degree(7, -1)
_MINOR_THIRD = Degree(3, -1)
_TRIADS = {
    "plain": (ROOT, THIRD, FIFTH),
    "minor": (ROOT, _MINOR_THIRD, FIFTH),
    "augmented": (ROOT, THIRD, Degree(5, 1)),
    "diminished": (ROOT, _MINOR_THIRD, Degree(5, -1)),
    "half_diminished": (ROOT, _MINOR_THIRD, Degree(5, -1)),
    "pedal": (ROOT,),
}
# Each is applied to the result of those before it.
_REWORDINGS = (
    (r"(?i:add|sus|alt|aug|dim|dom|omit|no|maj(?:or)?|min(?:or)?)", lambda word: word[0].lower()),
    (r"(?<=\d)(?:st|nd|rd|th)|(?<=alt)(?:ered|\.)|(?<=add|sus) |(?<=no) |(?<=omit) ", ""),
    (r"omit", "no"),
    (r"minor|min|mi|M[Ii]|^-(?!5)", "m"),
    (r"7(?:maj|M)(?![\dA])|[Δ^](?!\d)", "maj7"),
    (r"major|(?:MA|[Mm]a|(?<!ma)j)(?=\d)|^(?:MA|[Mm]a)$|[MΔ^]", "maj"),
    (r"^sus4?(7|9|13)", r"\1sus4"),
    # Only a second or a fourth is suspended, so the b9 of C7susb9 is a colour.
    (r"sus(?![#b]?[24])", "sus4"),
    # A sign may follow its number, as in A7(5+). But that of C9+ is the fifth's.
    (r"(^5|(?<=[(,/ 7])(?:5|9|11|13))([#b+-])(?![\d#b])", r"(\2\1)"),
)
# The Nottingham tunes write Ga and Gd, and iReal Pro writes Bh7.
_BEGINNING = re.compile(
    r"""\(?(?:(?P<minor>m(?!aj)) | (?P<augmented>aug5?|\+5?|a(?=7?$)) | (?P<diminished>dim5?|[o°0]|d(?=7?$))
    | (?P<half_diminished>[øØh]) | (?P<pedal>ped(?:al)?) | (?:dom(?=\d))?(?P<plain>))
    (?P<major>[()/ ]*maj)? (?:(?<!\()\ ?(?P<extension>13|11|[5679]))?""",
    re.VERBOSE,
)
_CHANGE = re.compile(r"(add|no|sus)?(maj(?=7)|##?|bb?|[+-])?(1[0-3]|[1-9])|(alt|aug|\+)|[(),/ ]")
_WORDS_ALONE = {"aug": "#5", "+": "#5", "alt": "(7)#5b9#9"}
_SIGNS = {"bb": -2, "b": -1, "": 0, "#": 1, "##": 2}
# A seventh with no sign is minor.
_SIGNS_OF_SEVENTHS = {"bb": -2, "b": -1, "": -1, "#": 0, "maj": 0, "##": 1}

# What a printed suffix begins with. Of two that serve as well, the earlier is taken.
_STEMS = (
    *("", "m", "aug", "dim", "6", "m6", "6/9", "m6/9", "7", "maj7", "m7", "dim7", "m(maj7)", "dim(maj7)"),
    *("9", "maj9", "m9", "m(maj9)", "11", "maj11", "m11", "13", "maj13", "m13", "5", "pedal"),
)
_ALTERED = "7alt"
# What it costs to print a change to a stem, and what more if the stem has the wrong third or seventh.
_COST_OF_A_CHANGE, _COST_OF_AN_OMISSION, _COST_OF_THE_THIRD, _COST_OF_THE_SEVENTH = 2, 3, 2, 6


def numbered(degrees: Iterable[Degree], *numbers: int) -> Degrees:
    """Returns those of the degrees that have one of these numbers, in rising order."""
    return tuple(sorted(degree for degree in degrees if degree.number in numbers))


def suspension(degrees: Degrees) -> Degree | None:
    """Returns the fourth or the second that stands in for a missing third."""
    if numbered(degrees, 3):
        return None
    return next((degree for degree in (Degree(4), Degree(2)) if degree in degrees), None)


@functools.lru_cache(maxsize=1024)
def read_suffix(suffix: str) -> Degrees | None:
    """Returns the degrees that a suffix names, the root among them, or None if it is no suffix of a chord."""
    for pattern, usual in _REWORDINGS:
        suffix = re.sub(pattern, usual, suffix)
    beginning = _BEGINNING.match(suffix)
    assert beginning, "every part of it is optional"
    changes = suffix[beginning.end() :]
    if _CHANGE.sub("", changes):
        return None
    changes = _CHANGE.sub(lambda change: _WORDS_ALONE.get(change[0], change[0]), changes)
    return _changed(_stem_degrees(beginning), changes)


@functools.lru_cache(maxsize=1024)
def print_suffix(degrees: Degrees) -> str:
    """Returns the plainest suffix that `read_suffix` reads as these degrees."""
    if degrees == read_suffix(_ALTERED):
        return _ALTERED
    suspended = suspension(degrees)
    stems = {stem: read_suffix(stem) or () for stem in _STEMS}
    if suspended:
        degrees = tuple(sorted({*degrees, THIRD} - {suspended}))
        stems = {f"{stem}sus{suspended.number}": own for stem, own in stems.items() if THIRD in own}
    stem = min(stems, key=lambda stem: _cost(stems[stem], degrees))
    # Alterations come first, then additions, and omissions last.
    changes = sorted(_changes(stems[stem], degrees), key=lambda text: (text.startswith("no"), text.startswith("add")))
    suffix = stem + "".join(changes)
    # Without brackets, the flat of C(b5) would be the root's.
    return f"({suffix})" if suffix.startswith(("b", "#")) else suffix


def _stem_degrees(beginning: re.Match[str]) -> set[Degree]:
    """Returns the degrees of a triad and of the number after it."""
    quality = next(name for name in _TRIADS if beginning[name] is not None)
    extension = int(beginning["extension"] or (7 if quality == "half_diminished" else 0))
    degrees = set(_TRIADS[quality])
    if extension == 5 and quality == "plain":
        degrees.remove(THIRD)
    if extension == 6:
        degrees.add(Degree(6))
    if extension >= 7:
        degrees.add(Degree(7, 0 if beginning["major"] else -2 if quality == "diminished" else -1))
        degrees.update(map(Degree, range(9, extension + 1, 2)))
    # An eleventh clashes with a major third, so players leave one of them out.
    if extension == 13 and THIRD in degrees:
        degrees.remove(Degree(11))
    if extension == 11 and MINOR_SEVENTH in degrees:
        degrees.discard(THIRD)
    return degrees


def _changed(stem: set[Degree], changes: str) -> Degrees:
    """Returns the degrees of a stem after changes such as "sus4(b9)"."""
    added: set[Degree] = set()
    for word, sign, digits, _ in _CHANGE.findall(changes):
        if not digits:
            continue
        number, sign = int(digits), sign.replace("+", "#").replace("-", "b")
        if word == "no":
            stem = stem.difference(numbered(stem, number))
            added = added.difference(numbered(added, number))
            continue
        # C4 and G7/4 are suspended too.
        if word == "sus" or (number == 4 and not word and not sign and THIRD in stem):
            stem = stem.difference(numbered(stem, 3))
        if sign and not word:
            stem = stem.difference(numbered(stem, number))
        if sign or number != 7 or word == "add" or not numbered(stem, 7):
            added.add(Degree(number, (_SIGNS_OF_SEVENTHS if number == 7 else _SIGNS)[sign]))
    return tuple(sorted(stem | added))


def _changes(stem: Degrees, degrees: Degrees) -> list[str]:
    """Returns what must follow a stem to name these degrees, one text for each number that differs."""
    changes = []
    for number in sorted({degree.number for degree in set(stem).symmetric_difference(degrees)}):
        old, new = numbered(stem, number), numbered(degrees, number)
        is_kept = set(old) <= set(new)
        names = sorted((_name(degree) for degree in new if not (is_kept and degree in old)), key=str.isdigit)
        # A sign alone alters the stem's degree, or names a colour of a seventh chord.
        is_sign_enough = not is_kept if old else bool(numbered(stem, 7))
        text = "".join(name if is_sign_enough and not name.isdigit() else f"add{name}" for name in names)
        changes.append(text if is_kept or not all(map(str.isdigit, names)) else f"no{number}{text}")
    return changes


def _name(degree: Degree) -> str:
    signs = _SIGNS_OF_SEVENTHS if degree.number == 7 else _SIGNS
    return {alteration: sign for sign, alteration in signs.items()}[degree.alteration] + str(degree.number)


def _cost(stem: Degrees, degrees: Degrees) -> int:
    changes = _changes(stem, degrees)
    cost = sum(_COST_OF_AN_OMISSION if text.startswith("no") else _COST_OF_A_CHANGE for text in changes)
    if numbered(degrees, 3) not in ((), numbered(stem, 3)):
        cost += _COST_OF_THE_THIRD
    if numbered(degrees, 7) != numbered(stem, 7):
        cost += _COST_OF_THE_SEVENTH
    return cost
