"""Run the command in a fork of a process that has already imported the libraries.

Those imports take over a second, and the tests run hundreds of commands. Each still has a process,
a folder, an environment, standard streams and an exit code of its own.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from respd.cli import main

STREAMS = {"stdin": os.O_RDONLY, "stdout": os.O_WRONLY, "stderr": os.O_WRONLY | os.O_APPEND}
# No command's own module is here, so each is still imported as it is for a user.
PRELOADED = [
    *(__name__, "respd.config.loading", "respd.daemon.service", "respd.offline.analysis"),
    *("av", "jinja2", "onnxruntime", "rich.progress"),
]

_server = multiprocessing.get_context("forkserver")
_server.set_forkserver_preload(PRELOADED)


class ForkedCommand:
    """As `subprocess.Popen` of `respd` with these words. Each stream is a file that exists."""

    def __init__(self, words, cwd=".", **streams):
        self.args = ["respd", *map(str, words)]
        paths = [str(streams.get(name, os.devnull)) for name in STREAMS]
        arguments = self.args, paths, Path(cwd).resolve(), dict(os.environ)
        self._child = _server.Process(target=_run, args=arguments)
        self._child.start()
        self.pid: int = self._child.pid

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout=None):
        self._child.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._child.terminate()

    def kill(self):
        self._child.kill()


def run_forked(words, cwd=".", input=""):
    """As `subprocess.run` of `respd` with these words, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in STREAMS)
        stdin.write_text(input), stdout.touch(), stderr.touch()
        child = ForkedCommand(words, cwd, stdin=stdin, stdout=stdout, stderr=stderr)
        try:
            code = child.wait()
        except BaseException:  # the test's time is up
            child.kill()
            raise
        return subprocess.CompletedProcess(child.args, code, stdout.read_text(), stderr.read_text())


def _run(command, paths, cwd, environment):
    for descriptor, (path, mode) in enumerate(zip(paths, STREAMS.values(), strict=True)):
        os.dup2(os.open(path, mode), descriptor)
    sys.stdin, sys.argv = os.fdopen(0), command
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    multiprocessing.set_start_method(None, force=True)  # for the command's own pools
    main()
