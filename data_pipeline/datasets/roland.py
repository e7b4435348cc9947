"""Roland's electronic kits, whose keys for the edges of cymbals and the rims of drums are not General MIDI's."""

from data_pipeline.music.pieces import Piece, with_hits

_GENERAL_MIDI_KEYS = {22: 42, 26: 46, 40: 38, 47: 45, 50: 48, 52: 57, 55: 49, 58: 43, 59: 51}
# General MIDI has no drum on these.
_HI_HAT_EDGES = (22, 26)


def is_from_a_roland_kit(piece: Piece) -> bool:
    """Returns whether the piece has hits that give such a kit away."""
    return any(hit.key in _HI_HAT_EDGES for hit in piece.hits)


def with_general_midi_keys(piece: Piece) -> Piece:
    """Returns a piece from such a kit with plain strokes for those on edges and rims. The side stick stays."""
    return with_hits(piece, [hit._replace(key=_GENERAL_MIDI_KEYS.get(hit.key, hit.key)) for hit in piece.hits])
