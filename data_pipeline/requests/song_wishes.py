"""The wishes about a song's shape: its `form` and `energy` as they are typed, and the limits of the others."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from data_pipeline.errors import WalderError
from data_pipeline.music.section_names import kind_of
from data_pipeline.requests.groove_record import ENERGIES
from data_pipeline.requests.grooves import find_groove

if TYPE_CHECKING:
    from data_pipeline.requests.wishes import Wishes

MAX_INTRO_BARS, MAX_CHORUSES = 32, 100
TEMPOS = (10, 400)
# The wishes that only a band can meet, each with the value that asks for nothing.
NEEDING_A_GROOVE = {"melody": True, "intro_bars": 0, "choruses": 1, "loop": False, "tempo": None}
BAND_WISHES = ("groove", "form", "energy", *NEEDING_A_GROOVE)

_NAME = r"(?:(?i:pre|post|guitar|piano|sax)[ -])?[^\W\d_]+"
_PRIME = "['\u2032\u2019\u2033]*"
# "A8'", "Verse 8", "Verse 2: 8 bars" or "Chorus (16)".
_PART_OF_A_FORM = re.compile(
    rf"({_NAME})({_PRIME})( ?\d\d?(?=\s*[:=(]|\s+\d))?[\s:=(]*(\d{{1,9}})?({_PRIME})(?i:\s*bars\b)?\)?[\s,;|/-]*"
)
_RUN_OF_LETTERS = re.compile(r"[A-Z]+|[a-h]+")
_LEVEL_OF_A_NAME = re.compile(r"[\s,;]*([^=,;]+?)\s*[=:]\s*(\d)(?![\d.])[\s,;]*")
_LEVELS_ALONE = re.compile(r"(?:\s*\d(?:[\s,;]+|$))*")

Energy = str | int | Sequence[int] | Mapping[str, int]


class Levels(NamedTuple):
    """What `energy` says: one level for all sections or one for each in order, and the levels of some by name."""

    in_order: tuple[int, ...] = ()
    by_name: tuple[tuple[str, int], ...] = ()


def parse_form(form: str) -> list[tuple[str, int]]:
    """Returns the name and the bars of each section of "AABA" or "Intro 4, Verse 8, Chorus 8".

    A name without bars has those that it has elsewhere, or 0.
    """
    text = form.strip()
    found = _PART_OF_A_FORM.findall(text)
    if not found or _PART_OF_A_FORM.sub("", text) or any(bars and not int(bars) for *_, bars, _ in found):
        raise WalderError(
            f'`form` cannot be "{form}". Give letters, as in AABA, or names with bars, as in "Verse 8, Chorus 8".'
        )
    sections = []
    for word, primes, number, bars, late_primes in found:
        is_a_run = _RUN_OF_LETTERS.fullmatch(word) and not kind_of(word)
        *earlier, last = word.upper() if is_a_run else [word]
        sections += [(letter, 0) for letter in earlier]
        sections.append((last + number + primes + late_primes, int(bars or 0)))
    stated = {name.rstrip("'").lower(): bars for name, bars in sections[::-1] if bars}
    return [(name, bars or stated.get(name.rstrip("'").lower(), 0)) for name, bars in sections]


def parse_energy(energy: Energy | None) -> Levels:
    """Returns the levels of 2, "1,1,3,2", "Verse=1 Chorus=3" or "2 Chorus=3", or of a list or a mapping."""
    if energy is None:
        return Levels()
    levels = None
    if isinstance(energy, Mapping):
        levels = Levels(by_name=tuple((str(name), level) for name, level in energy.items()))
    elif isinstance(energy, list | tuple):
        levels = Levels(tuple(energy))
    elif alone := _LEVELS_ALONE.match(str(energy)):
        named = str(energy)[alone.end() :]
        if not _LEVEL_OF_A_NAME.sub("", named):
            by_name = tuple((name, int(level)) for name, level in _LEVEL_OF_A_NAME.findall(named))
            levels = Levels(tuple(map(int, re.findall(r"\d", alone[0]))), by_name)
    given = [*levels.in_order, *(level for _, level in levels.by_name)] if levels else []
    if not levels or not given or any(level not in ENERGIES for level in given):
        raise WalderError(f'`energy` cannot be "{energy}". Give 1, 2 or 3, alone or as in "Verse=1 Chorus=3".')
    return levels


def check_song_wishes(wishes: "Wishes") -> None:
    """Raises WalderError for a mistake in the wishes about a song's shape that shows without the song."""
    if isinstance(wishes.form, str):
        parse_form(wishes.form)
    elif not isinstance(wishes.form, tuple | list | None):
        raise WalderError(f"`form` cannot be {wishes.form}. Give one string, such as AABA.")
    parse_energy(wishes.energy)
    for name, least, most in (("intro_bars", 0, MAX_INTRO_BARS), ("choruses", 1, MAX_CHORUSES)):
        value = getattr(wishes, name)
        if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
            raise WalderError(f"`{name}` cannot be {value}. Give a whole number from {least} to {most}.")
    require_tempo(wishes.tempo)
    if wishes.groove is not None:
        find_groove(wishes.groove)
        if wishes.add_bars and (wishes.intro_bars or wishes.choruses > 1 or wishes.loop):
            raise WalderError("`add_bars` does not go with `intro_bars`, `choruses` or `loop`, which move the bars.")
        if wishes.pattern is not None:
            raise WalderError("`groove` has figures of its own, and does not go with `pattern`. Leave one out.")


def require_a_band(wishes: "Wishes") -> None:
    """Raises WalderError for a wish that only a band can meet, if there is none. A new song gets one by default."""
    if wishes.groove is not None:
        return
    for name, idle in NEEDING_A_GROOVE.items():
        if getattr(wishes, name) != idle:
            purpose = "a whole piece or a band" if name == "tempo" else "a band"
            raise WalderError(f"`{name}` is for {purpose}. Give a `groove` too, such as pop or swing, or leave it out.")
    for name in ("form", "energy"):
        if getattr(wishes, name) is not None and "drums" not in wishes.add_parts:
            raise WalderError(
                f"`{name}` is for the sections of a band here. Give a `groove` too, or `add_parts=drums`."
            )


def require_tempo(tempo: float | None) -> None:
    """Raises WalderError unless a tempo is None or within its limits."""
    if tempo is not None and not (isinstance(tempo, numbers.Real) and TEMPOS[0] <= tempo <= TEMPOS[1]):
        raise WalderError(f"`tempo` cannot be {tempo}. Give {TEMPOS[0]} to {TEMPOS[1]} quarters a minute.")
