"""Puts a file into a store, with its media type, so that it appears whole or not at all."""

import contextlib
import dataclasses
from pathlib import Path, PurePosixPath
from typing import Any

from vidshear.errors import StorageError
from vidshear.storage import s3
from vidshear.storage.addresses import OBJECT_STORES, Address
from vidshear.storage.cleanup import finally_call
from vidshear.storage.place import name_taken, temporary_name
from vidshear.storage.requests import key_of, request

# Not `mimetypes`: a slim image's table lacks most of them, and Debian's takes .ts for a translation.
_SUFFIXES = {
    "application/dash+xml": ".mpd",
    "application/json": ".json",
    "application/ttml+xml": ".ttml .dfxp",
    "application/vnd.apple.mpegurl": ".m3u8",
    "application/x-sami": ".smi .sami",
    "application/x-subrip": ".srt",
    "image/bmp": ".bmp",
    "image/gif": ".gif",
    "image/jpeg": ".jpg .jpeg",
    "image/png": ".png",
    "image/tiff": ".tif .tiff",
    "image/webp": ".webp",
    "text/plain": ".idx .scc",
    "text/vtt": ".vtt",
    "text/x-ssa": ".ass .ssa",
    "video/iso.segment": ".m4s",
    "video/mp2t": ".ts .m2ts .mts",
    "video/mp4": ".mp4 .m4v",
    "video/quicktime": ".mov",
    "video/webm": ".webm",
    "video/x-matroska": ".mkv",
    "video/x-yuv4mpeg": ".y4m",
}
_MEDIA_TYPES = {suffix: kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}


def upload(address: Address, path: Path, replace: bool) -> None:
    """Without `replace`, a store that can check it raises FileExistsError for a name that is taken."""
    media_type = _MEDIA_TYPES.get(PurePosixPath(address.path).suffix.lower(), "application/octet-stream")
    if address.scheme == "s3":
        return s3.upload(address, path, media_type, replace)
    if address.scheme not in OBJECT_STORES:
        return _upload_and_rename(address, path, replace)
    options: dict[str, Any] = {} if replace or address.scheme == "oss" else {"mode": "create"}
    if address.scheme == "gs":
        options["content_type"] = media_type
    elif address.scheme != "oss":
        options["content_settings"] = {"content_type": media_type}
    _put(address, path, key_of(address), **options)


def _put(address: Address, path: Path, key: str, **options: Any) -> None:
    """Each try begins anew, so the work has advanced only if one comes farther than those before."""
    from fsspec.callbacks import Callback

    sent = Callback()

    def progress() -> int:
        done, sent.value = sent.value, 0
        return done

    size = path.stat().st_size
    request(address, "put_file", str(path), key, callback=sent, size=size, progress=progress, **options)


def _upload_and_rename(address: Address, path: Path, replace: bool) -> None:
    partial = key_of(
        dataclasses.replace(address, path=f"{address.path.rpartition('/')[0]}/{temporary_name()}")
    )
    key, is_renamed = key_of(address), False

    def remove_partial() -> None:
        if not is_renamed:
            with contextlib.suppress(OSError, StorageError):
                request(address, "rm_file", partial, is_repeated=False)

    with finally_call(remove_partial):
        _put(address, path, partial)
        if not replace and request(address, "exists", key):  # the upload may have taken long
            raise name_taken()
        method = "mv_to_free_name" if address.scheme == "sftp" and not replace else "mv"
        request(address, method, partial, key, size=path.stat().st_size)
        is_renamed = True
