"""A capo that moves with the tune, so that a guitarist keeps the shapes that the chord symbols name."""

import re
from xml.etree.ElementTree import Element

from data_pipeline.formats.score.capo import CAPO
from data_pipeline.formats.source_score import ParsedScore
from data_pipeline.music.line_of_fifths import class_of_place
from data_pipeline.transposing.intervals import Interval

_HIGHEST_FRET = 7


def new_capo(score: ParsedScore, interval: Interval) -> int | None:
    """Returns the fret at which the score's shapes sound in the new key, or None if they must move.

    They must without a capo, beyond its usual frets, and beside a tablature, whose frets count from the old one.
    """
    if not score.capo or not interval.fifths:
        return None
    if any(score.root.find(path) is not None for path in (".//technical/fret", ".//staff-details/capo")):
        return None
    fret = (class_of_place(score.capo) + interval.semitones) % 12
    return fret if fret <= _HIGHEST_FRET else None


def put_capo(root: Element, fret: int) -> None:
    """Makes each text that asks for a capo name this fret."""

    def renumbered(found: re.Match[str]) -> str:
        return found[0].removesuffix(found[1]) + str(fret) if fret else "No capo"

    for words in (*root.iter("credit-words"), *root.iter("words")):
        words.text = words.text and CAPO.sub(renumbered, words.text)
