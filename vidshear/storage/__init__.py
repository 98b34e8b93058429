"""Files on a disk, in a bucket or on the web, behind one interface: `locate(name)` gives a `Place`."""

import os

from vidshear.storage.addresses import parse_address
from vidshear.storage.local import LocalPlace
from vidshear.storage.place import PathLike, Place, temporary_name

__all__ = ["PathLike", "Place", "locate", "temporary_name"]


def locate(name: PathLike) -> Place:
    """Opens nothing."""
    if isinstance(name, Place):
        return name
    if not (address := parse_address(text := os.fspath(name))):
        return LocalPlace(text)
    if address.scheme == "local":  # fsspec's name for the disk
        return LocalPlace(address.path)
    if address.scheme == "file":
        from urllib.request import url2pathname

        return LocalPlace(url2pathname(address.path))
    from vidshear.storage.remote import RemotePlace, WebPlace  # which `--help` need not wait for

    return WebPlace(address) if address.is_web else RemotePlace(address)
