"""`billboard`: the chords of hit songs, by section. It has no notes, so only the table of progressions learns from it.

A line of a chart reads `18.07<tab>B, verse, | G:maj | G:maj . D:7 A:min/b3 | x2, (voice`.
"""

import collections
import re
from collections.abc import Iterator
from typing import NamedTuple

from data_pipeline.datasets.benchmarks import DataDir
from data_pipeline.datasets.open_scores import Collection, scores_by_own_split
from data_pipeline.errors import DataError, Notify
from data_pipeline.files import decode_text, read_bytes
from data_pipeline.music.intervals import MINOR_THIRD
from data_pipeline.music.line_of_fifths import class_of_place, place_of
from data_pipeline.music.pop_progressions import HALVES, MINOR, SectionChords, SectionPlan
from data_pipeline.music.splits import split_of_bytes

BILLBOARD = Collection(
    "https://github.com/boomerr1/The-McGill-Billboard-Project",
    "2234489f96e3cc69d4c000572011c7a717ed1ac5",
    "billboard-2.0-salami_chords",
    ".txt",
    890,
    "The McGill Billboard Project publishes the charts under CC0. Cite Burgoyne, Wild and Fujinaga (2011).",
)
# The words that mark each kind of section. The first kind that has a word of the label wins.
_KINDS = {
    "prechorus": "pre-? ?chorus",
    "intro": "intro|pre-verse",
    "chorus": "chorus|refrain",
    "verse": "verse|theme",
    "bridge": "bridge",
    "outro": "outro|coda",
    "solo": "solo|instrumental|interlude|trans",
}
_SECTION_LETTER = re.compile(r"[A-Z]'*(,|$)")
_CHORD = re.compile(r"([A-G][b#]*):([^/]+)(/.*)?")
_TIMES = re.compile(r"\s*x(\d{1,2})\b")
# Semitones above the tonic of a major and of a minor key, on which a chord without a third counts as minor.
_MINOR_ROOTS = ((2, 4, 9, 11), (0, 2, 5))
# Semitones above the tonic whose chords speak for a minor key, where the tonic's own have no third.
_ROOTS_OF_A_MINOR_KEY = (3, 8)
_FEWEST_BARS, _MOST_BARS = 4, 32

# The semitones from the tonic to its root, and its quality as the chart writes it.
_Written = tuple[int, str]


class Song(NamedTuple):
    """All charts of one title. A section that returns unchanged, in one chart or in another, is listed once."""

    title: str
    sections: tuple[SectionChords, ...]


def read_billboard(data_dir: DataDir = None, notify: Notify | None = None) -> dict[str, list[Song]]:
    """Returns the songs of each split. The title decides it, so copies and covers stay together."""
    files = scores_by_own_split("billboard", data_dir, BILLBOARD)
    if notify and len(files) != BILLBOARD.size:
        notify(f"billboard has {len(files):,} chart(s) here and {BILLBOARD.size:,} at its pinned commit.")
    by_title: dict[str, list[SectionChords]] = collections.defaultdict(list)
    for file in files:
        text = decode_text(read_bytes(file.path))
        if not (title := re.search(r"(?m)^# title:(.*)", text)):
            raise DataError(f"{file.path} has no title, so it is no chart of billboard. Move it out of that folder.")
        by_title[re.sub(r"\(.*?\)|\W", "", title[1].lower())] += sections_of_chart(text)
    splits: dict[str, list[Song]] = {"train": [], "valid": [], "test": []}
    for name, sections in sorted(by_title.items()):
        splits[split_of_bytes(name.encode())].append(Song(name, tuple(dict.fromkeys(sections))))
    return splits


def sections_of_chart(text: str) -> list[SectionChords]:
    """Returns the named sections of a usual length that have a chord throughout."""
    written = _written_sections(text)
    is_minor = _is_minor([chord for _, halves in written for chord in halves if chord])
    sections = []
    for kind, halves in written:
        bars, triads = len(halves) // HALVES, tuple(_triad(chord, is_minor) for chord in halves if chord)
        if kind and all(halves) and _FEWEST_BARS <= bars <= _MOST_BARS:
            sections.append(SectionChords(SectionPlan(kind, is_minor, bars), triads))
    return sections


def _written_sections(text: str) -> list[tuple[str, list[_Written | None]]]:
    """Returns each section's kind, or "", with the chord of each half bar."""
    sections: list[tuple[str, list[_Written | None]]] = []
    tonic = 0
    for line in text.splitlines():
        if found := re.match(r"# tonic: ([A-G][b#]?)", line):
            tonic = class_of_place(place_of(found[1]))
        label, *bars = line.partition("\t")[2].split("|")
        kind = next((kind for kind, words in _KINDS.items() if re.search(words, label)), "")
        if kind or _SECTION_LETTER.match(label):
            sections.append((kind, []))
        if bars and sections:
            times = _TIMES.match(bars.pop())
            halves = [half for bar in bars for half in _halves(bar, tonic)]
            sections[-1][1].extend(halves * int(times[1] if times else 1))
    return sections


def _halves(bar: str, tonic: int) -> Iterator[_Written | None]:
    """Yields the chords that open the two halves of a bar. A dot holds a chord, and brackets hold a metre."""
    beats: list[str] = []
    for word in re.sub(r"\(\d+/\d+\)", "", bar).split():
        beats.append(beats[-1] if word == "." and beats else word)
    middle = min((len(beats) + 1) // 2, len(beats) - 1)
    for word in (beats[0], beats[middle]) if beats else ():
        found = _CHORD.fullmatch(word)
        yield ((class_of_place(place_of(found[1])) - tonic) % 12, found[2]) if found else None


def _is_minor(chords: list[_Written]) -> bool:
    minor = sum(root == 0 and quality.startswith("min") for root, quality in chords)
    major = sum(root == 0 and _has_a_major_third(quality) for root, quality in chords)
    if minor or major:
        return minor > major
    return any(root in _ROOTS_OF_A_MINOR_KEY for root, _ in chords)


def _has_a_major_third(quality: str) -> bool:
    return quality.startswith(("maj", "aug", "7", "9", "11", "13"))


def _triad(chord: _Written, is_minor: bool) -> int:
    """Returns the nearest triad. For a diminished chord, that is the minor one on its third."""
    root, quality = chord
    if "dim" in quality:
        return MINOR + (root + MINOR_THIRD) % 12
    if quality.startswith("min") or (not _has_a_major_third(quality) and root in _MINOR_ROOTS[is_minor]):
        return MINOR + root
    return root
