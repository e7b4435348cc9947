"""The lines of one ABC tune, read into its voices."""

import contextlib
import copy
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.abc import fields
from data_pipeline.formats.abc.chords import set_chord_symbols
from data_pipeline.formats.abc.decorations import OCTAVE_LINES
from data_pipeline.formats.abc.lyrics import LyricAligner
from data_pipeline.formats.abc.music_line import SHORTHANDS, has_notes, is_prose, read_music
from data_pipeline.formats.abc.text import MUSIC, Line, unescape
from data_pipeline.formats.abc.voice import AbcVoice, VoiceSettings
from data_pipeline.formats.score.written import Mark, TimeSignature
from data_pipeline.music.pieces import NUM_PITCHES

_NUMBER = re.compile(r"[+-]?\d{1,3}")
_OPEN_CHORD = re.compile(r"\[(?!\d)[\w^=,'/-]{0,40}$")
_UNFOLLOWED_PROPERTIES = {"instrument", "shift", "sound"}
_KNOWN_PROPERTIES = {
    *("clef", "octave", "transpose", "t", "name", "nm", "subname", "sname", "snm", "stem", "stems", "style"),
    # These change only the layout.
    *("stafflines", "staffscale", "scale", "cue", "gstem", "dyn", "lyrics", "gchord", "space", "spc", "score"),
    *("staves", "stv", "brace", "brc", "bracket", "brk", "merge", "up", "down"),
}
_METRE_SIGNS = {"C": "common", "C|": "cut"}
_MOST_OWN_DECORATIONS = 1000
_MOST_SHARED_LINES = 100


class Tune:
    """A tune as written. One that has read only a file's header can be the `defaults` of the file's tunes.

    Attributes:
      voices: by the label of their V: field, in the order in which they first appear.
      marks: the tempo and section that hold for all voices, where no voice gives them.
      header: the lines before its music, after those of the file's header.
      order: the header's P: field, which lists the sections as they are played.
      programs: the instrument of each MIDI channel that %%MIDI program names.
      drums: the key that %%MIDI drummap or %%percmap gives each pitch of a drum voice.
      ignored: how many things of each description could not be followed.
    """

    def __init__(self, lines: Sequence[Line], defaults: "Tune | None" = None) -> None:
        self.voices: dict[str, AbcVoice] = {}
        self.marks: list[Mark] = []
        self.order = ""
        self.header: list[Line] = defaults.header[:_MOST_SHARED_LINES] if defaults else []
        self.programs: dict[int, int] = dict(defaults.programs) if defaults else {}
        self.drums: dict[int, int] = dict(defaults.drums) if defaults else {}
        self.ignored: Counter[str] = Counter()
        self._settings: VoiceSettings = copy.copy(defaults._settings) if defaults else VoiceSettings()
        self._settings.is_a_chart = not any(has_notes(line.text) for line in lines if line.field == MUSIC)
        self._shorthands: dict[str, str] = dict(defaults._shorthands if defaults else SHORTHANDS)
        self._in_header = True
        # The header's voices and tempo wait for its key and unit length, which may come after them.
        self._header_voices: list[tuple[str, str]] = []
        self._header_tempo = ""
        self._current: AbcVoice | None = None
        self._aligners: dict[str, LyricAligner] = {}
        self._verses: list[str] = []
        # For each voice, the first note of its latest line.
        self._line_starts: dict[str, tuple[int, int]] = {}
        self._line = self._symbols = 0
        self._sections: set[str] = set()
        self._new_section = False
        self._section_start = 0
        for line in joined(lines):
            try:
                self._read_line(line)
            except DataError as error:
                raise DataError(f"line {line.number}: {error}") from error
        for voice in self.voices.values():
            voice.fill_bar_of_chords()
        self._set_lyrics()
        set_chord_symbols(list(self.voices.values()), self.ignored)
        if defaults and self._in_header:
            raise DataError("it has no K: field. End its header with one, such as K:C")

    def _read_line(self, line: Line) -> None:
        if line.field == "w":
            self._verses.append(line.text)
            return
        if self._in_header:
            self.header.append(line)
        if line.field in (MUSIC, "V"):
            self._set_lyrics()
        if line.field != MUSIC:
            self._read_field(line.field, line.text)
        elif self._in_header and not line.text.startswith("[K:"):
            self.ignored["lines of the header that are not fields, which are passed over"] += 1
        elif is_prose(line.text):
            self.ignored["lines of words among the music, which are passed over"] += 1
        else:
            self._line = line.number
            read_music(line.text, self._voice_of_music, self._read_field, self._shorthands)

    def _count(self, symbols: int) -> None:
        """Raises if these take the tune over its limit. A field for all voices counts once for each."""
        self._symbols += symbols
        limits.TUNE_SYMBOLS.check(self._symbols)

    def _voice_of_music(self) -> AbcVoice:
        self._count(1)
        voice = self._current or self._enter(next(iter(self.voices), "1"))
        if self._line_starts.get(voice.label, (0, 0))[0] != self._line:
            self._line_starts[voice.label] = self._line, len(voice.notes)
        self._new_section = False
        return voice

    def _enter(self, label: str) -> AbcVoice:
        if label not in self.voices:
            limits.TRACKS.check(len(self.voices) + 1)
            voice = self.voices[label] = AbcVoice(label, copy.copy(self._settings), self.ignored)
            self._aligners[label] = LyricAligner(voice)
            voice.mark("key", voice.settings.key)
            _mark_metre(voice)
            _mark_staff(voice)
        self._current = self.voices[label]
        self._current.now = max(self._current.now, self._section_start)
        return self._current

    def _set_lyrics(self) -> None:
        if self._verses and self._current:
            label = self._current.label
            self._aligners[label].sing(self._verses, self._line_starts.get(label, (0, 0))[1])
        self._verses = []

    def _read_field(self, letter: str, text: str) -> None:
        if self._in_header and letter == "Q":
            self._header_tempo = text
        elif self._in_header and (letter == "V" or (letter == "I" and self._header_voices and text.startswith("MIDI"))):
            self._header_voices.append((letter, text))
        elif letter == "V":
            self._read_voice(text)
        elif letter == "P":
            self._read_section(text)
        elif letter == "Q":
            self._read_tempo(text)
        elif letter == "U":
            if found := re.fullmatch(r"([~H-Wh-w]) ?= ?[!+]?([^!+]{0,30})[!+]?", text):
                self._shorthands[found[1]] = found[2]
        elif letter == "T" and self._current:
            self._current.mark("words", unescape(text))
        elif letter == "s":
            self.ignored["s: lines, whose chord symbols and decorations are passed over"] += 1
        elif letter == "m":
            self.ignored["macros, which are not expanded"] += 1
        elif letter in "KLMI":
            self._read_setting(letter, text)

    def _read_setting(self, letter: str, text: str) -> None:
        """Changes the current voice, or all of them before the music begins."""
        voices = [self._current] if self._current else list(self.voices.values())
        self._count(len(voices))
        if not self._current:
            self._change_settings(self._settings, letter, text)
        for voice in voices:
            self._change_settings(voice.settings, letter, text)
            if letter == "K":
                voice.mark("key", voice.settings.key)
            if letter == "M":
                _mark_metre(voice)
            if letter == "K" or "transpose" in text or text.startswith("clef"):
                _mark_staff(voice)
        if letter == "K" and self._in_header:
            self._end_header()

    def _change_settings(self, settings: VoiceSettings, letter: str, text: str) -> None:
        if letter == "K":
            settings.key, rest = fields.parse_key(text, settings.key)
            if self._set_properties(settings, rest)[1]:
                self.ignored["words in a K: field that are not ABC, which are passed over"] += 1
        elif letter == "L":
            settings.unit = fields.parse_unit(text)
        elif letter == "M":
            settings.metre, settings.metre_sign = self._metre(text), _METRE_SIGNS.get(text.upper(), "")
        elif letter == "I":
            self._read_directive(settings, text)

    def _metre(self, text: str) -> TimeSignature | None:
        try:
            return fields.parse_metre(text)
        except ValueError:
            self.ignored["M: fields that are not metres, which are read as free metre"] += 1
            return None

    def _end_header(self) -> None:
        self._in_header = False
        beats, unit = self._settings.metre or (4, 4)
        self._settings.unit = self._settings.unit or Fraction(1, 16 if beats / unit < 0.75 else 8)
        self._read_tempo(self._header_tempo)
        for letter, text in self._header_voices:
            self._read_field(letter, text)
        self._current = None

    def _read_voice(self, text: str) -> None:
        # A P: field that stands before V: begins its section in all voices, also those that rested until then.
        if self._new_section:
            self._count(len(self.voices))
            self._section_start = max((voice.end for voice in self.voices.values()), default=0)
            self._new_section = False
        label, *rest = text.split(maxsplit=1) or ["1"]
        voice = self._enter(label)
        if rest:
            properties, _ = self._set_properties(voice.settings, rest[0])
            voice.name = unescape(properties.get("name", properties.get("nm", "")).replace("\\n", " ")) or voice.name
            short = next(filter(None, map(properties.get, ("subname", "sname", "snm"))), "")
            voice.abbreviation = unescape(short.replace("\\n", " ")) or voice.abbreviation
            _mark_staff(voice)

    def _set_properties(self, settings: VoiceSettings, text: str) -> tuple[dict[str, str], list[str]]:
        """Follows the name=value pairs of a K: or V: field. Returns them, and its other words."""
        properties, others = fields.parse_properties(text)
        if "clef" in properties:
            self._set_clef(settings, properties["clef"])
        if "style" in properties:
            settings.slashes = properties["style"] == "rhythm"
        if stem := properties.get("stem", properties.get("stems")):
            settings.stem = stem if stem in ("up", "down") else ""
        if _NUMBER.fullmatch(properties.get("octave", "")):
            settings.octave = int(properties["octave"])
        if _NUMBER.fullmatch(semitones := properties.get("transpose", properties.get("t", ""))):
            settings.transpose = int(semitones)
        for name in sorted(properties.keys() - _KNOWN_PROPERTIES - _UNFOLLOWED_PROPERTIES)[:1]:
            self.ignored[f"settings of a K: or V: field such as {name}=, which are not followed"] += 1
        if _UNFOLLOWED_PROPERTIES & properties.keys():
            self.ignored["transpositions of ABC 2.2, which are not applied (write transpose= instead)"] += 1
        return properties, others

    def _set_clef(self, settings: VoiceSettings, text: str) -> None:
        try:
            settings.clef, settings.clef_octave = fields.parse_clef(text)
            settings.percussion = settings.clef.sign == "percussion"
        except ValueError:
            self.ignored["clefs that are not known, which are passed over"] += 1

    def _read_directive(self, settings: VoiceSettings, text: str) -> None:
        words = [int(word) if _NUMBER.fullmatch(word) else word for word in text.replace("=", " ").split()[:8]]
        match words:
            case ["MIDI", "drummap", str(note), int(key), *_] | ["percmap", str(note), int(key), *_] if (
                0 <= key < NUM_PITCHES and (pitch := fields.parse_note(note)) is not None
            ):
                self.drums[pitch] = key
            case ["propagate-accidentals", "not" | "octave" | "pitch" as scope]:
                settings.propagation = scope
            case ["octave", int(octave)]:
                settings.octave = octave
            case ["MIDI", "program", int(channel), int(program), *_] if 0 <= program < 128 and 1 <= channel <= 16:
                self.programs.setdefault(channel, program)
            case ["MIDI", "program", int(program), *_] if 0 <= program < 128:
                settings.program = program
            case ["MIDI", "voice", *label, "instrument", int(number)] if 1 <= number <= 128:
                named = self.voices.get(str(label[0])) if label else None
                (named.settings if named else settings).program = number - 1
            case ["MIDI", "channel", int(channel)] if 1 <= channel <= 16:
                settings.channel = channel
            case ["MIDI", "transpose", int(semitones)]:
                settings.midi_transpose = semitones
            case ["MIDI", "rtranspose", int(semitones)]:
                settings.midi_transpose += semitones
            case ["MIDI", "nobarlines"]:
                settings.propagation = "not"
            case ["MIDI", "drumon" | "droneon"]:
                self.ignored["drum patterns and drones of %%MIDI, which are not played"] += 1
            case ["clef", str(clef), *_]:
                self._set_clef(settings, clef)
            case ["deco", str(name), *_] if len(settings.own_decorations) < _MOST_OWN_DECORATIONS:
                settings.own_decorations |= {name}
            case ["ottava", int(octaves)] if octaves:
                self.ignored[OCTAVE_LINES] += 1
            case ["transpose" | "shift" | "sound" | "voicemap" | "percmap" as name, _, *_]:
                self.ignored[f"%%{name} directives, which are not followed"] += 1
            case ["MIDI", "ratio" | "drummap" | "pitchbend" | "temperament" | "temperamentlinear" as name, *_]:
                self.ignored[f"%%MIDI {name} directives, which are not followed"] += 1
            case ["abc-include", *_]:
                self.ignored["included files, which are not opened"] += 1

    def _read_section(self, text: str) -> None:
        if self._in_header:
            self.order = text
            return
        label = unescape(text)
        self.marks.append(Mark(self._current.now if self._current else 0, "section", label))
        self._new_section = label not in self._sections
        self._sections.add(label)

    def _read_tempo(self, text: str) -> None:
        settings = self._current.settings if self._current else self._settings
        now = self._current.now if self._current else 0
        self.marks += [Mark(now, "words", unescape(words)) for words in re.findall(r'"([^"]*)"', text)[:2]]
        with contextlib.suppress(ValueError):
            if tempo := fields.parse_tempo(text, settings.unit or Fraction(1, 8)):
                self.marks.append(Mark(now, "tempo", tempo))
            return
        self.ignored["Q: fields that are not tempos, which are passed over"] += 1


def _mark_metre(voice: AbcVoice) -> None:
    voice.mark("metre", voice.settings.metre)
    if voice.settings.metre_sign:
        voice.mark("metre sign", voice.settings.metre_sign)


def _mark_staff(voice: AbcVoice) -> None:
    """Marks the transposition and the clef that hold from here."""
    voice.mark("transpose", voice.settings.transpose + voice.settings.midi_transpose)
    if voice.settings.clef:
        voice.mark("clef", voice.settings.clef)


def joined(lines: Sequence[Line]) -> Iterable[Line]:
    """Yields the lines, with each +: joined to its field, and the halves of a chord that a line break cut."""
    groups: list[list[Line]] = []
    for line in lines:
        if line.field == MUSIC and groups and groups[-1][0].field == MUSIC and _OPEN_CHORD.search(groups[-1][-1].text):
            groups[-1].append(line)
        elif line.field != "+":
            groups.append([line])
        elif groups and groups[-1][0].field != MUSIC:
            groups[-1].append(line)
    return (
        group[0]._replace(text=(" " if group[0].field else "").join(line.text for line in group)) for group in groups
    )
