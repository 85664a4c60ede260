"""A fork server that has imported the large libraries, so that a job starts at once: ``fork_server.py LISTENER``.

Importing PyTorch and SciPy takes longer than most jobs of a small scale. With ``SOUNDWHERE_PRELOAD=1``, the process
that Snakemake starts for a job only hands its arguments and streams to a fork of this server, and waits. The server
imports nothing of the project, so each job still imports its own code.
"""

import atexit
import gc
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from importlib import import_module
from pathlib import Path
from typing import NoReturn

_LIBRARIES = (
    "matplotlib.figure",
    "numba",
    "pandas",
    "pydantic.main",
    "pydantic.type_adapter",
    "scipy.optimize",
    "scipy.signal",
    "torch",
    "torch._dynamo",
)
"""Every optimizer of PyTorch imports the last one."""
_ADDRESS = "SOUNDWHERE_FORK_SERVER"
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_STREAMS = (0, 1, 2)


def start_fork_server() -> None:
    """Start a server that ends with this process, if SOUNDWHERE_PRELOAD is 1. Forking is safe only on Linux."""
    if os.environ.get("SOUNDWHERE_PRELOAD") != "1" or sys.platform != "linux":
        return
    directory = tempfile.mkdtemp(prefix="soundwhere-")  # which no other user can enter
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"{directory}/jobs")
        except OSError:  # the path is too long for a socket; jobs then start as usual
            return
        listener.listen()
        command = [sys.executable, "-P", __file__, str(listener.fileno())]
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=os.environ | _ONE_THREAD
        )
    atexit.register(server.kill)
    os.environ[_ADDRESS] = f"{directory}/jobs"


def run_in_fork() -> int | None:
    """Have a fork of the server run this script, and return its exit status; or None if this process must run it.

    The libraries fix their thread count when they are imported, so a job with several threads is not forked.
    """
    address = os.environ.pop(_ADDRESS, None)
    if not address or not _ONE_THREAD.items() <= os.environ.items():
        return None
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
        except OSError:
            return None
        socket.send_fds(server, [b" "], _STREAMS)
        server.sendall(json.dumps([sys.argv, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        if status := server.recv(1):
            return status[0]
    print("error: the job was killed, perhaps for lack of memory", file=sys.stderr)
    return 1


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()
    for library in _LIBRARIES:
        import_module(library)
    gc.freeze()  # else each fork's collector would copy the libraries' pages
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:  # it closes when Snakemake ends
        with listener.accept()[0] as client:
            if os.fork() == 0:
                listener.close()
                _run_job(client)


def _run_job(client: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for received, stream in zip(socket.recv_fds(client, 1, len(_STREAMS))[1], _STREAMS, strict=True):
            os.dup2(received, stream)
            os.close(received)
        sys.argv, directory, environment = json.loads(client.makefile().readline())
        os.chdir(directory)
        os.environ.clear()
        os.environ.update(environment)
        threading.Thread(target=_exit_on_disconnect, args=[client], daemon=True).start()
        runpy.run_path(sys.argv[0], run_name="__main__")
        status = 0
    except SystemExit as exit_request:
        status = int(exit_request.code or 0)
    except Exception:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            client.send(bytes([status]))
        finally:
            os._exit(status)


def _exit_on_disconnect(client: socket.socket) -> None:
    """Snakemake cancels a job by killing the process that it started, which closes the connection."""
    client.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
