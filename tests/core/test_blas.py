import subprocess
import sys

PROGRAM = """
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from respd.core.blas import one_blas_thread

def show():
    print({pool["num_threads"] for pool in threadpool_info()})

threadpool_limits(2)
one_blas_thread()(show)()
show()
"""


def test_a_program_with_a_pool_of_threads_gets_it_back():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert output.split() == ["{1}", "{2}"]
