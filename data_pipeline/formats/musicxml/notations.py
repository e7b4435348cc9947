"""What hangs on a <note>: its ties, syllables and bends."""

import re
from xml.etree.ElementTree import Element

from data_pipeline.formats.score.values import number, one_line, to_tick
from data_pipeline.formats.score.written import Syllable
from data_pipeline.music.markings import SYLLABIC

# MusicXML has no tie between notes that lie apart. We name it in <other-notation>, and give the gap as `release`.
DISJUNCT_TIE = "disjunct tie"
_WIDEST_BEND = 48


def read_ties(note: Element) -> tuple[bool, bool]:
    """Returns whether a tie starts, and whether one stops. The printed <tied> serves where <tie> is left out."""
    ties = note.findall("tie") or [tied for group in note.findall("notations") for tied in group.findall("tied")]
    if not ties:
        return False, False
    kinds = {tie.get("type") for tie in ties}
    return "start" in kinds or "continue" in kinds, "stop" in kinds or "continue" in kinds


def read_syllables(note: Element) -> tuple[Syllable, ...]:
    """Returns one syllable for each verse that has words here. Elided syllables become one."""
    syllables = []
    for place, lyric in enumerate(note.findall("lyric"), 1):
        pieces = [
            child.text or ("‿" if child.tag == "elision" else "") for child in lyric if child.tag in ("text", "elision")
        ]
        if text := one_line("".join(pieces)):
            # Some exporters write "part1verse2".
            digits = re.findall(r"\d{1,4}", one_line(lyric.get("number")))
            kinds = [one_line(kind.text) for kind in lyric.findall("syllabic")] or ["single"]
            continues, goes_on = kinds[0] in ("middle", "end"), kinds[-1] in ("begin", "middle")
            syllabic = SYLLABIC[continues, goes_on]
            syllables.append(Syllable(max(int(digits[-1]), 1) if digits else place, text, syllabic))
    return tuple(syllables)


def read_bends(note: Element, length: int, division: float) -> tuple[tuple[int, float], ...]:
    """Returns each bend's ticks after the note's start, and its change in semitones. Bends share the note's time."""
    bends = list(note.iter("bend"))
    if not bends:
        return ()
    gradual = sum(bend.find("pre-bend") is None for bend in bends)
    changes, done = [], 0
    for bend in bends:
        semitones = min(max(number(bend.findtext("bend-alter")), -_WIDEST_BEND), _WIDEST_BEND)
        if bend.find("pre-bend") is not None:
            # A negative pre-bend says that the written pitch is the bent one already.
            changes.append((0, max(semitones, 0)))
            continue
        done += 1
        time, release = length * done / (gradual + 1), bend.find("release")
        if release is not None:
            time, semitones = number(release.get("offset"), time / division) * division, -abs(semitones)
        changes.append((max(min(to_tick(time), length - 1), 0), semitones))
    return tuple(sorted((change for change in changes if change[1]), key=lambda change: change[0]))
