"""WAV files, from a SoundFont through FluidSynth or midirenderer where installed, else in the plain tone."""

import io
import os
import tempfile
import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import WalderError
from data_pipeline.files import write_atomically
from data_pipeline.music.charts import end_with_drums
from data_pipeline.music.length import describe_longest_wait
from data_pipeline.music.loops import loop_end
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import seconds
from data_pipeline.render import extra_synth, fluidsynth
from data_pipeline.render.sound_extra import extra_soundfont, has_fluidsynth, has_midirenderer, wants_plain_tone
from data_pipeline.render.soundfont import read_soundfont
from data_pipeline.render.streams import piece_streams
from data_pipeline.render.synth import SAMPLE_RATE, synthesise

MAX_MINUTES = 60

_PEAK = 0.9 * 32767
_BLOCK = 1 << 20
_FADE_SECONDS = 0.5
_SOUNDFONT_FOLDERS = (
    "~/.local/share/soundfonts",
    "~/Library/Audio/Sounds/Banks",
    "/usr/share/sounds/sf2",
    "/usr/share/sounds/sf3",
    "/usr/share/soundfonts",
    "/usr/local/share/soundfonts",
    "/opt/homebrew/share/soundfonts",
    "C:/soundfonts",
)
_REMEDY = "Set WALDER_SOUNDFONT to a General MIDI .sf2 file, or to none for the plain tone."


def write_wav(piece: Piece, path: str | os.PathLike[str]) -> None:
    """Writes 16-bit audio that follows the tempo map and peaks just under full scale.

    With the `sound` extra, or FluidSynth and a SoundFont, it has the piece's instruments and drums. Without, every
    pitched note has the same plain tone, and the drums are plain too. A loop lasts exactly to its last barline,
    and its end rings on into its start.
    """
    last_tick = max([end_with_drums(piece), *(event.tick for event in piece.arrangement.events)])
    minutes = float(seconds(piece.arrangement, last_tick)) / 60
    if minutes > MAX_MINUTES:
        remedy = describe_longest_wait(piece) or "Play the MIDI."
        raise WalderError(f"{piece.name} lasts {minutes:.0f} minutes; audio is limited to {MAX_MINUTES}. {remedy}")
    soundfont = find_soundfont()
    if soundfont is None:
        sound, channels, rate = synthesise(piece), 1, SAMPLE_RATE
    else:
        with tempfile.TemporaryDirectory() as scratch:
            (sound, rate), channels = _played_on(soundfont, piece, Path(scratch), timeout=60 + 120 * minutes), 2
    if end := loop_end(piece):
        sound = _wrapped(sound, channels * round(float(seconds(piece.arrangement, end)) * rate))
    write_atomically(path, _encode(sound, channels, rate))


def find_soundfont() -> Path | None:
    """Returns WALDER_SOUNDFONT, else a SoundFont in a usual place, else the extra's. None means the plain tone."""
    if wants_plain_tone():
        return None
    if chosen := os.environ.get("WALDER_SOUNDFONT"):
        return _playable(chosen)
    if not has_fluidsynth():
        return extra_soundfont() if has_midirenderer() else None
    folders = (Path(os.path.expanduser(folder)) for folder in _SOUNDFONT_FOLDERS)
    found = (
        path for folder in folders for name in ("default*.sf[23]", "*.sf[23]") for path in sorted(folder.glob(name))
    )
    systems, extra = next(filter(_is_soundfont, found), None), extra_soundfont()
    # Debian installs the extra's font with FluidSynth, and only the extra's copy has its faults mended.
    if systems is None or (extra and systems.resolve().name == extra.name):
        return extra
    return systems


def _playable(chosen: str) -> Path:
    """Returns the path of the user's SoundFont. Raises if it is none, or if nothing here can play it."""
    path = Path(os.path.expanduser(chosen)).absolute()
    if has_fluidsynth():
        if not _is_soundfont(path):
            raise WalderError(f"{chosen} is not a SoundFont. {_REMEDY}")
    elif not has_midirenderer():
        raise WalderError("WALDER_SOUNDFONT is set, but fluidsynth is not on the path. Install it, or unset that.")
    elif not _is_soundfont(path) or path.suffix.lower() == ".sf3":
        cause = f"{chosen} is not an .sf2 SoundFont, the only kind that plays while fluidsynth is not on the path."
        raise WalderError(f"{cause} {_REMEDY}")
    return path


def _is_soundfont(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(12)[8:] == b"sfbk"
    except OSError:
        return False


def _played_on(soundfont: Path, piece: Piece, scratch: Path, timeout: float) -> tuple[NDArray[np.float32], int]:
    """Returns the stereo samples and their rate from FluidSynth, or where that is not installed, from midirenderer."""
    if soundfont == extra_soundfont():
        mended = read_soundfont(soundfont).content
        (soundfont := scratch / soundfont.name).write_bytes(mended)
    if has_fluidsynth():
        name, play, rate = "FluidSynth", fluidsynth.play, fluidsynth.RATE
    else:
        name, play, rate = "midirenderer", extra_synth.play, extra_synth.RATE
    try:
        sound = play(piece_streams(piece), soundfont, scratch, timeout)
    except ChildProcessError as error:
        raise WalderError(f"{name} could not play {piece.name} on {soundfont.name} ({error}). {_REMEDY}") from None
    fade = np.linspace(1, 0, int(2 * _FADE_SECONDS * rate), dtype=np.float32)
    sound[-len(fade) :] *= fade
    return sound, rate


def _wrapped(sound: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """Returns so many samples, with what rings on after them added to their start."""
    return np.pad(sound, (0, -len(sound) % length)).reshape(-1, length).sum(0)


def _encode(sound: NDArray[np.float32], channels: int, rate: int) -> bytes:
    gain = _PEAK / max(float(sound.max()), -float(sound.min()), 1e-3)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        for first in range(0, len(sound), _BLOCK):
            file.writeframes(np.rint(sound[first : first + _BLOCK] * gain).astype(np.int16).tobytes())
    return buffer.getvalue()
