"""The program that each process of a `ProcessPool` runs."""

import fcntl
import gc
import importlib
import os
import pickle
import sys
import traceback
from multiprocessing.connection import Connection


def serve(connection: Connection, preload: list[str]) -> None:
    # The parent holds the other end of standard input. When that closes, SIGIO ends this process mid-task.
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    gc.disable()  # importing makes many objects and no garbage
    for module in preload:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    while True:
        try:
            connection.send_bytes(_answer(connection.recv_bytes()))
        except (EOFError, OSError):
            os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(request)
        return pickle.dumps((True, function(*arguments, **keywords)))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])), sys.argv[2:])
