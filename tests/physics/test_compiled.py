"""What the decorators promise beyond Numba's own: float32 literals, and a cache that follows every edit."""

import os
import shutil
import subprocess
import sys

import numpy as np

from sunfield.physics import compiled

HELPER = """
from package.compiled import inlined
from package.constants import (
    FACTOR,
)

@inlined
def scaled(x):
    return FACTOR * x
"""

#: This lies outside the package, and reaches the constant only by way of a whole module.
PROGRAM = """
from package import helper
from package.compiled import formula

OFFSET = 10

@formula
def line(x):
    return helper.scaled(x) + OFFSET

print(line(1))
"""


@compiled.kernel
def _with_a_tiny_addition(values):
    return values[0] + 1e-9 - values[0]


def test_float_literals_are_float32():
    assert _with_a_tiny_addition(np.float32([1])) == 0  # in float64 the addition would survive


def test_the_cache_is_used_until_a_constant_or_a_called_function_is_edited(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    shutil.copy(compiled.__file__, package)
    (package / "constants.py").write_text("FACTOR = 2")
    (package / "helper.py").write_text(HELPER)
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    cache = tmp_path / "cache"

    def result():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return float(subprocess.check_output([sys.executable, "-B", program], env=environment))

    def cached_files():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

    assert result() == 12
    first_files = cached_files()
    assert first_files
    assert result() == 12
    assert cached_files() == first_files

    (package / "constants.py").write_text("FACTOR = 3")
    assert result() == 13

    (package / "helper.py").write_text(HELPER.replace("FACTOR * x", "-FACTOR * x"))
    assert result() == 7

    program.write_text(PROGRAM.replace("OFFSET = 10", "OFFSET = 20"))
    assert result() == 17
