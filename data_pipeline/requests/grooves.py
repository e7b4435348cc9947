"""Finds a groove by its name or its path, and reads its TOML file. The format is in docs/band.md."""

import difflib
import functools
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from data_pipeline.errors import DataError, WalderError
from data_pipeline.files import read_bytes
from data_pipeline.music import drum_kit
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.harmonies import HARMONIES, POP
from data_pipeline.music.midi import DEFAULT_PAN, DEFAULT_VOLUME
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.scales import pitch_number
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.figures import Metre
from data_pipeline.requests.groove_figures import GrooveFigure, read_figure
from data_pipeline.requests.groove_record import (
    BASS,
    DRUMS,
    ENERGIES,
    GUITAR,
    KEYS,
    PLAIN,
    ROLES,
    ROOTLESS,
    VOICINGS,
    WAYS,
    Drumming,
    Groove,
    Mix,
    Repertoire,
)

GROOVES = {path.stem: path for path in sorted(Path(__file__).with_name("groove_files").glob("*.toml"))}
VERSION = 1
_METRE = re.compile(r"([1-9]|1[0-6])/(2|4|8|16)")
_SIGNS = {BASS: "13578?>", KEYS: "xXtT1234", GUITAR: "xXtTpP1234", DRUMS: "xXg"}
_SIGNS_OF_AN_ANSWER = "123456789"
_TIMEKEEPERS = ("hi-hat", "ride", "open hi-hat", "floor tom", "snare", "none")
_DRUM_KEYS = {drum.name: drum.keys[0] for drum in drum_kit.KIT} | {
    "side stick": drum_kit.SIDE_STICK,
    "pedal hi-hat": drum_kit.PEDAL_HI_HAT,
    "bell": drum_kit.RIDE_BELL,
}
# The lowest and the highest middle pitch that leaves a player room.
_REGISTERS = {BASS: ("A1", "C3"), KEYS: ("G3", "C5"), GUITAR: ("C3", "C5")}
_LEVELS = tuple(map(str, ENERGIES))
Table = Mapping[str, Any]
Value = TypeVar("Value")


def find_groove(name: str | os.PathLike[str]) -> Groove:
    """Returns the groove of this name, or else that of the file at this path. Raises WalderError if there is none."""
    if name in GROOVES:
        return _bundled(str(name))
    if not (path := Path(os.path.expanduser(name))).is_file():
        raise WalderError(f'`groove` cannot be "{name}". Give a file, or one of {", ".join(GROOVES)}.')
    try:
        return _read(path, path.name)
    except DataError as error:
        raise DataError(f"Cannot use {path} as `groove`: {error}.") from error


def harmony_of(groove: str | os.PathLike[str] | None) -> str:
    """Returns which of the `HARMONIES` a groove has. Without one, it is that of pop."""
    return find_groove(groove).harmony if groove else POP


def groove_files(name: str | os.PathLike[str] | None) -> list[Path]:
    """Returns the user's own file that a groove is read from, if any."""
    return [Path(os.path.expanduser(name))] if name and name not in GROOVES else []


def why_unsuited(groove: Groove, metre: Metre) -> str | None:
    """Returns a message that names the grooves that suit a metre, or None if this one does."""
    if groove.suits(metre):
        return None
    top, bottom = metre
    others = [name for name in GROOVES if find_groove(name).suits(metre)]
    remedy = f"Choose from {', '.join(others)}" if others else f'Copy a groove, and give it a table ["{top}/{bottom}"]'
    return f"`groove={groove.name}` does not suit {top}/{bottom}. {remedy}."


@functools.cache
def _bundled(name: str) -> Groove:
    return _read(GROOVES[name], name)


def _read(path: Path, name: str) -> Groove:
    try:
        file = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise DataError(f"it is no TOML file: {error}") from error
    if file.get("version") != VERSION:
        raise DataError(f"it must begin with version = {VERSION}, which is the only format that this release reads")
    metres = {(int(found[1]), int(found[2])): key for key in file if (found := _METRE.fullmatch(key))}
    required = ("version", "players", "tempo", DRUMS, *WAYS, *(metres.values() or ['"4/4"']))
    _table(file, "the file", required, ("swing", "anticipates", "harmony"))
    players = [_one_of(player, "players", ROLES) for player in _list(file["players"], "players")]
    if not players:
        raise DataError(f"players is empty. Give some of {', '.join(ROLES)}")
    if not isinstance(anticipates := file.get("anticipates", True), bool):
        raise DataError(f"anticipates cannot be {anticipates!r}. Give true or false")
    tables = {metre: _table(file[key], f'["{key}"]', WAYS, [DRUMS]) for metre, key in metres.items()}
    return Groove(
        name,
        players=tuple(dict.fromkeys(players)),
        tempo=_number(file["tempo"], "tempo", 30, 300),
        swing=_swing(file.get("swing", 0.5)),
        anticipates=anticipates,
        harmony=_one_of(file.get("harmony", POP), "harmony", HARMONIES),
        drums=_drumming(file[DRUMS], tables),
        mixes={role: _mix(file[role], role) for role in WAYS},
        repertoires={metre: {role: _repertoire(tables[metre], metre, role) for role in WAYS} for metre in tables},
    )


def _swing(value: Any) -> int:
    """Returns the nearest tick that a score could name, so that 0.67 is an exact triplet."""
    step = TICKS_PER_QUARTER // 48
    return step * round(_number(value, "swing", 0.5, 0.71) * TICKS_PER_QUARTER / step)


def _drumming(value: Any, tables: Mapping[Metre, Table]) -> Drumming:
    table = _table(value, "[drums]", ("style", "timekeeper", "density"), ["volume"])
    written = {}
    for metre in tables:
        where = _place(metre, DRUMS)
        for level, strokes in _table(tables[metre].get(DRUMS, {}), where, (), _LEVELS).items():
            written[metre, int(level)] = {
                _DRUM_KEYS[drum]: _figure(text, f"{where} {level}", metre, _SIGNS[DRUMS])
                for drum, text in _table(strokes, f"{where} {level}", (), _DRUM_KEYS).items()
            }
    return Drumming(
        _one_of(table["style"], "[drums] style", DRUM_STYLES),
        _by_energy(table["timekeeper"], "[drums] timekeeper", functools.partial(_one_of, choices=_TIMEKEEPERS)),
        _by_energy(table["density"], "[drums] density", functools.partial(_number, low=0.1, high=4)),
        written,
        round(_number(table.get("volume", DEFAULT_VOLUME), "[drums] volume", 1, 127)),
    )


def _mix(value: Any, role: str) -> Mix:
    table = _table(value, f"[{role}]", ("sound", "volume", "pan", "register"), [] if role == BASS else ["voicings"])
    low, high = _REGISTERS[role]

    def pitch(name: Any, where: str) -> int:
        if not pitch_number(low) <= pitch_number(str(name)) <= pitch_number(high):
            raise DataError(f'{where} cannot be {name!r}. Give a note from "{low}" to "{high}"')
        return pitch_number(str(name))

    return Mix(
        PROGRAM_NAMES.index(_one_of(table["sound"], f"[{role}] sound", PROGRAM_NAMES)),
        round(_number(table["volume"], f"[{role}] volume", 1, 127)),
        DEFAULT_PAN + round((DEFAULT_PAN - 1) * _number(table["pan"], f"[{role}] pan", -1, 1)),
        _by_energy(table["register"], f"[{role}] register", pitch),
        _one_of(table.get("voicings", PLAIN), f"[{role}] voicings", VOICINGS if role == GUITAR else (PLAIN, ROOTLESS)),
    )


def _repertoire(tables: Table, metre: Metre, role: str) -> Repertoire:
    where = _place(metre, role)
    table = _table(tables[role], where, _LEVELS, ["lead_in"] if role == BASS else ["lead_in", "answers"])

    def figures(key: str, signs: str = _SIGNS[role], whole_bars: bool = True) -> tuple[GrooveFigure, ...]:
        texts = _list(table.get(key, []), f"{where} {key}")
        return tuple(_figure(text, f"{where} {key}", metre, signs, whole_bars) for text in texts)

    by_energy = tuple(table[level] if table[level] in WAYS[role] else figures(level) for level in _LEVELS)
    if not any(by_energy):
        raise DataError(f"{where} has no figure at any energy. Give at least one")
    return Repertoire(by_energy, figures("lead_in"), figures("answers", _SIGNS_OF_AN_ANSWER, whole_bars=False))


def _place(metre: Metre, role: str) -> str:
    return f'["{metre[0]}/{metre[1]}".{role}]'


def _figure(text: Any, where: str, metre: Metre, signs: str, whole_bars: bool = True) -> GrooveFigure:
    if not isinstance(text, str):
        raise DataError(f"{where} cannot have {text!r}. Put each figure in quotes")
    try:
        return read_figure(text, metre, signs, whole_bars)
    except DataError as error:
        raise DataError(f"in {where}, {error}") from error


def _table(value: Any, where: str, required: Collection[str], optional: Collection[str] = ()) -> Table:
    if not isinstance(value, dict):
        raise DataError(f"{where} must be a table, and is {value!r}")
    for key in value:
        _one_of(key, f"a key of {where}", [*required, *optional])
    if missing := [key for key in required if key not in value]:
        raise DataError(f"{where} lacks {missing[0]}. Copy that from {GROOVES['pop']}")
    return value


def _list(value: Any, where: str) -> list[Any]:
    if not isinstance(value, list):
        raise DataError(f"{where} cannot be {value!r}. Give a list in square brackets")
    return value


def _by_energy(value: Any, where: str, read: Callable[[Any, str], Value]) -> tuple[Value, ...]:
    """Returns a value for each energy. One that is not in a list holds for all."""
    values = value if isinstance(value, list) else [value] * len(ENERGIES)
    if len(values) != len(ENERGIES):
        raise DataError(f"{where} has {len(values)} values. Give one, or one for each of the {len(ENERGIES)} energies")
    return tuple(read(each, where) for each in values)


def _number(value: Any, where: str, low: float, high: float) -> float:
    if type(value) not in (int, float) or not low <= value <= high:
        raise DataError(f"{where} cannot be {value!r}. Give a number from {low} to {high}")
    return float(value)


def _one_of(value: Any, where: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), choices, 1)
        remedy = f'Perhaps you mean "{close[0]}"' if close else f"Give one of {', '.join(choices)}"
        raise DataError(f"{where} cannot be {value!r}. {remedy}")
    return value
