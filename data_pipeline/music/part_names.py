"""What to call each part, and which neighbouring parts are the staves of one keyboard."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.general_midi import KEYBOARDS, PIANO, PROGRAM_NAMES, VOICES
from data_pipeline.music.pieces import Piece
from data_pipeline.music.pitch_names import MIDDLE_C

LOWER_VOICES = ("Alto", "Tenor", "Baritone", "Bass")
# The usual middle of each lower voice's notes.
_MIDDLES = (65, 59, 54, 49)
# What programs call a part that nobody named.
_PLACEHOLDER = re.compile(
    r"((midi|musicxml|new|instrument) )?(track|part|staff|channel|instrument|untitled|unnamed|spur|piste)?[\s_#-]*\d*",
    re.IGNORECASE,
)
_RIGHT = r"right[ _-]?(hand)?|r\.?h\.?|upper|rechte hand|rechts|main droite|mano (destra|derecha)"
_LEFT = r"left[ _-]?(hand)?|l\.?h\.?|lower|linke hand|links|main gauche|mano (sinistra|izquierda)"
# As the first or the last word of a name.
_HAND, _LEFT_HAND = (
    re.compile(rf"^({words})([\s,:_-]+|$)|[\s,:(_-]+({words})\)?$", re.IGNORECASE)
    for words in (f"{_RIGHT}|{_LEFT}", _LEFT)
)
_KEYBOARD = re.compile(r"pian|kla[vw]ier|keyboard|\bkeys\b|\bp(no|f)\b|harpsichord|cembalo|organ|orgel", re.IGNORECASE)
_MOST_STAVES = 3
# Shares of notes that are in chords.
_CHORDS_OF_A_RIGHT_HAND, _CHORDS_OF_AN_ACCOMPANIMENT = 0.1, 0.3


class Player(NamedTuple):
    """One instrument or singer of a score. A keyboard may have a track for each of its staves."""

    name: str
    program: int
    tracks: tuple[int, ...]


def players(piece: Piece) -> list[Player]:
    """Returns the players of the tracks that have notes, in order.

    A nameless one is called after its instrument or role.
    """
    found = _with_left_hands_joined(piece, _with_keyboards_joined(piece, _one_for_each_track(piece)))
    given = [player.name for player in found if player.name]
    heights = [float(np.median(piece.pitch[np.isin(piece.track, player.tracks)])) for player in found]
    roles = [_default_name(piece, found, heights, index) for index, player in enumerate(found) if not player.name]
    names = iter(numbered(roles, given))
    return [player if player.name else player._replace(name=next(names)) for player in found]


def part_names(piece: Piece) -> dict[int, str]:
    """Returns a name for each track that has notes."""
    return {track: player.name for player in players(piece) for track in player.tracks}


def tune_for_a_pianist(piece: Piece) -> Player | None:
    """Returns the part that a left hand would join.

    Of those with one staff and a keyboard's sound, that is one named after a keyboard, or else the highest.
    """
    return _pianists_tune(piece, players(piece))


def numbered(names: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """Returns the names, with a number on those that come twice or are `taken`.

    That gives Alto 1 and Alto 2, or Alto 2 beside someone else's Alto.
    """
    counts, used, result = Counter(names), {name.casefold() for name in taken}, []
    for name in names:
        if counts[name] > 1 or not used.isdisjoint({name.casefold(), f"{name} 1".casefold()}):
            choices = (f"{name} {number}" for number in itertools.count(2 if name.casefold() in used else 1))
            name = next(choice for choice in choices if choice.casefold() not in used)
        used.add(name.casefold())
        result.append(name)
    return result


def _one_for_each_track(piece: Piece) -> list[Player]:
    parts, found = piece.arrangement.parts, []
    for track in np.unique(piece.track).tolist():
        name, program = (parts[track].name.strip(), parts[track].program) if track < len(parts) else ("", PIANO)
        found.append(Player("" if _PLACEHOLDER.fullmatch(name) else name, program, (track,)))
    return found


def _with_keyboards_joined(piece: Piece, singles: list[Player]) -> list[Player]:
    joined = []
    for (name, program), group in itertools.groupby(singles, lambda one: (_HAND.sub("", one.name), one.program)):
        run = list(group)
        if len(run) == 2 and _LEFT_HAND.search(run[0].name) and not _LEFT_HAND.search(run[1].name):
            run.reverse()
        tracks = [player.tracks[0] for player in run]
        hands = any(player.name for player in run) or (len(run) == 2 and _are_two_hands(piece, *tracks))
        size = len(run) if len(run) <= _MOST_STAVES else 2
        if program in KEYBOARDS and hands and len(run) > 1:
            joined += [Player(name, program, tuple(tracks[at : at + size])) for at in range(0, len(run), size)]
        else:
            joined += sorted(run, key=lambda player: player.tracks)
    return joined


def _with_left_hands_joined(piece: Piece, everyone: list[Player]) -> list[Player]:
    """Gives each left hand that is still alone to a tune of its sound, which other parts may stand between."""
    joined = list(everyone)
    for left in filter(_is_a_left_hand, everyone):
        if tune := _pianists_tune(piece, [each for each in joined if each.program == left.program]):
            name = tune.name if _names_a_keyboard(tune.name) else left.name
            joined[joined.index(tune)] = Player(_HAND.sub("", name), tune.program, tune.tracks + left.tracks)
            joined.remove(left)
    return joined


def _is_a_left_hand(player: Player) -> bool:
    """Returns whether a part is called "Left hand", "Piano LH" or the like, and not "Lower voices"."""
    rest = _HAND.sub("", player.name)
    return len(player.tracks) == 1 and bool(_LEFT_HAND.search(player.name) and (not rest or _KEYBOARD.search(rest)))


def _pianists_tune(piece: Piece, everyone: list[Player]) -> Player | None:
    def rank(player: Player) -> tuple[bool, float]:
        return _names_a_keyboard(player.name), np.median(piece.pitch[piece.track == player.tracks[0]])

    on_one_staff = (each for each in everyone if each.program in KEYBOARDS and len(each.tracks) == 1)
    return max((each for each in on_one_staff if not _is_a_left_hand(each)), key=rank, default=None)


def _names_a_keyboard(name: str) -> bool:
    return bool(_KEYBOARD.search(name) or _HAND.search(name))


def _are_two_hands(piece: Piece, first: int, second: int) -> bool:
    """Returns whether two nameless tracks are a pianist's hands, and not two high voices or a song and its chords."""
    upper, lower = (piece.pitch[piece.track == track] for track in (first, second))
    if _share_in_chords(piece, first) > _CHORDS_OF_A_RIGHT_HAND:
        return bool(upper.mean() > lower.mean())
    return bool(np.median(upper) >= MIDDLE_C > np.median(lower)) and not piece.arrangement.lyrics


def _default_name(piece: Piece, everyone: list[Player], heights: list[float], index: int) -> str:
    """Returns a name for a nameless player: that of its instrument, or of a voice.

    A piano is only MIDI's default sound, so its single lines are named like voices.
    """
    _, program, tracks = everyone[index]
    plays_chords = len(tracks) > 1 or _share_in_chords(piece, tracks[0]) > _CHORDS_OF_AN_ACCOMPANIMENT
    if program != PIANO and (program not in VOICES or plays_chords):
        instrument = PROGRAM_NAMES[program].rstrip(" 12")
        return instrument[0].upper() + instrument[1:]
    rank = sum(height > heights[index] for height in heights) + heights[:index].count(heights[index])
    if plays_chords:
        return "Piano" if len(tracks) > 1 or not rank else "Accompaniment"
    if not rank:
        return "Melody"
    if len(everyone) == 4:
        return ("Alto", "Tenor", "Bass")[rank - 1]
    return LOWER_VOICES[np.abs(np.subtract(_MIDDLES, heights[index])).argmin()]


def _share_in_chords(piece: Piece, track: int) -> float:
    """Returns the share of a track's notes that start together with an earlier one of its notes."""
    starts = piece.start[piece.track == track]
    return 1 - len(np.unique(starts)) / len(starts)
