"""Whose process it is decides what happens to the pool of BLAS threads."""

import os
import subprocess
import sys

import pytest

SHOW = """
from threadpoolctl import threadpool_info, threadpool_limits

def show():
    print({pool["num_threads"] for pool in threadpool_info()})
"""


def printed_by(program):
    environment = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    command = [sys.executable, "-c", SHOW + program]
    return subprocess.check_output(command, text=True, env=environment).split()


def test_a_program_with_a_pool_of_threads_gets_it_back():
    program = """
import numpy
from respd.core.blas import one_blas_thread
threadpool_limits(2)
one_blas_thread()(show)()
show()
"""
    assert printed_by(program) == ["{1}", "{2}"]


def test_importing_respd_leaves_the_pool_as_it_would_have_been():
    assert printed_by("import respd, numpy; show()") == printed_by("import numpy; show()")


@pytest.mark.slow
def test_the_command_starts_no_pool():
    program = """
import atexit, sys
from respd.cli import main
atexit.register(lambda: (__import__("numpy"), show()))
sys.argv[1:] = ["send", "--help"]
main()
"""
    assert printed_by(program)[-1] == "{1}"
