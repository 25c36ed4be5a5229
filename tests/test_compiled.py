"""The cache of compiled code, tried on a package of three tiny modules."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import tcinpaint

KERNEL = "from tcinpaint.compiled import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"


def test_a_change_in_another_file_is_compiled_in_and_leaves_no_old_entry(tmp_path):
    package = tmp_path / "tcinpaint"
    package.mkdir()
    for name in ("clock.py", "compiled.py", "errors.py", "warning.py"):
        shutil.copy(Path(tcinpaint.__file__).with_name(name), package)
    (package / "__init__.py").touch()
    (package / "constants.py").write_text("FACTOR = 2")
    inner = KERNEL.format("from tcinpaint.constants import FACTOR", "scaled", "FACTOR * x")
    (package / "inner.py").write_text(inner)
    outer = KERNEL.format("from tcinpaint import (\n    inner,\n)", "total", "inner.scaled(x) + 1")
    (package / "outer.py").write_text(outer)

    def run():
        code = "from tcinpaint.outer import total; print(total(10))"
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": "."}
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return int(done.stdout), b"Compiling" in done.stderr, len([*tmp_path.rglob("*.nb[ic]")])

    assert run() == (21, True, 4)
    (package / "unrelated.py").write_text("FACTOR = 5")
    assert run() == (21, False, 4)
    (package / "constants.py").write_text("FACTOR = 3")
    next(tmp_path.rglob("*.nbi")).with_name("removed.old-7.py311.nbi").touch()
    assert run() == (31, True, 4)
