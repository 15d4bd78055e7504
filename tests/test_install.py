import re
import shutil
import sys

import pytest
from support import ROOT, run_process, unconfigured_environment


@pytest.mark.slow
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    """Dependencies come from this environment. tallycard itself comes only from the wheel."""
    run_process(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT)
    shutil.unpack_archive(next(tmp_path.glob("dist/*.whl")), tmp_path / "site", "zip")
    # A file in the cache folder's place makes the package read-only, even for root.
    for package in tmp_path.glob("site/**/__init__.py"):
        package.with_name("__pycache__").touch()
    env = unconfigured_environment() | {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = run_process(sys.executable, "-m", "tallycard", "run", cwd=tmp_path, env=env)
    assert "models:/breast-cancer@champion" in done.out
    assert float(re.search(r"Test AUC: (\S+)", done.out)[1]) > 0.95
    assert "Compiling the solver" in done.err
    assert not re.search(r"INFO|WARNING|Traceback|Error|\.py:\d", done.err)
    assert list(tmp_path.glob("cache/numba/**/*.nbi"))
    assert {path.name for path in tmp_path.iterdir()} == {"cache", "dist", "site", "workspace"}
