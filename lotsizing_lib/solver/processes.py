"""What is asked of a solver, and where it runs: in a thread, or in a process that can be killed."""

import atexit
import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .matrix import Solution

Send = Callable[[str, Any], None]  # a message while solving: "x", "bound" or "log", and its value


@dataclass(frozen=True)
class Task:
    """`model` is a `Matrix` to minimise or, for a solver other than HiGHS, also a Pyomo model.

    `settings` have HiGHS's names whatever the solver. `options` are the user's, in its own names.
    """

    model: Any
    start: np.ndarray | None
    settings: dict[str, Any]
    solver: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    log: bool = False
    deadline: float = np.inf  # by `time.time()`, since starting a process takes a while
    reports: bool = True  # each solution and bound, which can double the time of a small model
    keeps_process: bool = False  # for the next task


Solve = Callable[[Task, Send, Callable[[], bool]], Solution]


def work(solve: Solve, task: Task, send: Send, stopped: Callable[[], bool]) -> None:
    """Solve until `stopped()`, and send "end" or "error" as the last message."""
    try:
        send("end", solve(task, send, stopped))
    except Exception as error:
        send("error", error)


GRACE = 0.2  # seconds for a solver to notice its own time limit
_KEPT = 10.0  # seconds that an idle process waits for another task, which then starts at once
_WATCH = 0.2  # seconds between two looks at whether the parent is still there
_idle: list["_Process"] = []


@contextlib.contextmanager
def in_thread(solve: Solve, task: Task) -> Iterator[queue.SimpleQueue]:
    """A new thread each time, since HiGHS fixes its thread count for the thread that calls it."""
    messages: queue.SimpleQueue = queue.SimpleQueue()
    stop = threading.Event()
    arguments = (solve, task, lambda *message: messages.put(message), stop.is_set)
    thread = threading.Thread(target=work, args=arguments, daemon=False)
    thread.start()
    try:
        yield messages
    finally:
        stop.set()
        thread.join(GRACE)


@contextlib.contextmanager
def in_process(solve: Solve, task: Task, keep: bool) -> Iterator[queue.SimpleQueue]:
    """With `keep`, a process that has answered stays a while for the next task."""
    import cloudpickle  # a user's model has rules that were written in a notebook

    message, process = cloudpickle.dumps((solve, task)), None
    with contextlib.suppress(IndexError):
        process = _idle.pop() if keep else None
    process = process or _Process()
    messages: queue.SimpleQueue = queue.SimpleQueue()
    answered = threading.Event()
    reader = threading.Thread(target=process.ask, args=(message, messages, answered), daemon=True)
    try:
        reader.start()
        yield messages
    finally:
        if keep and answered.is_set():
            process.rest()
        else:
            process.kill()
            reader.join()
            process.close()


class _Process:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lotsizing-"))  # for the solver's own files
        self.timer: threading.Timer | None = None
        paths = [os.path.abspath(path) for path in sys.path if path]
        paths.append(str(Path(__file__).parents[2]))
        settings = {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
        settings["TMPDIR"] = str(self.folder)
        program = f"from {__name__} import serve; serve({os.getpid()})"
        with open(self.folder / "errors", "wb") as errors:
            # Ctrl-C is for the parent to handle. Windows ignores the session, and POSIX the flag.
            self.child: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=os.environ | settings,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def ask(self, task: bytes, messages: queue.SimpleQueue, answered: threading.Event) -> None:
        if self.timer:
            self.timer.cancel()
        try:
            pickle.dump(task, self.child.stdin)
            self.child.stdin.flush()
            while not answered.is_set():
                kind, value = pickle.load(self.child.stdout)
                if kind in ("end", "error"):
                    answered.set()
                messages.put((kind, value))
        except Exception:  # a broken pipe, or half a message
            messages.put(("died", self._last_words()))

    def _last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(GRACE)
        lines = (self.folder / "errors").read_text(errors="replace").strip().splitlines()
        code = self.child.returncode
        how = f"signal {-code}" if code and code < 0 else f"exit status {code}"
        said = f": {lines[-1]}" if lines else ", perhaps for lack of memory"
        return f"the solver's process died with {how}{said}"

    def rest(self) -> None:
        self.timer = threading.Timer(_KEPT, self.retire)
        self.timer.daemon = True
        self.timer.start()
        _idle.append(self)

    def retire(self) -> None:
        with contextlib.suppress(ValueError):  # it has been given a task meanwhile
            _idle.remove(self)
            self.kill()
            self.close()

    def kill(self) -> None:
        """With the programs that it has started, such as cbc."""
        import psutil

        if self.child.poll() is None:
            with contextlib.suppress(psutil.Error):
                for program in psutil.Process(self.child.pid).children(recursive=True):
                    program.kill()
        self.child.kill()
        self.child.wait()

    def close(self) -> None:
        self.child.stdout.close()
        with contextlib.suppress(OSError):
            self.child.stdin.close()
        shutil.rmtree(self.folder, ignore_errors=True)


@atexit.register
def retire_all() -> None:
    for process in list(_idle):
        process.retire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def serve(parent: int) -> None:
    """The child's side: solve each task from standard input, until the parent has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # whatever a solver prints stays out of the replies
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        message = pickle.dumps((kind, value))
        with lock:
            replies.write(message)
            replies.flush()

    with contextlib.suppress(EOFError):
        while True:
            solve, task = pickle.loads(pickle.load(sys.stdin.buffer))
            # HiGHS fixes its thread count for the thread that calls it.
            thread = threading.Thread(target=work, args=(solve, task, send, lambda: False))
            thread.start()
            thread.join()


def _end_with(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH)
    with contextlib.suppress(psutil.Error):
        for program in psutil.Process().children(recursive=True):
            program.kill()
    os._exit(0)
