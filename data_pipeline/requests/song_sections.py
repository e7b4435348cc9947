"""The sections of a song, each with the energy at which a band plays it."""

import bisect
import collections
import itertools
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from data_pipeline.errors import WalderError
from data_pipeline.music.markings import Marker
from data_pipeline.music.pieces import Piece
from data_pipeline.music.section_names import (
    BRIDGE,
    CHORUS,
    INTRO,
    OUTRO,
    PRECHORUS,
    SOLO,
    VERSE,
    SectionName,
    kind_of,
    read_name,
    without_number,
)
from data_pipeline.music.song_bars import first_barline, song_bars
from data_pipeline.music.song_form import (
    BarContents,
    contents_of,
    find_letters,
    find_section_starts,
    fullness_of,
    letter_of,
)
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.requests.groove_record import ENERGIES
from data_pipeline.requests.song_wishes import Energy, parse_energy, parse_form

_LOW, _USUAL, _HIGH = ENERGIES
_ENERGY_OF_A_KIND = {INTRO: _USUAL, PRECHORUS: _USUAL, CHORUS: _HIGH, BRIDGE: _USUAL, SOLO: _HIGH, OUTRO: _USUAL}
# Markers that sequencers and game engines set, and directions that are no section.
_NO_SECTION = re.compile(
    r"loop.*|(song)?(start|end)|count(in|off)?|setup|gmreset|fine|d[cs](al.*)?|tocoda|segno|rit|rall|accel|atempo"
)
# Markers that stand closer than this, on average, are cues or words.
_FEWEST_BARS_A_MARK = 2
# The last section takes so many bars that a form leaves over, such as one for the final chord.
_SPARE_BARS = 2
_LONGEST_UNMARKED_INTRO = 4
# Of the notes of the busiest track.
_LEAST_SHARE_OF_A_TUNE = 0.1


class SongSection(NamedTuple):
    """One section of a song.

    Attributes:
      start, end: ticks on barlines. The first section includes any upbeat.
      name: as it is shown, such as "Verse 2". No two sections of a song have one name.
      kind: intro, verse, prechorus, chorus, bridge, solo or outro.
      letter: sections with one letter are the same music returning, though their lengths or chords may differ.
      energy: from 1 to 3.
      chorus: which pass through the whole form it belongs to, from 0.
    """

    start: int
    end: int
    name: str
    kind: str = VERSE
    letter: str = "A"
    energy: int = _USUAL
    chorus: int = 0


def sections_of(
    piece: Piece, form: str | Sequence[SongSection] | None = None, energy: Energy | None = None
) -> list[SongSection]:
    """Returns sections that cover the piece, in order. Raises WalderError if `form` or `energy` does not suit it.

    Args:
      piece: any piece, such as a lead sheet, a chart, a whole band or drums alone.
      form: such as "AABA" or "Intro 4, Verse 8, Chorus 8", or the sections themselves. By default they come from the
        piece's markers, or else from its repeats and the likeness of its bars.
      energy: such as 2, "Verse=1 Chorus=3", or "1,1,3,2" for the sections in order. By default a chorus lifts.
    """
    if not isinstance(form, str | None):
        return with_energies(form, energy)
    bars = song_bars(piece)
    contents = contents_of(piece, bars)
    names = _marked(piece, bars) if form is None else _of_form(form, len(bars), piece.name)
    unmarked = contents[: min(names, default=len(bars))]
    names = _found(piece, bars, unmarked, names) | names if unmarked else names
    spans = list(itertools.pairwise([*names, len(bars)]))
    by_section = [contents[first:stop] for first, stop in spans]
    letters = _letters(list(names.values()), by_section, form is not None)
    sections = [
        SongSection(bars[first].start if first else 0, bars[stop - 1].end, name.text or letter, name.kind, letter)
        for (first, stop), name, letter in zip(spans, names.values(), letters, strict=True)
    ]
    return with_energies(with_usual_energies(with_unique_names(_with_kinds(sections, by_section))), energy)


def with_unique_names(sections: Sequence[SongSection]) -> list[SongSection]:
    """Returns the sections with numbers for those that would share a name: "Verse 1" and "Verse 2", or A1 and A2."""
    uses = collections.Counter(section.name for section in sections)
    shared = {without_number(name) for name, count in uses.items() if count > 1}
    seen = collections.Counter[str]()
    named = []
    for section in sections:
        if (plain := without_number(section.name)) in shared:
            seen[plain] += 1
            gap = "" if plain.isupper() and len(plain) == 1 else " "
            section = section._replace(name=f"{plain}{gap}{seen[plain]}")
        named.append(section)
    return named


def with_usual_energies(sections: Sequence[SongSection]) -> list[SongSection]:
    """Returns the sections with energies by which a chorus lifts, or where none is named, a B or a later pass."""
    first_chorus = next((section.start for section in sections if section.kind == CHORUS), None)
    if first_chorus is None or not any(kind_of(section.name) in (VERSE, CHORUS) for section in sections):
        return _rising(sections)
    return [
        section._replace(energy=_ENERGY_OF_A_KIND.get(section.kind, _LOW if section.start < first_chorus else _USUAL))
        for section in sections
    ]


def with_energies(sections: Sequence[SongSection], energy: Energy | None) -> list[SongSection]:
    """Returns the sections with the wished energies. "Verse 2" overrules "Verse", and that a plain level."""
    in_order, by_name = parse_energy(energy)
    listed = ", ".join(section.name for section in sections)
    if len(in_order) not in (0, 1, len(sections)):
        raise WalderError(
            f"`energy` has {len(in_order)} levels, and the sections are {listed}. Give one for each, or one for all."
        )
    levels = list(in_order * (len(sections) // len(in_order))) if in_order else [each.energy for each in sections]
    names = [read_name(section.name) for section in sections]
    meant = [(_meant_by(read_name(name), names), name, level) for name, level in by_name]
    for indices, name, level in sorted(meant, key=lambda row: -len(row[0])):
        if not indices:
            raise WalderError(f'`energy` names "{name}", and the sections are {listed}. Name one of those.')
        for index in indices:
            levels[index] = level
    return [section._replace(energy=int(level)) for section, level in zip(sections, levels, strict=True)]


def describe_sections(sections: Sequence[SongSection], piece: Piece) -> str:
    """Returns one line such as "Verse (bars 1-8, energy 1), Chorus (bars 9-16, energy 3)"."""
    onset = piece.start.min() if len(piece) else 0
    written = written_bars(piece.arrangement, sections[-1].end, onset)
    bars = [bar for bar in written if bar.number and not bar.missing] or written
    starts, described = [bar.start for bar in bars], []
    for section in sections:
        start = section.start or first_barline(piece)
        first = bars[bisect.bisect_left(starts, start if start < section.end else 0)]
        last = bars[bisect.bisect_left(starts, section.end) - 1]
        span = f"bar {first.number}" if first == last else f"bars {first.number}-{last.number}"
        described.append(f"{section.name} ({span}, energy {section.energy})")
    return ", ".join(described)


def section_markers(piece: Piece, bars: Sequence[Bar]) -> dict[int, Marker]:
    """Returns the markers that start a section, each by the index of its first bar. One on an upbeat means the next."""
    # Whatever stands a beat or more into a bar belongs to the next one.
    edges = [bar.start + bar.beat for bar in bars]
    marked: dict[int, Marker] = {}
    for marker in sorted(piece.arrangement.markers, key=lambda marker: marker.tick):
        name, index = read_name(marker.text), bisect.bisect_right(edges, marker.tick)
        if index == len(bars) or _NO_SECTION.fullmatch(name.stem):
            continue
        if index not in marked or (name.kind and not kind_of(marked[index].text)):
            marked[index] = marker
        # Each part may have the mark, and one may have it on its upbeat.
        if (earlier := marked.get(index - 1)) and earlier.text == marker.text and earlier.tick > bars[index - 1].start:
            del marked[index - 1]
    if len(marked) * _FEWEST_BARS_A_MARK > len(bars):
        marked = {index: each for index, each in marked.items() if _is_plainly_a_section(read_name(each.text))}
    return marked


def _is_plainly_a_section(name: SectionName) -> bool:
    return bool(name.kind) or len(name.stem) == 1


def _marked(piece: Piece, bars: Sequence[Bar]) -> dict[int, SectionName]:
    """Returns the names by their first bars. One alone at the start says nothing, unless it may name all the bars."""
    names = {index: read_name(marker.text) for index, marker in section_markers(piece, bars).items()}
    if list(names) == [0] and names[0].kind in ("", INTRO):
        return {}
    if any(name.stem == VERSE for name in names.values()):
        # Beside V1, C1 is a chorus. Beside A and B it is a letter.
        stems = {name.stem for name in names.values()}
        short = {} if "a" in stems else {"c": CHORUS, "b": BRIDGE}
        return {index: name._replace(kind=short.get(name.stem, name.kind)) for index, name in names.items()}
    return names


def _of_form(form: str, count: int, title: str) -> dict[int, SectionName]:
    """Returns the names by their first bars. A form that is shorter than the piece may go round several times."""
    written = [("A", count)] if form.strip().lower() == "free" else parse_form(form)
    stated, unstated = sum(bars for _, bars in written), sum(not bars for _, bars in written)
    share = max((count - stated) // unstated, 1) if unstated else 0
    length = stated + unstated * share
    turns, spare = divmod(count, length)
    if not turns or spare > _SPARE_BARS:
        fault = f"cannot share the {count} bars of {title} equally" if unstated else f"has {length} bars"
        total = "" if unstated else f", and {title} has {count}"
        raise WalderError(f'`form` "{form}" {fault}{total}. Give each section its bars, as in "Verse 8, Chorus 8".')
    firsts = itertools.accumulate((bars or share for _, bars in written * turns), initial=0)
    return {first: read_name(name) for first, (name, _) in zip(firsts, written * turns, strict=False)}


def _found(
    piece: Piece, bars: Sequence[Bar], contents: Sequence[BarContents], marked: dict[int, SectionName]
) -> dict[int, SectionName]:
    """Returns the sections of the bars before the first mark. One that will be called by its letter has no name."""
    following = marked[len(contents)].kind if marked else None
    if following in (PRECHORUS, CHORUS) and _has_the_tune(piece, contents):
        return {0: read_name("Verse")}
    if marked and (following in (VERSE, CHORUS) or len(contents) <= _LONGEST_UNMARKED_INTRO):
        return {0: read_name("Intro")}
    starts = [bar.start for bar in bars]
    signs = [bisect.bisect_left(starts, tick) for each in piece.arrangement.repeats for tick in each[:2]]
    firsts = find_section_starts(contents, signs)
    names = dict.fromkeys(firsts, SectionName("", "", ""))
    if len(firsts) > 1 and not _has_the_tune(piece, contents[: firsts[1]]):
        names[0] = read_name("Intro")
    return names


def _has_the_tune(piece: Piece, contents: Sequence[BarContents]) -> bool:
    """Returns whether the tune is heard before the last of these bars, which may hold its upbeat. A chart has one."""
    if not len(piece):
        return True
    tune = tune_track(piece)
    return any(tune in bar.tracks for bar in contents[:-1] or contents)


def tune_track(piece: Piece) -> int:
    """Returns the track that has the tune: the highest of those with words, or else of those with many notes."""
    notes = collections.Counter(piece.track.tolist())
    sung = notes.keys() & {lyric.track for lyric in piece.arrangement.lyrics}
    busy = (track for track, count in notes.items() if count >= _LEAST_SHARE_OF_A_TUNE * max(notes.values()))
    return max(sung or busy, key=lambda track: piece.pitch[piece.track == track].mean())


def _letters(names: Sequence[SectionName], contents: Sequence[Sequence[BarContents]], are_meant: bool) -> list[str]:
    """Returns a letter for each section. Rehearsal marks that only count on, as A B C D, say nothing of the music."""
    stems = [name.stem for name in names if name.text and not name.kind]
    are_meant = are_meant or len(set(stems)) < len(stems)
    by_name = [bool(name.kind or (name.text and are_meant)) for name in names]
    found = iter(find_letters([bars for bars, is_named in zip(contents, by_name, strict=True) if not is_named]))
    keys = [name.stem if is_named else next(found) for name, is_named in zip(names, by_name, strict=True)]
    # An intro does not take the letter A from the tune.
    themes = sorted(dict.fromkeys(keys), key=lambda key: key == INTRO)
    taken = {name.stem.upper() for name in names} if not all(name.text for name in names) else set()
    free = (letter for letter in map(letter_of, itertools.count()) if letter not in taken)
    letters = dict(zip(themes, free, strict=False))
    return [letters[key] for key in keys]


def _with_kinds(sections: Sequence[SongSection], contents: Sequence[Sequence[BarContents]]) -> list[SongSection]:
    """Gives a kind to those that name none. The first theme is a verse, and so is the plainer half of the others."""
    body = [section.letter for section in sections if section.kind not in (INTRO, OUTRO)]
    uses, bars = collections.Counter(body), dict(zip((each.letter for each in sections), contents, strict=True))
    fullness = {letter: fullness_of(bars[letter]) for letter in list(uses)[1:]}
    enough = statistics.median_high(fullness.values()) if fullness else None

    def kind(letter: str) -> str:
        if enough is None or letter == body[0] or fullness[letter] < enough:
            return VERSE
        only_lies_between = uses[letter] * 2 < uses[body[0]] or (uses[letter] == 1 and uses[body[-1]] > 1)
        return BRIDGE if only_lies_between else CHORUS

    return [section._replace(kind=section.kind or kind(section.letter)) for section in sections]


def _rising(sections: Sequence[SongSection]) -> list[SongSection]:
    """Returns energies that rise with each pass, and that are one higher in a theme that is no verse."""
    body = [section for section in sections if section.kind not in (INTRO, OUTRO)]
    if not body:
        return list(sections)
    lifting = {section.letter for section in body if section.kind != VERSE} - {body[0].letter}
    has_contrast = bool(lifting)
    # Each section of a strophic song or a blues is a pass.
    passes = {each: each.chorus if has_contrast else number for number, each in enumerate(body)}
    last = max(passes.values())
    top = _HIGH if last and not has_contrast else _USUAL
    bottom = max(top - last, _LOW)

    def energy(section: SongSection) -> int:
        if section not in passes:
            return _USUAL
        level = {0: bottom, last: top}.get(passes[section], _USUAL)
        return level + (section.letter in lifting)

    return [section._replace(energy=energy(section)) for section in sections]


def _meant_by(wanted: SectionName, names: Sequence[SectionName]) -> list[int]:
    """Returns the indices of the sections that a name in `energy` stands for. One without a number means them all."""
    number = wanted.text.removeprefix(without_number(wanted.text)).strip()
    if number or wanted.text.endswith("'"):
        return [
            index
            for index, name in enumerate(names)
            if name.text.lower() == wanted.text.lower()
            or (number and wanted.kind and name.stem == wanted.stem and name.text.endswith(number))
        ]
    return [index for index, name in enumerate(names) if name.stem == wanted.stem]
