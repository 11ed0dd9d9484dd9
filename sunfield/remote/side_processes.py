"""Further Python processes, for jobs that would all wait for this one's interpreter lock.

`multiprocessing` will not do: it forks a process that has threads, or runs the user's script again.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import IO

from sunfield.errors import SunfieldError


class SideProcesses:
    """So many processes, each of which runs one job at a time. They start when needed, and end with this object."""

    def __init__(self, count: int) -> None:
        # None stands for a process that has not been started.
        self._idle: queue.LifoQueue[subprocess.Popen[bytes] | None] = queue.LifoQueue()
        for _ in range(count):
            self._idle.put(None)

    def run(self, job: Callable[[], None]) -> bool:
        """Run a job that can be pickled, and raise its `SunfieldError`. Return False if it failed in another way.

        The caller should then run the job itself, and so meets any true fault with its traceback.
        """
        process = self._idle.get()
        try:
            process = process or self._started()
            assert process.stdin
            assert process.stdout
            _send(job, process.stdin)
            error = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process = None
            return False
        finally:
            self._idle.put(process)

        if error:
            raise error
        return True

    def _started(self) -> subprocess.Popen[bytes]:
        # With -P and this path, it imports what this process does, and nothing else from the working folder.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        weakref.finalize(self, _end, process)
        return process


def _send(value: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), process:  # which closes its pipes, and waits for it
        pass


def _serve() -> None:
    """Run the jobs that come in, and end as soon as the parent does, even in the midst of one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr
    try:
        while True:
            job = pickle.load(sys.stdin.buffer)
            threading.Thread(target=_run_and_reply, args=(job, replies)).start()
    finally:
        os._exit(0)


def _run_and_reply(job: Callable[[], None], replies: IO[bytes]) -> None:
    try:
        try:
            job()
        except SunfieldError as error:
            _send(error, replies)
        else:
            _send(None, replies)
    except BaseException:
        os._exit(1)


if __name__ == "__main__":
    _serve()
