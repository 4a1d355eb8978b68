"""Kernels compile once and say so, even where the install cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from shiftwatch.offline.bootstrap import sieve
assert sieve.__file__.startswith(sys.argv[1])
print(sieve._moving_averages(np.ones(2), np.array([0.5])).tolist())
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel from an install where a file blocks each cache folder, which binds root too."""
    package = tmp_path / "site" / "shiftwatch" / "offline"
    source = Path(__file__).resolve().parents[2] / "offline"
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for init in list(package.rglob("__init__.py")):
        init.with_name("__pycache__").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run():
        command = [sys.executable, "-c", PROGRAM, tmp_path / "site"]
        done = subprocess.run(command, env=inherited | home, capture_output=True, text=True)
        assert done.stdout == "[[0.5, 0.75]]\n", done.stderr
        return done.stderr

    return run


def test_a_read_only_install_compiles_once_into_the_users_cache(run):
    assert run() == "Compiling for this machine; each kernel needs this only once.\n"
    assert run() == ""


def test_with_nowhere_to_keep_the_kernels_it_works_and_names_the_fix(run, tmp_path):
    (tmp_path / "home").touch()
    assert "set NUMBA_CACHE_DIR" in run()
