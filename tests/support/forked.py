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

STREAMS = {"stdin": os.O_RDONLY, "stdout": os.O_WRONLY, "stderr": os.O_WRONLY}
# No command's own module is here, so each is still imported as it is for a user.
PRELOADED = [
    *(__name__, "respd.config.loading", "respd.monitor", "respd.offline.analysis"),
    *("av", "jinja2", "onnxruntime", "rich.progress"),
]

_server = multiprocessing.get_context("forkserver")
_server.set_forkserver_preload(PRELOADED)


def run_forked(words, cwd=".", input=""):
    """As `subprocess.run` of `respd` with these words, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in STREAMS)
        stdin.write_text(input), stdout.touch(), stderr.touch()
        child = _server.Process(
            target=_run, args=(words, folder, Path(cwd).resolve(), dict(os.environ))
        )
        child.start()
        try:
            child.join()
        except BaseException:  # the test's time is up
            child.kill()
            raise
        return subprocess.CompletedProcess(
            ["respd", *words], child.exitcode, stdout.read_text(), stderr.read_text()
        )


def _run(words, folder, cwd, environment):
    for descriptor, (name, mode) in enumerate(STREAMS.items()):
        os.dup2(os.open(Path(folder, name), mode), descriptor)
    sys.stdin, sys.argv = os.fdopen(0), ["respd", *words]
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    multiprocessing.set_start_method(None, force=True)  # for the command's own pools
    main()
