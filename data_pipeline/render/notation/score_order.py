"""Where players stand in a score: singers from the highest down and above an accompaniment, and a band in its order."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.general_midi import BASS_GUITARS
from data_pipeline.music.instruments import SINGERS, is_sung
from data_pipeline.music.part_names import Player
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import Piece

# A larger ensemble has an order of its own.
_MOST_INSTRUMENTS = 2
# From the top, under all other players.
_RHYTHM_SECTION = ("guitar", "piano", "bass guitar", "double bass")


def is_a_band(piece: Piece) -> bool:
    """Returns whether the piece has a band's bass, and chord symbols or drums."""
    parts, tracks = piece.arrangement.parts, np.unique(piece.track).tolist()
    has_a_bass = any(parts[track].program in BASS_GUITARS for track in tracks if track < len(parts))
    return has_a_bass and bool(piece.arrangement.chord_symbols or piece.hits)


def in_band_order(piece: Piece, players: Sequence[Player]) -> list[Player]:
    """Returns a band's players with guitar, piano and bass at the foot. The first track is the tune, unless a bass."""

    def rank(player: Player) -> int:
        name = player.name.lower().rstrip(" 0123456789")
        is_the_tune = 0 in player.tracks and player.program not in BASS_GUITARS
        return _RHYTHM_SECTION.index(name) if name in _RHYTHM_SECTION and not is_the_tune else -1

    return sorted(players, key=rank) if is_a_band(piece) else list(players)


def score_order(piece: Piece, players: Sequence[Player], settled: int = 0) -> list[int]:
    """Returns the indices of the players from the top staff down. The first so many are `settled` in their order."""
    if sum(not is_sung(player.name) for player in players) > _MOST_INSTRUMENTS:
        return list(range(len(players)))
    profiles = {profile.track: profile for profile in part_profiles(piece)}

    def is_under(other: Player, singer: Player) -> bool:
        if is_sung(other.name):
            return _rank(other.name) > _rank(singer.name)
        staves = [profiles[track] for track in other.tracks if track in profiles]
        is_a_line = len(staves) == 1 and staves[0].one_line
        return not is_a_line or bool(staves[0].middle < np.median(piece.pitch[np.isin(piece.track, singer.tracks)]))

    order: list[int] = []
    for index, player in enumerate(players):
        place = len(order)
        while place and index >= settled and is_sung(player.name) and is_under(players[order[place - 1]], player):
            place -= 1
        order.insert(place, index)
    return order


def _rank(name: str) -> tuple[int, str]:
    return SINGERS.index(name.split()[0]), name
