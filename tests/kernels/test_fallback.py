"""Where Numba is installed but does not work, the NumPy kernels run."""

import os
import subprocess

import numpy as np
import pytest

from tests.batch.support import COMMAND, picture, save, write_recipe

BROKEN = {
    "import": "raise ImportError('Numba needs an older NumPy')",
    "compile": "def njit(**options):\n    return lambda loop: lambda *arguments: 1 / 0",
}


@pytest.mark.parametrize("fault", BROKEN)
def test_one_notice_and_the_same_pixels(fault, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(3):
        save(f"in/{seed}.npy", picture((210, 200), seed))
    write_recipe(algorithm={"tolerance": 0.02})
    (tmp_path / "site").mkdir()
    (tmp_path / "site/numba.py").write_text(BROKEN[fault])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    monkeypatch.setenv("RESTORE_KERNELS", "numpy")
    subprocess.run([*COMMAND, "run", "recipe.yaml", "-j", "1", "-q", "-o", "plain"], check=True)
    monkeypatch.delenv("RESTORE_KERNELS")
    done = subprocess.run([*COMMAND, "run", "recipe.yaml", "-j", "2"], capture_output=True, text=True, check=True)
    assert done.stderr.count("compiled kernels cannot load") == 1
    np.testing.assert_array_equal(np.load("out/2.npy"), np.load("plain/2.npy"))
