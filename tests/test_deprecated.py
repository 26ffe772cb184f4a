"""Names of earlier releases that have changed since still work."""

import subprocess
import sys
from importlib import import_module

import pytest

from respd.deprecated import ATTRIBUTES, MODULES, PACKAGES, new_name
from tests.support.command import DATA

RELEASED = [line.split() for line in (DATA / "names-0.1.0.txt").read_text().splitlines()[1:]]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row[0])
def test_what_the_release_imported_still_imports(row):
    module, *names = row
    found = {}
    exec(f"from {module} import {', '.join(names)}", found)
    assert found.keys() >= set(names)


@pytest.mark.slow
def test_each_module_of_the_second_release_imports_in_a_fresh_program():
    modules = (DATA / "modules-9fbb7bc.txt").read_text().splitlines()[1:]
    program = "\n".join(f"import {module}; {module}.__name__" for module in modules)
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("old", [*MODULES, *PACKAGES, "respd.outputs.history.reader"])
def test_an_old_module_is_the_new_one(old):
    sys.modules.pop(old, None)
    with pytest.warns(DeprecationWarning, match=new_name(old)):
        assert import_module(old) is import_module(new_name(old))


@pytest.mark.parametrize("module", ATTRIBUTES)
def test_an_old_attribute_is_the_new_one(module):
    for old, new in ATTRIBUTES[module].items():
        home, _, name = new.rpartition(".")
        with pytest.warns(DeprecationWarning, match=name):
            found = getattr(import_module(module), old)
        assert found is getattr(import_module(home or module), name)
    assert not hasattr(import_module(module), "never_was")


def test_the_warning_points_at_the_program_that_uses_the_old_name():
    program = "from respd.daemon.keeper import Keeper; print(Keeper.__name__)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "StateStore\n"
    assert run.stderr.count("<string>:1: DeprecationWarning") == 2
