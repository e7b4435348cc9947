"""What kind of part a track is, from its name and instrument alone."""

import re

from data_pipeline.music.pieces import Part

ROLES = (
    "unknown",
    "soprano",
    "alto",
    "tenor",
    "bass",
    "voice",
    "keyboard",
    "violin",
    "viola",
    "cello",
    "guitar",
    "bass instrument",
    "wind",
    "ensemble",
)
# It follows the name of an inner voice that has the tune.
HAS_THE_TUNE = " (melody)"
_SINGERS = re.compile(rf"(soprano|alto|tenor|bass)( \d+| [iv]+)?({re.escape(HAS_THE_TUNE)})?", re.IGNORECASE)
# Scores often give a solo singer the sound of a wind instrument.
_SOLO_SINGER = re.compile(
    r"\b(voice|voi?x|voce|vocals?|(sing)?stimme|gesang|cant[ao]|chant|mezzo|contralto)\b", re.IGNORECASE
)
# General MIDI programs, from 0.
_PROGRAMS = {
    "keyboard": (*range(24), 46),
    "guitar": (*range(24, 32), *range(104, 108)),
    "bass instrument": (*range(32, 40), 43, 58, 70),
    "violin": (40, 110),
    "viola": (41,),
    "cello": (42,),
    "voice": (52, 53, 54),
    "wind": (56, 57, *range(59, 70), *range(71, 80)),
    "ensemble": (44, 45, *range(48, 52), *range(88, 96)),
}


def role_of(part: Part) -> str:
    """Returns which of `ROLES` a part has. A singer is known by name, unless a bass instrument plays it."""
    if part.program not in _PROGRAMS["bass instrument"] and (singer := _SINGERS.fullmatch(part.name.strip())):
        return singer[1].lower()
    # "Piano, voice 2" is a line of the piano.
    if _SOLO_SINGER.search(part.name) and ", voice " not in part.name:
        return "voice"
    return next((role for role, programs in _PROGRAMS.items() if part.program in programs), "unknown")
