"""Saving so that a failure or an interruption leaves the old file whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from fdframe._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft beside `path` to write to, and rename it once it is complete and on disk."""
    target = writable_target(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except (OSError, RuntimeError) as error:  # the NetCDF library reports a full disk as the second
        reason = getattr(error, "strerror", None) or error
        failure = OSError(
            f"Can't save to {os.fspath(path)!r} ({reason}). Check that the disk and your quota have room."
        )
        failure.errno = getattr(error, "errno", None)
        raise failure from error
    finally:
        draft.unlink(missing_ok=True)


def writable_target(path: PathLike) -> Path:
    """Return the file that saving to `path` would replace, through any links, or say why it can't be written."""
    target = Path(path).expanduser().resolve()
    problem = None
    if not target.parent.is_dir():
        problem = f"the folder {str(target.parent)!r} does not exist. Create it first"
    elif target.exists() and not target.is_file():
        problem = "it is a folder or a device. Give the name of a file"
    elif not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        problem = "it or its folder is read-only. Choose another place"
    if problem:
        raise InputError(f"Can't save to {os.fspath(path)!r}: {problem}.")
    return target
