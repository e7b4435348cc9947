"""The sections of a whole piece, from a form such as AABA or from the usual one for its style and length."""

import itertools
import re
import string
from collections.abc import Mapping
from typing import NamedTuple

from data_pipeline.errors import WalderError
from data_pipeline.music.blues import BLUES_BARS
from data_pipeline.music.section_names import read_name
from data_pipeline.music.styles import Style
from data_pipeline.requests.song_wishes import parse_form
from data_pipeline.requests.wishes import MAX_BARS

FREE = "free"
CADENCE_BARS = 2
_PHRASE_BARS, _STRAIN_BARS = 4, 8


class Section(NamedTuple):
    """Sections of one `theme` open alike. With the same `primes` and `bars` too, they are the same music.

    Attributes:
      theme: a number for each letter.
      first: how many bars come before it.
      closes: it ends on the tonic, and not on the dominant.
      most_recalled: with a prime, it takes no more bars than this from its theme.
    """

    theme: int
    primes: int
    bars: int
    first: int = 0
    closes: bool = False
    most_recalled: int = MAX_BARS

    @property
    def name(self) -> tuple[int, int, int]:
        """Its theme, primes and bars. Sections with equal names are the same music."""
        return self.theme, self.primes, self.bars


def bars_in(form: str) -> int | None:
    """Returns the length of a form whose every letter says its bars, or None."""
    written = [] if is_free(form) else _parse(form)
    return sum(section.bars for section in written) if written and all(each.bars for each in written) else None


def is_free(form: str | None) -> bool:
    """Returns whether a form is "free", which asks for no sections."""
    return (form or "").strip().lower() == FREE


def planned_sections(form: str | None, bars: int, style: Style, chart_bars: int = 0) -> list[Section]:
    """Returns the sections of a piece of this many bars. Raises WalderError if the form does not fill them.

    Any other length that the error suggests has room for `chart_bars` of chords.
    """
    if is_free(form):
        return []
    sections = _usual(bars, style) if form is None else _sharing(_parse(form), form, bars, chart_bars)
    closes = _closing(sections)
    firsts = itertools.accumulate((section.bars for section in sections), initial=0)
    return [each._replace(first=n, closes=closes[each.name]) for each, n in zip(sections, firsts, strict=False)]


def names_of(sections: list[Section], form: str | None) -> list[str]:
    """Returns each section's name as the form has it. Without one, they are A, B and so on, with their primes."""
    if form:
        return [read_name(name).text for name, _ in parse_form(form)]
    return [string.ascii_uppercase[each.theme % len(string.ascii_uppercase)] + "'" * each.primes for each in sections]


def form_of_labels(labels: Mapping[int, str], bars: int) -> str:
    """Returns the form of a chart that has these labels, by the index of their bars. Bars before any are a verse."""
    names = {first: read_name(label) for first, label in ({0: "Verse"} | dict(labels)).items()}
    words = (name.kind or re.sub(r"[\W\d_]", "", name.stem) or "Verse" for name in names.values())
    lengths = (stop - first for first, stop in itertools.pairwise([*names, bars]))
    return ", ".join(f"{word.title()} {length}" for word, length in zip(words, lengths, strict=True))


def form_without_returns(bars: int) -> str:
    """Returns a form with a new letter for each eight bars, as far as the letters go."""
    letters = zip(range(0, bars, _STRAIN_BARS), itertools.cycle(string.ascii_uppercase))
    return " ".join(f"{letter}{min(_STRAIN_BARS, bars - first)}" for first, letter in letters)


def usual_song_form(bars: int) -> str:
    """Returns a form of verses and choruses that has so many bars, such as "Verse 8, Chorus 8".

    A bridge leads to the last of several choruses, and only that one closes on the tonic.
    """
    length = _STRAIN_BARS if bars >= 2 * _STRAIN_BARS else _PHRASE_BARS
    count, spare_bars = divmod(bars, length)
    if count < 2:
        return f"Chorus {bars}"
    if count == 3 and length == _PHRASE_BARS:
        return f"Verse {bars - _STRAIN_BARS}, Chorus {_STRAIN_BARS}"
    pairs = [("Verse", "Chorus")] * (count // 2)
    if len(pairs) > 1:
        pairs[-1] = "Bridge", "Chorus'"
    sections = [(name, length) for pair in pairs for name in pair]
    if count % 2:
        sections.insert(0, ("Verse", length))
    if spare_bars == 1:
        sections.append(("Outro", spare_bars))
    elif spare_bars:
        sections.insert(sections.index(("Chorus", length)), ("Pre-Chorus", spare_bars))
    return ", ".join(f"{name} {bars}" for name, bars in sections)


def twelve_bar_form(bars: int) -> str | None:
    """Returns the form of a blues that fills so many bars, if one does."""
    return None if bars % BLUES_BARS else " ".join([f"A{BLUES_BARS}"] * (bars // BLUES_BARS))


def recalled(sections: list[Section], section: Section) -> tuple[Section, int]:
    """Returns the earliest section that one repeats, and for how many bars. For a new theme, that is itself and 0."""
    earlier = [other for other in sections if other.first < section.first and other.theme == section.theme]
    if same := [other for other in earlier if other.name == section.name]:
        return same[0], section.bars
    if not earlier:
        return section, 0
    shorter = min(earlier[0].bars, section.bars)
    return earlier[0], min(shorter - _cadence_bars(shorter), section.most_recalled)


def final_cadence(sections: list[Section]) -> int:
    """Returns how many of the piece's last bars make its final cadence."""
    return _cadence_bars(sections[-1].bars)


def _cadence_bars(bars: int) -> int:
    return min(CADENCE_BARS, (bars + 1) // 2)


def _parse(form: str) -> list[Section]:
    """Returns the sections as written. A letter without bars has those that it has elsewhere, or 0."""
    written = [(read_name(name), bars) for name, bars in parse_form(form)]
    themes = list(dict.fromkeys(name.stem for name, _ in written))
    sections = [Section(themes.index(name.stem), name.text.count("'"), bars) for name, bars in written]
    if (fewest := sum(each.bars or 1 for each in sections)) > MAX_BARS:
        raise WalderError(
            f"`form` needs {fewest:,} bars, and a piece may have {MAX_BARS:,}. Give it fewer or shorter sections."
        )
    return sections


def _sharing(written: list[Section], form: str, bars: int, chart_bars: int) -> list[Section]:
    """Returns the sections with the bars that are left shared equally among those that state none."""
    stated, unstated = sum(each.bars for each in written), sum(not each.bars for each in written)
    if not unstated:
        if stated != bars:
            raise WalderError(f'`form` "{form}" has {stated} bars, and `bars` is {bars}. Leave `bars` out.')
        return written
    lengths = range(stated + unstated, MAX_BARS + 1, unstated)
    if bars not in lengths:
        roomy = [length for length in lengths if length >= chart_bars] or lengths
        nearest = min(roomy, key=lambda length: (abs(length - bars), -length))
        raise WalderError(
            f'The letters of `form` "{form}" cannot share {bars} bars equally. '
            f'Give `bars={nearest}`, or give each letter its bars, as in "A8 B4 A8".'
        )
    return [each._replace(bars=each.bars or (bars - stated) // unstated) for each in written]


def _usual(bars: int, style: Style) -> list[Section]:
    """Returns a form that repeats about as much as real pieces of the style do."""
    # A choir's lines stay short, however many there are.
    length = _STRAIN_BARS if bars >= 4 * _STRAIN_BARS and not style.is_choral else _PHRASE_BARS
    count, spare_bars = divmod(bars, length)
    if count < 2:
        return [Section(0, 0, bars)]
    if style.repeats_strains and length == _STRAIN_BARS and bars % (2 * length) == 0:
        return [Section(number // 2, 0, length) for number in range(count)]
    if style.is_choral:
        *opening, before_last, last = _through_composed(count, length, style.opening_recalled)
    else:
        *opening, before_last, last = _with_returning_theme(count, length, style.repeats_exactly)
    return [*opening, before_last._replace(bars=length + spare_bars), last]


def _through_composed(count: int, length: int, opening_recalled: int) -> list[Section]:
    """Returns sections that are all new, except that the last of four or more opens like the first."""
    sections = [Section(theme, 0, length) for theme in range(count)]
    if count >= 4:
        sections[-1] = Section(0, 1, length, most_recalled=opening_recalled)
    return sections


def _with_returning_theme(count: int, length: int, returns_exactly: bool) -> list[Section]:
    """Returns a theme whose answer comes after each contrast, and at the end."""
    theme = Section(0, 0, length)
    answer = theme if returns_exactly and count > 2 and length == _PHRASE_BARS else Section(0, 1, length)
    # A theme of eight bars holds its own answer.
    sections = [theme, answer] if count > 3 and length == _PHRASE_BARS else [theme]
    # Before the last answer come B B' A' C C' A' and so on, though never an A' just before it.
    middle = count - len(sections) - 1
    for number in range(middle):
        turn, step = divmod(number, 3)
        if step < 2:
            sections.append(Section(theme=turn + 1, primes=step, bars=length))
        elif number < middle - 1:
            sections.append(answer)
        else:
            sections.append(Section(theme=turn + 2, primes=0, bars=length))
    return [*sections, answer]


def _closing(sections: list[Section]) -> dict[tuple[int, int, int], bool]:
    """Returns whether each section closes. The last does, and so does one that is played twice in a row.

    A prime ends the other way from its letter.
    """
    closes = {a.name: True for a, b in itertools.pairwise(sections) if a.name == b.name} | {sections[-1].name: True}
    for section in sections:
        plain = (section.theme, 0, section.bars)
        closes.setdefault(section.name, section.primes > 0 and not closes.get(plain, False))
    return closes
