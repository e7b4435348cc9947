"""Names, instruments and channels for the voices that are added under a melody or over a bass."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.general_midi import CELLO, DOUBLE_BASS, KEYBOARDS, PIANO, VOICES, accompanying_programs
from data_pipeline.music.midi.channels import DRUM_CHANNEL
from data_pipeline.music.midi.free_channels import free_parts
from data_pipeline.music.part_names import LOWER_VOICES, numbered, part_names
from data_pipeline.music.pieces import Arrangement, Mask, Part, Piece

# For a melody whose median pitch is at least this, the roles of 1 to 8 voices as indices into LOWER_VOICES.
_ROLES = {
    62: ("0", "03", "013", "0123", "00133", "001133", "0011233", "00112233"),
    55: ("3", "13", "123", "1233", "11233", "112233", "1122333", "11122333"),
    0: ("3", "23", "233", "2233", "22333", "222333", "2223333", "22223333"),
}
# Likewise, as indices into soprano, alto and tenor.
_ROLES_OVER_A_BASS = ("0", "01", "012", "0012", "00112", "001122", "0001122", "00011122")
# The part of a track number that has no notes. It uses up no channel.
_UNUSED = Part(0, DRUM_CHANNEL)


def first_free_track(piece: Piece) -> int:
    """Returns the number after those of all the piece's tracks, with or without notes."""
    return max(int(piece.track.max()) + 1, len(piece.arrangement.parts))


def with_added_parts(piece: Piece, line: Mask, first_track: int, count: int, above: bool = False) -> Arrangement:
    """Returns the piece's arrangement with `count` parts from `first_track` on, the highest first.

    They are voices under the `line`, or `above` it. Earlier tracks that have no part, as in a CSV file, get one too.
    """
    parts, lead = piece.arrangement.parts, int(np.bincount(piece.track[line]).argmax())
    program = parts[lead].program if lead < len(parts) else PIANO
    # Files often give a singer the sound of a flute, and those who join in the words are no woodwinds.
    if piece.arrangement.lyrics and program not in KEYBOARDS and program not in VOICES:
        program = VOICES[0]
    if above:
        alto, tenor, _, _ = accompanying_programs(CELLO if program == DOUBLE_BASS else program)
        voices = [("Soprano", alto), ("Alto", alto), ("Tenor", tenor)]
        roles_by_count = _ROLES_OVER_A_BASS
    else:
        voices = list(zip(LOWER_VOICES, accompanying_programs(program), strict=True))
        roles_by_count = next(roles for lowest, roles in _ROLES.items() if np.median(piece.pitch[line]) >= lowest)
    return with_new_parts(piece, first_track, [voices[int(role)] for role in roles_by_count[count - 1]])


def with_new_parts(piece: Piece, first_track: int, new: Sequence[tuple[str, int]]) -> Arrangement:
    """Returns the piece's arrangement with a part for each (name, program). A name that is taken gets a number."""
    parts, events, names = list(piece.arrangement.parts), list(piece.arrangement.events), part_names(piece)
    wanted = {track: (name, PIANO) for track, name in names.items()}
    new_names = numbered([name for name, _ in new], names.values())
    wanted |= enumerate(zip(new_names, (program for _, program in new), strict=True), first_track)
    places = free_parts(piece.arrangement)
    for track in range(len(parts), first_track + len(new)):
        place, port = next(places) if track in wanted else (_UNUSED, [])
        parts.append(Part(place.file_track, place.channel, *wanted.get(track, ("", PIANO))))
        events += port
    return dataclasses.replace(piece.arrangement, parts=tuple(parts), events=tuple(events))
