"""Finding the music files in a folder, in a zip archive, or among the matches of a wildcard."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from data_pipeline import limits
from data_pipeline.datasets.archives import ARCHIVE_SUFFIX, member_names, open_archive
from data_pipeline.datasets.beyond_tables import PARTS_FILE
from data_pipeline.datasets.sample_manifest import MANIFEST, sample_stems
from data_pipeline.datasets.source_files import ArchivedFile, InputFile, RefusedFile, SourceFile, file_reader, suffix_of
from data_pipeline.datasets.walking import is_hidden_file, is_hidden_folder, walk
from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes
from data_pipeline.formats import ROLL_READERS, SCORE_READERS, TABLE_READERS
from data_pipeline.formats.readers import EXPORT_ADVICE
from data_pipeline.music.pieces import SPLITS
from data_pipeline.music.splits import named_split
from data_pipeline.outputs import Outputs

REPORT_FILE = "report.json"
SPLIT_FILES = {split: f"{split}.csv" for split in SPLITS}

_MIDI_AND_MUSICXML = {".mid", ".midi", ".kar", ".rmi", ".smf", ".musicxml", ".xml", ".mxl"}
# Without MIDI or MusicXML, the first of these kinds that has a usable file is read. The order keeps a folder of tables
# or rolls from being hidden by a stray tune, array or backup.
_OTHER_KINDS = (set(TABLE_READERS), set(ROLL_READERS) - {".npz"}, set(SCORE_READERS), {".npz"}, {ARCHIVE_SUFFIX})
_SAMPLE_FILES = "from launch.sample"

# The files to read by name, and a count by suffix of the others.
Found = tuple[list[InputFile], Counter[str]]


def single_file(path: Path) -> SourceFile:
    """Returns the entry of a file that is given by itself."""
    return SourceFile(path, path.name, _split_of(path.name))


def files_among(paths: Iterable[Path], root: Path, released_samples: bool = False) -> Found:
    """Returns the music among these files and folders, by its name under `root`, and a count by suffix of the rest.

    Only one kind is read, since music often lies beside its metadata as CSV or JSON: see `_OTHER_KINDS`. Samples
    that we wrote are left out, unless they are all the music there is. `ReadOptions` explains `released_samples`.
    """
    files: set[Path] = set()
    walked: set[Path] = set()
    closed_folders: set[Path] = set()
    for path in paths:
        if not os.path.isdir(path):
            files.add(path)
        elif path not in walked:
            for folder, names in walk(path):
                walked.add(folder)
                if names is None:
                    closed_folders.add(folder)
                else:
                    files.update(folder / name for name in names)

    def entry(path: Path) -> InputFile:
        name = path.relative_to(root).as_posix()
        return SourceFile(path, name, _split_of(name))

    found, unlisted = list(map(entry, files)), list(map(entry, closed_folders))
    chosen, others = _choose_beside_samples(found, released_samples)
    # A folder that cannot be listed goes on as a file that cannot be read, and so reaches the report.
    return sorted(chosen + unlisted, key=lambda file: file.name), others


def archive_files(path: Path, name: str = "") -> Found:
    """Returns what `files_among` would for a zip archive, unpacked. Errors give the cause without the path.

    An archive that was found in a folder has a `name` there, which goes in front of its members' names.
    """
    archive = open_archive(read_bytes(path))
    members: list[InputFile] = []
    for member, index in member_names(archive).items():
        *folders, leaf = member.split("/")
        if not is_hidden_file(leaf) and not any(map(is_hidden_folder, folders)):
            members.append(ArchivedFile(path, member, _split_of(name) or _split_of(member), index))
    # Trying a table or a roll unpacks it, so all that might be read must be within the limit first.
    readable = set().union(*_OTHER_KINDS) - {ARCHIVE_SUFFIX}
    limits.ARCHIVE_BYTES.check(
        sum(each.file_size for each in archive.infolist() if suffix_of(each.filename) in readable)
    )
    chosen, others = _choose(members)
    return [file._replace(name=f"{name}/{file.name}") if name else file for file in chosen], others


def _choose_beside_samples(found: Sequence[InputFile], released_samples: bool) -> Found:
    """Returns what `_choose` does, but takes the samples that we wrote only if there is no other music."""
    stems = {folder: sample_stems(folder, released_samples) for folder in {file.path.parent for file in found}}
    of_samples = {
        file
        for file in found
        if stems[file.path.parent] and (file.path.stem in stems[file.path.parent] or file.path.name == MANIFEST)
    }
    if not of_samples:
        return _choose(found)
    # A table of surprises would pass for music.
    results = Outputs().own_files([file.path for file in found])
    chosen, others = _choose([file for file in found if file not in of_samples and file.path not in results])
    if _any_is_usable(chosen):
        return chosen, others + Counter({_SAMPLE_FILES: len(of_samples)})
    # A take's other files hold the same music as its MIDI file.
    takes = {file.path for file in of_samples if file.path.suffix == ".mid"}
    doubles = {file for file in of_samples if file.path not in takes and file.path.with_suffix(".mid") in takes}
    manifests = {file for file in of_samples if file.path.name == MANIFEST}
    return _choose(list(set(found) - doubles - manifests))


def _choose(found: Sequence[InputFile]) -> Found:
    """Returns the files of the one kind that is read, with archives opened, and a count by suffix of the rest."""
    found = sorted(found, key=lambda file: file.name)
    top = {file.name for file in found if "/" not in file.name}
    if top >= {REPORT_FILE, *SPLIT_FILES.values()} and not _MIDI_AND_MUSICXML & set(map(suffix_of, top)):
        found = [file for file in found if file.name not in (REPORT_FILE, PARTS_FILE)]
        kinds = [[file for file in found if file.name in SPLIT_FILES.values()]]
    else:
        has_scores = any(suffix_of(file.name) in _MIDI_AND_MUSICXML for file in found)
        wanted = [set(SCORE_READERS)] if has_scores else [*_OTHER_KINDS, set(EXPORT_ADVICE)]
        of_each_kind = ([file for file in found if suffix_of(file.name) in kind] for kind in wanted)
        kinds = [files for files in of_each_kind if files] or [[]]
    chosen = next(filter(_any_is_usable, kinds), kinds[0]) if kinds[1:] else kinds[0]
    others = Counter(suffix_of(file.name) or "no suffix" for file in set(found) - set(chosen))
    return list(_opened(chosen, others)), others


def _opened(files: Iterable[InputFile], others: Counter[str]) -> Iterator[InputFile]:
    """Yields the files, with each archive's music in its place. Adds the archives' other members to `others`."""
    for file in files:
        suffix = suffix_of(file.name)
        if suffix in EXPORT_ADVICE:
            yield RefusedFile(file.path, file.name, f"its type is not supported. {EXPORT_ADVICE[suffix]}")
        elif suffix != ARCHIVE_SUFFIX:
            yield file
        elif isinstance(file, ArchivedFile):
            yield RefusedFile(file.path, file.name, "it is an archive within an archive. Unpack the outer one")
        else:
            try:
                members, passed_over = archive_files(file.path, file.name)
            except DataError as error:
                yield RefusedFile(file.path, file.name, str(error))
            else:
                others.update(passed_over)
                yield from members


def _any_is_usable(files: Iterable[InputFile]) -> bool:
    read = file_reader()
    for file in _opened(files, Counter()):
        with contextlib.suppress(DataError):
            if read(file).music:
                return True
    return False


def _split_of(name: str) -> str | None:
    """Returns the split that a folder, table or archive is named after. A score called test.mid is just a score."""
    path = PurePosixPath(name)
    own_name = [path.stem] if suffix_of(name) in (*TABLE_READERS, ARCHIVE_SUFFIX) else []
    return next(filter(None, map(named_split, [*path.parent.parts, *own_name])), None)
