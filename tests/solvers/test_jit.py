import sys

import pytest
from support import run_process

KERNEL = """
from tallycard.solvers.jit import kernel
from parts.middle import step

@kernel
def run(x):
    return step(x)
"""
HELPER = """
from tallycard.solvers.jit import helper
from parts.last import SIZE

@helper
def step(x):
    return x + SIZE
"""


@pytest.mark.slow
def test_a_kernel_is_rebuilt_when_another_file_changes_and_only_then(tmp_path):
    (tmp_path / "parts").mkdir()
    for name, text in {"__init__": "", "first": KERNEL, "middle": HELPER, "last": "SIZE = 1"}.items():
        (tmp_path / f"parts/{name}.py").write_text(text)

    def result_and_cache_hits():
        code = "from parts.first import run; print(run(10), sum(run.stats.cache_hits.values()))"
        return run_process(sys.executable, "-B", "-c", code, cwd=tmp_path).out.split()

    assert [result_and_cache_hits(), result_and_cache_hits()] == [["11", "0"], ["11", "1"]]
    (tmp_path / "parts/middle.py").write_text(HELPER.replace("+", "-"))
    assert result_and_cache_hits() == ["9", "0"]
    (tmp_path / "parts/last.py").write_text("SIZE = 2")
    assert result_and_cache_hits() == ["8", "0"]
