"""Handing a track to a singer, in the piece and in its own score."""

import copy
import dataclasses
import zlib
from xml.etree import ElementTree

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.builder.attributes import clef_element, first_attributes
from data_pipeline.formats.musicxml.builder.elements import put, remove
from data_pipeline.formats.musicxml.builder.part_list import add_entries
from data_pipeline.formats.musicxml.measures import measures_of
from data_pipeline.formats.score.written import WrittenPart
from data_pipeline.formats.source_score import parse_source
from data_pipeline.music.part_names import Player
from data_pipeline.music.pieces import Piece, SourceScore
from data_pipeline.music.track_editing import with_player
from data_pipeline.render.notation.clefs import choose_clefs


def reassigned(piece: Piece, player: Player) -> Piece:
    """Returns the piece with the player's name, sound and clef on its one track.

    A staff that is shared, or written for a transposing instrument, cannot be relabelled. The piece then loses its
    source score, and is written as a plain one.
    """
    (track,), name, program = player.tracks, player.name, player.program
    if piece.arrangement.parts[track][2:] == (name, program):
        return piece
    source = piece.source_score and _relabelled(piece.source_score, player, piece.pitch[piece.track == track].tolist())
    return dataclasses.replace(with_player(piece, track, name, program), source_score=source)


def _relabelled(source: SourceScore, player: Player, pitches: list[int]) -> SourceScore | None:
    try:
        score = parse_source(source)
    except DataError:
        # Writing it says so.
        return source
    (track,) = player.tracks
    if track >= len(score.voices):
        return source
    number = score.voices[track][0].part
    root = ElementTree.Element("score-partwise", score.root.attrib)
    # The tree of a timewise file still has its own <measure> elements beside the parts.
    root.extend(copy.deepcopy(child) for child in score.root if child.tag != "measure")
    part = root.findall("part[measure]")[number]
    entries = [entry for entry in root.iter("score-part") if entry.get("id") == part.get("id")]
    is_shared = sum(voices[0].part == number for voices in score.voices) > 1
    signs = ("attributes/transpose", "attributes/clef[@number='2']", "note/unpitched")
    if not entries or is_shared or any(part.find(f"measure/{sign}") is not None for sign in signs):
        return None

    part_list = ElementTree.Element("part-list")
    add_entries(part_list, {part.get("id", ""): WrittenPart(player.name, player.program)}, with_brackets=False)
    entries[0][:] = part_list[0]
    remove(part, "measure/attributes/clef", "measure/note/instrument", "measure/note/stem")
    (clef,) = choose_clefs(player, 1, 1, [pitches])
    put(first_attributes(next(measures_of(part))), clef_element(clef, 0))
    data = zlib.compress(ElementTree.tostring(root, "UTF-8"), 1)
    return dataclasses.replace(source, compressed=data, suffix=".musicxml", number=0)
