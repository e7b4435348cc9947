"""The drums of General MIDI, and where they stand on a percussion staff."""

from typing import NamedTuple


class Drum(NamedTuple):
    """Its name, where it would stand under a treble clef, and any shape of its head and symbol above it."""

    name: str
    place: str
    head: str = ""
    sign: str = ""

    @property
    def height(self) -> int:
        """Its place in steps above C0."""
        return 7 * int(self.place[1]) + "CDEFGAB".index(self.place[0])


# Among the symbols of an `Engraving`: the head stands in brackets.
GHOST = "ghost"
_LOWEST_KEY = 35
# By key. The kit stands as in most drum books.
_KIT = (
    Drum("Acoustic bass drum", "F4"),
    Drum("Bass drum", "F4"),
    Drum("Side stick", "C5", "x"),
    Drum("Snare", "C5"),
    Drum("Hand clap", "B4", "x"),
    Drum("Electric snare", "C5"),
    Drum("Low floor tom", "G4"),
    Drum("Closed hi-hat", "G5", "x"),
    Drum("High floor tom", "A4"),
    Drum("Pedal hi-hat", "D4", "x"),
    Drum("Low tom", "B4"),
    Drum("Open hi-hat", "G5", "x", "open-string"),
    Drum("Low-mid tom", "D5"),
    Drum("High-mid tom", "E5"),
    Drum("Crash cymbal", "A5", "x"),
    Drum("High tom", "F5"),
    Drum("Ride cymbal", "F5", "x"),
    Drum("Chinese cymbal", "B5", "circle-x"),
    Drum("Ride bell", "F5", "diamond"),
    Drum("Tambourine", "D5", "diamond"),
    Drum("Splash cymbal", "C6", "x"),
    Drum("Cowbell", "E5", "triangle"),
    Drum("Crash cymbal 2", "B5", "x"),
    Drum("Vibraslap", "A4", "diamond"),
    Drum("Ride cymbal 2", "E5", "x"),
    Drum("High bongo", "F5", "triangle"),
    Drum("Low bongo", "D5", "triangle"),
    Drum("Muted high conga", "C5", "diamond"),
    Drum("Open high conga", "C5", "triangle"),
    Drum("Low conga", "A4", "triangle"),
    Drum("High timbale", "E5", "diamond"),
    Drum("Low timbale", "B4", "diamond"),
    Drum("High agogo", "A5", "triangle"),
    Drum("Low agogo", "G5", "triangle"),
    Drum("Cabasa", "B5", "diamond"),
    Drum("Maracas", "B5", "triangle"),
    Drum("Short whistle", "C6", "triangle"),
    Drum("Long whistle", "C6", "diamond"),
    Drum("Short guiro", "G4", "x"),
    Drum("Long guiro", "G4", "diamond"),
    Drum("Claves", "D5", "x"),
    Drum("High wood block", "B4", "triangle"),
    Drum("Low wood block", "G4", "triangle"),
    Drum("Muted cuica", "F4", "x"),
    Drum("Open cuica", "F4", "diamond"),
    Drum("Muted triangle", "G5", "diamond"),
    Drum("Open triangle", "A5", "diamond"),
    Drum("Shaker", "A4", "x"),
)
_OTHER_PLACES = ("F4", "G4", "A4", "B4", "C5", "D5")


def drum_of(key: int) -> Drum:
    """Returns the drum that a key strikes."""
    if _LOWEST_KEY <= key < _LOWEST_KEY + len(_KIT):
        return _KIT[key - _LOWEST_KEY]
    return Drum(f"Percussion {key}", _OTHER_PLACES[key % len(_OTHER_PLACES)], "triangle")


def drum_id(part_id: str, key: int) -> str:
    """Returns the id by which the notes of a part name one of its drums."""
    return f"{part_id}-D{key}"
