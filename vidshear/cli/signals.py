"""Ends the command promptly and tidily on Ctrl-C, SIGTERM or a closed terminal."""

import contextlib
import json
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

from vidshear.cli.messages import failure, send, style
from vidshear.storage.cleanup import clean_up_now

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_GRACE_SECONDS = 1.2


class _Stop(BaseException):
    """Not a KeyboardInterrupt, which Click and Dask would catch."""


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    """Unwinds the main thread, so that it cleans up. If a codec or a silent pipe holds it, exits anyway."""
    caught = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, _frame: object) -> None:
        for each in caught:
            signal.signal(each, signal.SIG_IGN)  # a second Ctrl-C must not cut the cleaning short
        raise _Stop(number)

    # Python's handlers run only between bytecodes, but the wake-up byte is sent at once.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=_watch, args=(receiver, caught), daemon=True).start()
    usual = {number: signal.signal(number, stop) for number in caught}
    try:
        yield
    except _Stop as stopped:
        _exit(stopped.args[0])
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(-1)
        sender.close()


def _watch(receiver: socket.socket, caught: list[int]) -> None:
    with receiver:
        while number := receiver.recv(1):
            if number[0] in caught:
                time.sleep(_GRACE_SECONDS)
                _exit(number[0])


def tell_interruption() -> None:
    """Without Python's streams, which a thread that is stuck may hold."""
    if style.events is None:
        show_cursor = "\x1b[?25h" if os.isatty(2) else ""
        os.write(2, f"{show_cursor}interrupted\n".encode())
    send("error", input=style.subject.get("input"), kind="interrupted", error="interrupted")
    if style.as_json:
        os.write(1, f"{json.dumps(failure('interrupted', 'interrupted'))}\n".encode())


def _exit(number: int) -> NoReturn:
    """Skips the interpreter's own ending, in which some encoders would first finish their frames."""
    try:
        clean_up_now()
        tell_interruption()
    finally:
        os._exit(128 + number)
