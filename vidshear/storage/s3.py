"""What s3fs does not do: tell the version of a range, and repeat only the failed part of an upload."""

import contextlib
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from vidshear.errors import RefusedError, StorageError
from vidshear.storage.addresses import Address
from vidshear.storage.cleanup import finally_call
from vidshear.storage.place import name_taken
from vidshear.storage.requests import key_of, request

PART_BYTES = 16 << 20
_MOST_PARTS, _PARTS_AT_ONCE = 10_000, 4
_ABORT_SECONDS = 3  # Ctrl-C waits for it


async def read_range(store: Any, path: str, start: int, end: int) -> tuple[bytes, dict[str, Any] | None]:
    bucket, key, version = store.split_path(path)
    wanted = {"Range": f"bytes={start}-{end - 1}"} | ({"VersionId": version} if version else {})
    try:
        answer = await store._call_s3("get_object", Bucket=bucket, Key=key, **wanted)
    except OSError as error:
        if "InvalidRange" in str(error.__cause__):
            return b"", None
        raise
    with contextlib.closing(answer["Body"]) as body:
        data = await body.read()
    if sent := answer.get("ContentRange"):
        return data, answer | {"type": "file", "size": sent.rpartition("/")[2]}
    return data[start:end], answer | {"type": "file", "size": len(data)}


def upload(address: Address, path: Path, media_type: str, replace: bool) -> None:
    bucket, key, _ = request(address, lambda store, **_: store.split_path(key_of(address)))
    call = functools.partial(request, address, "call_s3", Bucket=bucket, Key=key)
    if (size := path.stat().st_size) <= 2 * PART_BYTES:
        put = functools.partial(call, "put_object", Body=path.read_bytes(), ContentType=media_type, size=size)
        return _conclude(put, replace)
    call = functools.partial(
        call, UploadId=call("create_multipart_upload", ContentType=media_type)["UploadId"]
    )
    step, is_complete = max(PART_BYTES, -(-size // _MOST_PARTS)), False
    pool = ThreadPoolExecutor(_PARTS_AT_ONCE)

    def send(number: int) -> dict[str, object]:
        with open(path, "rb") as file:
            file.seek((number - 1) * step)
            answer = call("upload_part", PartNumber=number, Body=file.read(step), size=_PARTS_AT_ONCE * step)
        return {"PartNumber": number, "ETag": answer["ETag"]}

    def end() -> None:
        """S3 bills the parts of an unfinished upload, but does not list them."""
        pool.shutdown(wait=False, cancel_futures=True)
        if not is_complete:
            with contextlib.suppress(OSError, StorageError):
                call("abort_multipart_upload", is_repeated=False, timeout=_ABORT_SECONDS)

    with finally_call(end):
        parts = {"Parts": list(pool.map(send, range(1, -(-size // step) + 1)))}
        if not replace and request(address, "exists", key_of(address)):  # the parts took long
            raise name_taken()
        _conclude(
            functools.partial(call, "complete_multipart_upload", MultipartUpload=parts, size=size), replace
        )
        is_complete = True


def _conclude(last_step: Callable[..., object], replace: bool) -> None:
    if not replace:
        with contextlib.suppress(RefusedError):  # not every server knows the condition
            last_step(IfNoneMatch="*")
            return
    last_step()
