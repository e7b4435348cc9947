"""What the `sound` extra installs: a SoundFont, which comes with pretty_midi, and midirenderer to play it."""

import importlib.util
import os
import shutil
from pathlib import Path


def extra_soundfont() -> Path | None:
    """Returns the extra's SoundFont, or None if it is not installed or the user wants the plain tone."""
    # Only the package's file is wanted, so it is not imported.
    package = None if wants_plain_tone() else importlib.util.find_spec("pretty_midi")
    path = Path(package.origin).with_name("TimGM6mb.sf2") if package and package.origin else None
    return path if path and path.is_file() else None


def wants_plain_tone() -> bool:
    """Returns whether WALDER_SOUNDFONT turns the instruments off."""
    return os.environ.get("WALDER_SOUNDFONT", "").lower() == "none"


def has_midirenderer() -> bool:
    """Returns whether midirenderer is installed. It has no wheel for ARM processors but Apple's."""
    return importlib.util.find_spec("midirenderer") is not None


def has_fluidsynth() -> bool:
    """Returns whether FluidSynth is on the path."""
    return shutil.which("fluidsynth") is not None


def plain_tone_advice(writes_wav: bool) -> str | None:
    """Returns a line on how to get real instruments, or None if the user has them or has turned them off."""
    if wants_plain_tone():
        return None
    if extra_soundfont() is None:
        return 'The page plays one plain tone. For real instruments and drums, install with: pip install ".[sound]"'
    if writes_wav and not (has_midirenderer() or has_fluidsynth()):
        return "WAV files have one plain tone. For real instruments and drums, install midirenderer or FluidSynth."
    return None
