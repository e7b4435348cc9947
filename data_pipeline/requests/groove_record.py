"""A groove: who plays in a band, and the figures of each player at each level of energy."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from data_pipeline.errors import WalderError
from data_pipeline.music.timing import Bar
from data_pipeline.requests.figures import Metre
from data_pipeline.requests.groove_figures import GrooveFigure, suits

ENERGIES = (1, 2, 3)
DRUMS, BASS, KEYS, GUITAR = "drums", "bass", "keys", "guitar"
# The role of each part that can play in a band.
ROLES = {"drums": DRUMS, "bass_guitar": BASS, "double_bass": BASS, "tuba": BASS, "piano": KEYS, "guitar": GUITAR}
# For each role, the ways of playing that are code. A groove may name one in place of figures.
WAYS: dict[str, tuple[str, ...]] = {BASS: ("walking", "boogie", "bossa"), KEYS: ("comping", "sparse"), GUITAR: ()}
# How chords are voiced. The last two are a jazz player's.
VOICINGS = PLAIN, ROOTLESS, SHELLS = "plain", "rootless", "shells"


class Mix(NamedTuple):
    """How a player sounds: a MIDI program, volume and pan, its middle pitch at each energy, and one of `VOICINGS`."""

    program: int
    volume: int
    pan: int
    register: tuple[int, ...]
    voicings: str = PLAIN


class Repertoire(NamedTuple):
    """What a player plays in one metre.

    Attributes:
      by_energy: figures to choose from, none for a rest, or the name of one of the `WAYS`.
      lead_ins: figures for the bar before a section of more energy.
      answers: licks for the tune's rests.
    """

    by_energy: tuple[tuple[GrooveFigure, ...] | str, ...]
    lead_ins: tuple[GrooveFigure, ...] = ()
    answers: tuple[GrooveFigure, ...] = ()


class Drumming(NamedTuple):
    """What the drummer is told.

    Attributes:
      timekeeper, density: for each energy. A density is a multiple of what is usual in the style.
      written: by metre and energy, the figure of each General MIDI key that must sound.
      volume: of its MIDI channel, in a whole band.
    """

    style: str
    timekeeper: tuple[str, ...]
    density: tuple[float, ...]
    written: Mapping[tuple[Metre, int], Mapping[int, GrooveFigure]]
    volume: int


class Groove(NamedTuple):
    """A groove, as `find_groove` reads it.

    Attributes:
      players: names as in `add_parts`.
      tempo: the usual one, in quarters a minute.
      swing: the tick of a quarter on which its second eighth falls.
      anticipates: the band takes a chord early where the tune does.
      harmony: one of `HARMONIES`, for the chords that are found or written for it.
      mixes, repertoires: by role. The first metre is the usual one.
    """

    name: str
    players: tuple[str, ...]
    tempo: float
    swing: int
    anticipates: bool
    harmony: str
    drums: Drumming
    mixes: Mapping[str, Mix]
    repertoires: Mapping[Metre, Mapping[str, Repertoire]]

    @property
    def metres(self) -> tuple[Metre, ...]:
        """The metres that it is written in, the usual one first."""
        return tuple(self.repertoires)

    def suits(self, metre: Metre) -> bool:
        """Returns whether a band can play it throughout a piece in this metre."""
        return any(suits(written, metre) for written in self.metres)

    def written_for(self, metre: Metre, otherwise: Metre | None = None) -> Metre:
        """Returns the metre whose figures are played in a bar. An odd bar has those of `otherwise`, or the usual."""
        if metre in self.metres:
            return metre
        suited = (written for each in (metre, otherwise) for written in self.metres if each and suits(written, each))
        return next(suited, self.metres[0])

    def band(self, add_parts: Sequence[str] = ()) -> tuple[str, ...]:
        """Returns those of `add_parts` that play in a band, or if there are none, the groove's own players.

        Here "bass" means the groove's bass instrument, and not a singer.
        """
        own_bass = next((name for name in self.players if ROLES[name] == BASS), "bass_guitar")
        names = (own_bass if name == BASS else name for name in map(player_name, add_parts) if name)
        players = tuple(dict.fromkeys(names)) or self.players
        if len(basses := [name for name in players if ROLES[name] == BASS]) > 1:
            raise WalderError(f"A band has one bass, and this one would have {' and '.join(basses)}. Leave one out.")
        return players

    def drum_strokes(self, energy: int, bar: Bar, place: int = 0) -> list[tuple[int, int, str]]:
        """Returns the straight tick, the key and the sign of each written stroke, `place` bars into a section.

        The sign is x, or X for an accent, or g for a ghost note.
        """
        figures = self.drums.written.get((self.written_for(bar.metre), energy), {})
        strokes = [(step.start, key, step.sign) for key in figures for step in figures[key].over(bar, place)]
        return sorted(strokes)


def player_name(name: str) -> str | None:
    """Returns a name of `add_parts` as one of `ROLES` or "bass", or None for a part that is no member of a band."""
    plain = "_".join(name.lower().replace("-", " ").replace("_", " ").split())
    plain = {"contrabass": "double_bass", KEYS: "piano"}.get(plain, plain)
    return plain if plain in (*ROLES, BASS) else None
