"""A folder that gathers the takes of any number of runs, with one page and one samples.json for them all."""

import contextlib
import functools
import itertools
import os
import time
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Self

from data_pipeline.datasets.sample_manifest import MANIFEST, SAMPLES, Manifest, read_manifest, write_manifest
from data_pipeline.errors import DataError, Notify, WalderError
from data_pipeline.files import local_path, same_files
from data_pipeline.formats import read_piece
from data_pipeline.music.grid import to_piece
from data_pipeline.music.pieces import Mask, Music, Piece, Roll
from data_pipeline.outputs import OWN_FOLDER, Outputs, lock
from data_pipeline.render.pages.gallery import Card, card_of, read_gallery, write_gallery
from data_pipeline.render.pages.page import PAGE_NAME, escape
from data_pipeline.render.sample_files import numbered_stems
from data_pipeline.render.take_files import SUFFIXES, Take, suffixes_of

# A piece, its source, its kept notes and its log-likelihood, if a model drew it. A `walder_jax.Composition` begins so.
Sample = tuple[Piece, Music | None, Mask, float | None, *tuple[object, ...]]

_LOCK = Path(OWN_FOLDER, "samples.lock")
# Each save writes the whole page, so on a long one, takes that come in a burst are saved together.
_LONG_PAGE_TAKES = 20
_BURST_SECONDS = 2
# Copying a folder gives its files new times, a little apart.
_COPYING_SECONDS = 2


class SampleFolder:
    """Saves samples as they come, after the takes that the folder has. Use it in a `with` block.

    It raises at once if the samples could not be written, and changes nothing before the first one comes.

    Attributes:
      page: the path of the page.
      seed: the one to draw the samples with.
      stems: the names of the takes that it has saved.

    Args:
      folder: where the files go.
      formats: any of `FORMATS`.
      seed: by default the first that the folder has not had, so that the same request gives new takes.
      overwrite: once the block has ended without an error, its takes are numbered from 0 and the earlier ones go.
        A user's files are replaced where they are in the way, and stay otherwise.
      inputs: files that are never replaced or deleted.
      notify: as in `write_gallery`.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        formats: Collection[str] = (),
        seed: int | None = None,
        overwrite: bool = False,
        inputs: Collection[Path] = (),
        notify: Notify = warnings.warn,
    ) -> None:
        self.folder = local_path(folder)
        self.page = self.folder / PAGE_NAME
        self.stems: list[str] = []
        self._formats, self._suffixes = formats, suffixes_of(formats)
        self._notify = functools.cache(notify)  # Every save would repeat its advice.
        self._outputs = Outputs(overwrite, inputs, _unrecorded_files(self.folder), SAMPLES)
        may_be_shared = os.access(self.folder / OWN_FOLDER, os.W_OK)
        with lock(self.folder / _LOCK) if may_be_shared else contextlib.nullcontext():
            self._outputs.check([self.page, self.folder / MANIFEST])
            used_seeds = self._manifest().seeds
            self._earlier_files = self._own_take_files() if overwrite else {}
        self._replaces = overwrite and bool(_take_files(self.folder))
        unused_seed = 0 if overwrite else next(number for number in itertools.count() if number not in used_seeds)
        self.seed = unused_seed if seed is None else seed
        self._samples: list[Sample] = []
        self._waiting: list[Sample] = []
        self._next_save = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            # MIDI alone is quick, and saves the music of a take that was still being rendered.
            self._save_waiting(formats=())
        elif self._replaces and self._samples:
            self._replace_earlier_takes()
        else:
            self._save_waiting(self._formats)

    def add(self, sample: Sample) -> None:
        """Saves a sample, and puts it on the page."""
        self._samples.append(sample)
        self._waiting.append(sample)
        if time.monotonic() >= self._next_save:
            # Takes that will be numbered anew get their other formats then.
            self._save_waiting(() if self._replaces else self._formats)

    def _save_waiting(self, formats: Collection[str]) -> None:
        if not self._waiting:
            return
        with lock(self.folder / _LOCK):
            self.stems += self._save(self._waiting, formats, self._manifest(), in_the_way=_take_files(self.folder))
            self._waiting = []

    def _replace_earlier_takes(self) -> None:
        with lock(self.folder / _LOCK):
            own, manifest = self._own_take_files(), self._manifest()
            inputs = same_files(_take_files(self.folder), self._outputs.inputs)
            # What another run has written meanwhile stays.
            earlier = {path for path, changed in own.items() if self._earlier_files.get(path) == changed}
            obsolete = {path for path in own if path in earlier or path.stem in self.stems} - inputs
            staying = (own.keys() - obsolete) | inputs
            # A user's file that no new one would replace must not come to stand beside a new take.
            staying |= {path for path in _take_files(self.folder) - obsolete if path.suffix[1:] not in self._suffixes}
            entries = [entry for entry in manifest.samples if self.folder / entry["file"] in staying]
            seeds = [entry["seed"] for entry in entries if "seed" in entry]
            self.stems = self._save(self._samples, self._formats, Manifest(entries, seeds), staying, obsolete)

    def _save(
        self,
        samples: Sequence[Sample],
        formats: Collection[str],
        earlier: Manifest,
        in_the_way: Collection[Path],
        obsolete: Collection[Path] = (),
    ) -> list[str]:
        """Writes the samples, and a page and a manifest with the `earlier` takes before them. Returns their stems."""
        listed_stems = [Path(entry["file"]).stem for entry in earlier.samples]
        stems = numbered_stems((piece.name for piece, *_ in samples), listed_stems, (path.stem for path in in_the_way))
        takes = [_take(stem, sample) for stem, sample in zip(stems, samples, strict=True)]
        entries = [entry for entry in earlier.samples if (self.folder / entry["file"]).is_file()]
        cards = _cards_of(entries, self.folder)
        entries += [self._entry(take) for take in takes]
        with self._outputs.staging(self.folder, obsolete) as stage:
            write_gallery(takes, formats, stage, self._notify, cards)
            write_manifest(Manifest(entries, sorted({*earlier.seeds, self.seed})), stage)
        if len(entries) > _LONG_PAGE_TAKES:
            self._next_save = time.monotonic() + _BURST_SECONDS
        return stems

    def _entry(self, take: Take) -> dict[str, Any]:
        return {
            "file": f"{take.stem}.mid",
            "rhythm": None if take.original is None else take.original.name,
            "notes": len(take.piece),
            "log_likelihood": take.log_likelihood,
            "seed": self.seed,
        }

    def _manifest(self) -> Manifest:
        manifest = read_manifest(self.folder)
        if manifest is None and self._outputs.own_files([self.folder / MANIFEST]):
            raise WalderError(f"{self.folder} holds samples of a later release. Upgrade walder-jax.")
        return manifest or Manifest([], [])

    def _own_take_files(self) -> dict[Path, int]:
        """Returns the files of takes that are as we wrote them, each with the time at which we did."""
        return {path: path.stat().st_mtime_ns for path in self._outputs.own_files(_take_files(self.folder))}


def _take(stem: str, sample: Sample) -> Take:
    piece, source, kept, log_likelihood, *_ = sample
    return Take(stem, piece, kept, log_likelihood, to_piece(source) if isinstance(source, Roll) else source)


def _take_files(folder: Path) -> set[Path]:
    """Returns the files that are named like those of a take, whoever wrote them."""
    return {path for path in folder.glob("*-[0-9][0-9][0-9]*.*") if path.suffix[1:].lower() in SUFFIXES}


def _cards_of(entries: Sequence[dict[str, Any]], folder: Path) -> list[Card]:
    """Returns the cards of these takes from the folder's page. One that is missing or outdated is made anew."""
    page_cards = read_gallery(folder / PAGE_NAME) or []
    on_page = {card.files()[0]: card for card in page_cards}
    cards = []
    for entry in entries:
        card = on_page.get(entry["file"])
        if card and all((folder / name).exists() for name in card.files()):
            cards.append(card)
        else:
            with contextlib.suppress(DataError):
                cards.append(_card_from_files(entry, folder))
    return cards


def _card_from_files(entry: dict[str, Any], folder: Path) -> Card:
    path = folder / entry["file"]
    suffixes = [suffix for suffix in SUFFIXES if path.with_suffix(f".{suffix}").exists()]
    card = card_of(Take(path.stem, read_piece(path), log_likelihood=entry["log_likelihood"]), suffixes)
    return card._replace(heading=escape(entry["rhythm"])) if entry["rhythm"] else card


def _unrecorded_files(folder: Path) -> list[Path]:
    """Returns the files that can be told to be ours without digests, which the first releases did not keep."""
    manifest = read_manifest(folder)
    if manifest is None:
        return []
    stems = {Path(entry["file"]).stem for entry in manifest.samples}
    files = [folder / MANIFEST, *(path for path in _take_files(folder) if path.stem in stems)]
    if read_gallery(folder / PAGE_NAME) is not None:
        files.append(folder / PAGE_NAME)
    # The manifest was written last, so a file that is newer has been edited.
    written = (folder / MANIFEST).stat().st_mtime + _COPYING_SECONDS
    return [path for path in files if path.lstat().st_mtime <= written]
