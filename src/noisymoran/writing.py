"""The one way in which a file is written: aside first, so that a failure loses nothing."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")


def parts_of(path: str | os.PathLike[str]) -> list[Path]:
    """The existing files that a name stands for: itself, and the rest of a shapefile."""
    named = {Path(path), Path(os.path.realpath(path))}
    named |= {
        one.with_suffix(spelling)
        for one in named
        if one.suffix.lower() in _SHAPEFILE
        for suffix in _SHAPEFILE
        for spelling in (suffix, suffix.upper())
    }
    return sorted(filter(os.path.exists, named))


@contextmanager
def draft_of(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Where to write. The draft and any files beside it replace `path` if all goes well."""
    target = Path(os.path.realpath(path))  # a link is written through, not replaced
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
            draft = Path(folder, target.stem + Path(path).suffix.lower())
            yield draft
            _move_into_place(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def _move_into_place(draft: Path, target: Path) -> None:
    moves = {part: target.with_name(part.name) for part in draft.parent.iterdir()} | {draft: target}
    if target.exists():
        shutil.copymode(target, draft)
    with ExitStack() as steps:  # last first; not even an interrupt may leave half of a shapefile
        for part, place in moves.items():
            steps.callback(part.replace, place)
        # An old shapefile's projection or spatial index would misplace the new one's shapes.
        for old in set(parts_of(target)) - set(moves.values()):
            steps.callback(old.unlink, missing_ok=True)
