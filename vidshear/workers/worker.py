"""The program that each process of a `ProcessPool` runs, and the messages that the two exchange."""

import gc
import importlib
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import IO

from vidshear.kernels.compiling import on_compiling

# Marks where a worker's messages begin. A site customisation may print before it.
GREETING = b"vidshear worker\n"
COMPILING = b"compiling"  # a message that may come before an answer, any number of times


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    if not size or len(message := pipe.read(size)) < size:
        raise EOFError
    return message


def serve(preload: list[str]) -> None:
    requests, answers = _take_over(0, "rb"), _take_over(1, "wb")
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes when the parent ends, however it ends. This thread sees that in mid-task."""
        try:
            while True:
                waiting.put(receive(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    answers.write(GREETING)
    gc.disable()  # importing makes many objects and no garbage
    for module in preload:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    while True:
        try:
            with on_compiling(lambda: send(answers, COMPILING)):
                send(answers, _answer(waiting.get()))
        except OSError:
            os._exit(0)


def _take_over(standard: int, mode: str) -> IO[bytes]:
    """Moves a standard stream out of the libraries' reach.

    They may print, and on Windows loading one hangs while another thread reads standard input.
    """
    pipe = open(os.dup(standard), mode)  # noqa: SIM115
    with open(os.devnull, mode) as nothing:
        os.dup2(nothing.fileno(), standard)
    return pipe


def _answer(request: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(request)
        return pickle.dumps((True, function(*arguments, **keywords)))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))


if __name__ == "__main__":
    try:
        serve(sys.argv[1:])
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # the interpreter's own ending would wait for the listener's pipe
