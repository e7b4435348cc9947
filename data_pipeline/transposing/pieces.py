"""Transposing a piece, or moving some of its tracks by octaves."""

import dataclasses
import zlib
from collections.abc import Collection
from xml.etree import ElementTree

from data_pipeline.errors import DataError
from data_pipeline.formats.abc_source import keep_abc_lines
from data_pipeline.formats.source_score import ParsedScore, parse_source
from data_pipeline.music.charts import is_drums_alone
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.pieces import Piece, check_notes
from data_pipeline.transposing.intervals import Interval, interval_to, opening_key, parse_target
from data_pipeline.transposing.markings import with_moved_notes
from data_pipeline.transposing.scores import loses_frames, transposed_tree


def transpose_piece(piece: Piece, to: int | str) -> Piece:
    """Returns the piece in another key, with its key signatures, chord symbols, spelling and source score.

    Drums and key switches stay. The notes keep their order.

    Args:
      piece: the music. If it has no key signature, it gets that of its notes.
      to: semitones, such as -2, or the key to begin in, such as "G major". That is reached the shorter way, and must
        have the piece's mode. A tonic alone, such as "G", suits any mode.

    Raises:
      WalderError: if the mode differs, or a note would leave MIDI's range or land on a key switch.
    """
    check_notes(piece, "transposed")
    keyed, target = with_key_signatures(piece), parse_target(to)
    if is_drums_alone(piece):
        return piece
    interval = interval_to(keyed, target)
    tracks = {*range(len(piece.arrangement.parts)), *piece.track.tolist()}
    moved = with_moved_notes(keyed if interval.fifths else piece, interval, tracks)
    return _with_moved_score(moved, piece, interval, None)


def describe_move(piece: Piece, to: int | str) -> str:
    """Says how far `transpose_piece` moves a piece, from which key and to which."""
    if is_drums_alone(piece):
        return f"{piece.name} has only drums, which stay as they are."
    keyed = with_key_signatures(piece)
    key, interval = opening_key(keyed), interval_to(keyed, parse_target(to))
    semitones, fifths, _ = interval
    new_key = key._replace(tonic=key.tonic + fifths)
    if not semitones and not fifths:
        return f"{piece.name} stays in {key.name}."
    distance = f"{'down' if semitones < 0 else 'up'} {abs(semitones)} semitone{'' if abs(semitones) == 1 else 's'}"
    move = f"{piece.name} goes {distance}, from {key.name} to {new_key.name}."
    if (score := _own_score(piece)) and loses_frames(score, interval):
        return f"{move} Its chord frames are left out, since they show the old chords."
    return move


def move_by_octaves(piece: Piece, tracks: Collection[int], octaves: int) -> Piece:
    """Returns the piece with these tracks so many octaves higher, in its source score too. All names stay."""
    interval = Interval(12 * octaves, 0)
    return _with_moved_score(with_moved_notes(piece, interval, tracks), piece, interval, tracks)


def _own_score(piece: Piece) -> ParsedScore | None:
    if piece.source_score is None:
        return None
    try:
        return parse_source(piece.source_score)
    except DataError:
        # Writing it says so, and gives a plain score.
        return None


def _with_moved_score(moved: Piece, piece: Piece, interval: Interval, tracks: Collection[int] | None) -> Piece:
    """Returns the `moved` piece with a source score that has moved as it has. For `tracks`, None means all staves."""
    if not (interval.semitones or interval.fifths) or not (old := _own_score(piece)):
        return moved
    assert piece.source_score
    root = transposed_tree(old, interval, tracks)
    keep_abc_lines(root, piece.source_score)
    data = ElementTree.tostring(root, "UTF-8")
    source = dataclasses.replace(piece.source_score, compressed=zlib.compress(data, 1), suffix=".musicxml", number=0)
    was, now = old.piece.arrangement, parse_source(source).piece.arrangement
    # A transposing part may be written in flats where the piece would say sharps. That is no change to the score.
    arrangement = moved.arrangement
    if piece.arrangement.key_signatures == was.key_signatures:
        arrangement = dataclasses.replace(arrangement, key_signatures=now.key_signatures)
    if piece.arrangement.chord_symbols == was.chord_symbols and len(was.chord_symbols) == len(now.chord_symbols):
        arrangement = dataclasses.replace(arrangement, chord_symbols=now.chord_symbols)
    return dataclasses.replace(moved, arrangement=arrangement, source_score=source)
