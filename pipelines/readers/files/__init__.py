"""From bytes to a grid of cells. This module says which files of a workspace make up an input."""

import re
from collections.abc import Iterator
from pathlib import Path

from pipelines.base.errors import InputError

_CLUTTER = re.compile(
    r"\..*|~.*|#.*#|.*~|thumbs\.db|desktop\.ini|__macosx|icon\r|_success|_temporary|.*\._copying_"
    # Backups, as in bills.csv.bak, bills.bak.csv and bills.csv.bak-2024.
    r"|.*\.(bak|bck|bkp|backup|orig|tmp)([-_.]?\d[-_.\dT]*)?(\.\w+)?|.*\.(old|save|sav|prev|sw[op]|xlk|wbk)\d*"
    # Transfers that have not ended.
    r"|.*\.(part|partial|filepart|crdownload|download|opdownload|upload|uploading|incomplete|inprogress|temp"
    r"|crswap|lock|aria2|!ut|!qb|!sync)",
    re.I | re.S,
)
_EARLIER_VERSION = re.compile(
    r"(.*[/ _.(-])?(old|older|archived?|backups?|bak|copy|orig|original|previous|superseded)"
    r"[-_ ()\d]*(/.*|\.[\w.]+)?|(.*/)?(copy|backup) of .*|.*\.(csv|tsv|txt|xlsx?|xml)[-_.]\d[-_.\d]*",
    re.I | re.S,
)
_FORMAT_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|xlsx|xlsm|xlsb|xls|ods|zip|parquet|pq|xml|dly|epw|psv))?(\.gz)?$", re.I
)


def find_files(workspace: Path, kind: str) -> list[Path]:
    """The files of one input, sorted: `kind` in any format, and everything below a folder of that name.

    Hidden files, lock files, backups and unfinished transfers are passed over. Any other file is returned
    even if we cannot read its format, so that reading it says so.
    """
    names = f"{kind}|ghcnd-stations" if kind == "stations" else kind
    file_name = re.compile(rf"({names})(\.(?!md$)\w+)?(\.(gz|zip|bz2|xz|zst))?", re.I)
    found: list[Path] = []
    for entry in _entries(workspace):
        if entry.is_dir():
            # Spark and its like write a table as a folder with the format's suffix.
            if entry.name.lower() in (kind, f"{kind}.parquet"):
                found.extend(_walk(entry, set()))
        elif file_name.fullmatch(entry.name):
            found.append(entry)
    return sorted(found, key=Path.as_posix)


def is_clutter(name: str) -> bool:
    """Whether a file or folder is one that systems and office programs leave about."""
    return _CLUTTER.fullmatch(re.sub(r"(?i)\.gz$", "", name)) is not None


def stem(name: str) -> str:
    """A file's name without its folder and format: the id of a meter that the file does not name."""
    base = Path(name).name
    return _FORMAT_SUFFIX.sub("", base, count=1).strip() or base


def name_ranks(names: list[str]) -> list[int]:
    """Each name's place as a file manager sorts them: gas.csv, gas (2).csv, gas (10).csv.

    Names of earlier versions, such as `gas - Copy.csv` and `old/gas.csv`, come before all others, so that
    they never undo a correction.
    """

    def key(name: str) -> list[object]:
        parts = re.split(r"([0-9]+)", _FORMAT_SUFFIX.sub("", name, count=1).casefold())
        is_current = not _EARLIER_VERSION.fullmatch(name)
        return [is_current, *(int(part) if place % 2 else part for place, part in enumerate(parts))]

    ranks = {name: rank for rank, name in enumerate(sorted(names, key=key))}
    return [ranks[name] for name in names]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(entry for entry in folder.iterdir() if not is_clutter(entry.name))
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror})") from error


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    for entry in _entries(folder):
        if entry.is_dir():
            yield from _walk(entry, visited)
        else:
            yield entry
