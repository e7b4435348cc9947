"""Each staff's name and sound, and which staves are those of one keyboard."""

import re
from collections.abc import Sequence

from data_pipeline.formats.kern.spines import KernStaff
from data_pipeline.formats.kern.transpositions import with_true_direction
from data_pipeline.formats.score.unbarred import TimedPart, make_unpitched
from data_pipeline.music.drum_names import drum_named
from data_pipeline.music.general_midi import KEYBOARDS, PIANO, PROGRAM_NAMES, VOICES

_SINGERS = {
    **{"soprn": "Soprano", "mezzo": "Mezzo-soprano", "alto": "Alto", "calto": "Contralto", "ctenor": "Countertenor"},
    **{"tenor": "Tenor", "barit": "Baritone", "bass": "Bass", "colsp": "Soprano", "drmsp": "Soprano"},
    **{"lyrsp": "Soprano", "heltn": "Tenor", "lyrtn": "Tenor"},
    **dict.fromkeys(("vox", "canto", "castr", "false", "feme", "male", "nfant", "recit"), "Voice"),
}
# Humdrum's instrument codes, by the General MIDI instrument that is nearest to them.
_CODES = {
    "grand piano": "piano forte klav",
    "harpsichord": "cemba",
    "clavinet": "clavi",
    "celesta": "clest",
    "glockenspiel": "glock",
    "vibraphone": "vibra",
    "marimba": "marim",
    "xylophone": "xylo",
    "tubular bells": "chime caril",
    "dulcimer": "dulc psalt zithr",
    "drawbar organ": "hammd",
    "church organ": "organ porta",
    "reed organ": "reedo",
    "accordion": "accor ctina",
    "harmonica": "armon",
    "nylon guitar": "guitr liuto archl tiorb mando ukule cetra quitr pipa",
    "clean guitar": "eguit",
    "fingered bass": "bguit",
    "violin": "violn violp viols rebec",
    "viola": "viola viold",
    "cello": "cello violt violb",
    "double bass": "cbass",
    "harp": "arpa",
    "timpani": "timpa",
    "trumpet": "tromp cornt bugle flugh",
    "trombone": "tromb tromt troma",
    "tuba": "tuba",
    "French horn": "cor",
    "soprano sax": "saxS saxN",
    "alto sax": "saxA",
    "tenor sax": "saxT",
    "baritone sax": "saxR saxB saxC",
    "oboe": "oboe",
    "English horn": "cangl oboeD",
    "bassoon": "fagot fag_c",
    "clarinet": "clar clars clara clarb clarp baset chlma chlms chlmt",
    "piccolo": "picco fife",
    "flute": "flt flt_a flt_b",
    "recorder": "fltda fltdb fltdn fltds fltdt",
    "pan flute": "panpi",
    "shakuhachi": "shaku",
    "ocarina": "ocari",
    "sitar": "sitar sarod vina",
    "banjo": "banjo",
    "shamisen": "shami",
    "koto": "koto komun qin",
    "bagpipe": "bagpI bagpS cornm",
}
_PROGRAMS = {code: PROGRAM_NAMES.index(name) for name, codes in _CODES.items() for code in codes.split()}
DRUM_CODES = {
    **{"bdrum": "Bass drum", "sdrum": "Snare drum", "tom": "Tom-tom", "tabla": "Tabla", "tambn": "Tambourine"},
    **{"piatt": "Cymbals", "crshc": "Crash cymbal", "ridec": "Ride cymbal", "spshc": "Splash cymbal", "gong": "Gong"},
    **{"trngl": "Triangle", "casts": "Castanets", "marac": "Maracas"},
}
# Editions of chamber music often name the strings, and give them no code.
_STRINGS = {
    "violn": r"violin[oe]?|violon|skrzypce",
    "viola": r"viola|altówka",
    "cello": r"(violon)?cell[oe]|wiolonczela",
}
_MOST_STAVES = 3


def name_instruments(staves: Sequence[KernStaff]) -> list[TimedPart]:
    """Returns the part of each staff, given from the top down, with its name, program and `joins_above` set."""
    instruments: list[list[KernStaff]] = []
    for staff in staves:
        if not (instruments and _belongs_to(staff, instruments[-1])):
            instruments.append([])
        instruments[-1].append(staff)
    for instrument in instruments:
        first = instrument[0].part
        code = next((staff.code for staff in instrument if staff.code), "")
        # An editor's square brackets only say that the source has no name.
        name = next((staff.part.name for staff in instrument if staff.part.name), "").strip("[] ")
        code = code or next((each for each, names in _STRINGS.items() if re.match(rf"({names})\b", name, re.I)), "")
        if len(instrument) == 1 and _is_unpitched(instrument[0]):
            first.name = name or DRUM_CODES.get(code, "")
            make_unpitched(first, drum_named(DRUM_CODES.get(code, name)))
        elif len(instrument) == 1 and _is_sung(instrument[0]):
            first.name, first.program = name or _SINGERS.get(code, "Voice"), VOICES[0]
        else:
            first.program = _PROGRAMS.get(code, PIANO)
            usual = "Piano" if first.program == PIANO else PROGRAM_NAMES[first.program].capitalize()
            first.name = name or (usual if code in _PROGRAMS or len(instrument) > 1 else "")
        first.marks = [with_true_direction(mark, first) for mark in first.marks]
        first.abbreviation = first.abbreviation or instrument[-1].part.abbreviation
        for staff in instrument[1:]:
            staff.part.joins_above = True
    return [staff.part for staff in staves]


def _is_unpitched(staff: KernStaff) -> bool:
    """Returns whether its clef or its code says so, or each of its notes does."""
    pitches = [pitch for note in staff.part.notes for pitch in note.pitches]
    return staff.part.percussion or staff.code in DRUM_CODES or (bool(pitches) and all(each.drum for each in pitches))


def _is_sung(staff: KernStaff) -> bool:
    """Returns whether its code or family says so, or it has lyrics and nothing names an instrument."""
    if staff.code in _SINGERS or staff.family == "vox":
        return True
    return bool(staff.verses) and staff.code not in _PROGRAMS and staff.part.name.lower() not in PROGRAM_NAMES


def _belongs_to(staff: KernStaff, instrument: Sequence[KernStaff]) -> bool:
    """Returns whether a staff is a further one of the keyboard above it."""
    above = instrument[-1]
    pair = staff, above
    if len(instrument) == _MOST_STAVES or any(each.code in _SINGERS or each.family == "vox" for each in pair):
        return False
    programs = {_PROGRAMS[each.code] for each in pair if each.code in _PROGRAMS}
    if not programs <= KEYBOARDS or any(each.part.percussion for each in pair):
        return False
    if staff.player and above.player:
        return staff.player == above.player and (bool(programs) or not (staff.verses and above.verses))
    is_keyboard = all(each.code in _PROGRAMS or each.family == "klav" for each in pair) or above.shares_dynamics
    names = {each.part.name for each in pair} - {""}
    has_room = len(instrument) == 1 or staff.code == "organ"
    return is_keyboard and has_room and len(programs) <= 1 and len(names) <= 1
