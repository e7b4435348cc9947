"""Where singers stand in a score: from the highest down, and above a lower line or an accompaniment."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.instruments import SINGERS, is_sung
from data_pipeline.music.part_names import Player
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import Piece

# A larger ensemble has an order of its own.
_MOST_INSTRUMENTS = 2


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
