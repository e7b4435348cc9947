"""The General MIDI instrument for one of MusicXML's standard sounds, such as wind.flutes.flute."""

from data_pipeline.music.general_midi import PIANO, PROGRAM_NAMES

# For each program, the words of a sound's id that ask for it, where its own name does not. A dot joins two words.
_WORDS = {
    "electric piano 1": "piano.electric",
    "honky-tonk piano": "honky-tonk",
    "harpsichord": "clavichord virginal",
    "clavinet": "clav",
    "tubular bells": "chimes handbells",
    "glockenspiel": "pitched-percussion",
    "dulcimer": "hammer-dulcimer cimbalom zither autoharp",
    "drawbar organ": "organ.drawbar",
    "percussive organ": "organ.percussive",
    "rock organ": "organ.rotary",
    "church organ": "organ",
    "reed organ": "organ.reed harmonium",
    "accordion": "concertina melodica",
    "nylon guitar": "pluck nylon-string",
    "steel guitar": "guitar.acoustic steel-string mandolin bouzouki",
    "clean guitar": "guitar.electric",
    "acoustic bass": "bass.acoustic",
    "fingered bass": "pluck.bass",
    "fretless bass": "bass.fretless",
    "synth bass 1": "bass.synth",
    "violin": "strings",
    "double bass": "contrabass",
    "strings 1": "strings.group",
    "choir": "voice",
    "trumpet": "brass",
    "trombone": "sackbutt",
    "tuba": "euphonium sousaphone baritone-horn helicon",
    "French horn": "alto-horn mellophone natural-horn",
    "brass section": "brass.group",
    "soprano sax": "saxophone.soprano saxophone.sopranino",
    "alto sax": "saxophone",
    "tenor sax": "saxophone.tenor",
    "baritone sax": "saxophone.baritone saxophone.bass",
    "oboe": "wind.reed oboe-damore",
    "bassoon": "contrabassoon",
    "flute": "wind",
    "pan flute": "panpipes",
    "bagpipe": "pipes",
    "steel drums": "steel-drums",
    "sawtooth lead": "synth",
    "warm pad": "synth.pad",
}
_PROGRAMS = {
    **{name.lower().replace(" ", "-"): program for program, name in enumerate(PROGRAM_NAMES)},
    **{word: PROGRAM_NAMES.index(name) for name, words in _WORDS.items() for word in words.split()},
}


def program_of_sound(sound: str) -> int:
    """Returns the program for the most particular word of a sound that has one, or else the piano."""
    words = sound.strip().split(".")
    for place in reversed(range(len(words))):
        for key in (".".join(words[max(place - 1, 0) : place + 1]), words[place]):
            if key in _PROGRAMS:
                return _PROGRAMS[key]
    return PIANO
