"""Telling the disk's faults apart. DuckDB passes on only the system's words for them, and not its code."""

import errno
import os


def is_disk_full(error: Exception) -> bool:
    """Whether there was no room, or a quota or a limit on a file's size was reached."""
    return _is_among(error, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_forbidden(error: Exception) -> bool:
    """Whether permission was denied, or the disk is read-only."""
    return _is_among(error, errno.EACCES, errno.EPERM, errno.EROFS)


def _is_among(error: Exception, *codes: int) -> bool:
    return any(getattr(error, "errno", None) == code or os.strerror(code) in str(error) for code in codes)
