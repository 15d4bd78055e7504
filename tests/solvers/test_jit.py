"""Each test runs a tiny kernel in fresh processes, whose helper and constant live in other files."""

import json
import sys
from typing import NamedTuple

import pytest
from support import run_process

pytestmark = pytest.mark.slow

KERNEL = """
from tallycard.solvers.jit import kernel
from tallycard_parts.middle import step

@kernel
def run(x):
    return step(x)
"""
HELPER = """
from tallycard.solvers.jit import helper
from tallycard_parts.last import SIZE

@helper
def step(x):
    return x + SIZE
"""
PROGRAM = """
import json
from numba.core.compiler_lock import global_compiler_lock
from tallycard_parts.first import run
from tallycard.solvers.jit import working_time

result = run(10)
with global_compiler_lock:
    clock_stands_still = working_time() == working_time()
print(json.dumps({
    "result": result,
    "was_cached": bool(run._cache_hits),
    "options": sorted(run.targetoptions),
    "clock_stands_still": clock_stands_still,
}))
"""

# Each of these turns the installed numba into one that a later release might be.
NUMBA_PARTS = """
import inspect, textwrap
from numba.core import caching, cpu, dispatcher, event
from numba.core.registry import cpu_target

def edit(owner, method, old, new):
    source = textwrap.dedent(inspect.getsource(getattr(owner, method)))
    assert old in source, f"{old} is not in {method}"
    scope = {}
    exec(source.replace(old, new), vars(inspect.getmodule(owner)), scope)
    setattr(owner, method, scope[method])
"""
CHANGES_TO_NUMBA = {
    "the cache class is gone": """
cpu_target.target_context.refresh()  # numba's own modules import it first.
del caching.FunctionCache
""",
    "the cache class takes another argument": "edit(caching.Cache, '__init__', 'py_func):', 'py_func, target):')",
    "the index class takes another argument": (
        "edit(caching.IndexDataCacheFile, '__init__', 'source_stamp):', 'source_stamp, target):')"
    ),
    "the dispatcher keeps its cache under another name": """
edit(dispatcher.Dispatcher, 'compile', 'self._cache.', 'self._store.')
dispatcher.Dispatcher._store = caching.NullCache()
""",
    "the cache is read by another method": """
edit(dispatcher.Dispatcher, 'compile', 'load_overload', 'load')
caching.Cache.load = caching.Cache.load_overload
caching.NullCache.load = caching.NullCache.load_overload
""",
    "the cache is called by keyword": """
edit(dispatcher.Dispatcher, 'compile', '(sig, self.targetctx)', '(sig=sig, target_context=self.targetctx)')
""",
    "reading takes another argument": "edit(caching.Cache, 'load_overload', 'context):', 'context, flags):')",
    "writing takes another argument": "edit(caching.Cache, 'save_overload', 'data):', 'data, flags):')",
    "the runtime option has another name": """
for owner in cpu.CPUTargetOptions.__mro__:
    if '_nrt' in vars(owner):
        owner.runtime = owner._nrt
        del owner._nrt
""",
    "the events have other names": """
kinds = event._builtin_kinds
event._builtin_kinds = frozenset()
import tallycard.solvers.jit
event._builtin_kinds = kinds  # numba itself would use the new names.
""",
    "an event carries other data": "edit(dispatcher.Dispatcher, 'compile', 'dispatcher=self', 'function=self')",
}


class Run(NamedTuple):
    result: int
    was_cached: bool
    options: list[str]
    clock_stands_still: bool  # While numba compiles.
    stderr: str


@pytest.fixture
def parts(tmp_path):
    folder = tmp_path / "tallycard_parts"  # Only kernels under a name like the package's are announced.
    folder.mkdir()
    for name, text in {"__init__": "", "first": KERNEL, "middle": HELPER, "last": "SIZE = 1"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run_kernel(parts, change_to_numba=""):
    code = "\n".join([NUMBA_PARTS, change_to_numba, PROGRAM])
    finished = run_process(sys.executable, "-B", "-c", code, cwd=parts.parent)
    return Run(**json.loads(finished.out), stderr=finished.err)


def result_and_was_cached(parts):
    run = run_kernel(parts)
    return run.result, run.was_cached


def test_a_kernel_is_rebuilt_when_another_file_changes_and_only_then(parts):
    assert result_and_was_cached(parts) == (11, False)
    assert result_and_was_cached(parts) == (11, True)
    (parts / "middle.py").write_text(HELPER.replace("+", "-"))
    assert result_and_was_cached(parts) == (9, False)
    (parts / "last.py").write_text("SIZE = 2")
    assert result_and_was_cached(parts) == (8, False)


def test_the_installed_numba_needs_no_fallback(parts):
    run = run_kernel(parts)
    assert {"_nrt", "no_cfunc_wrapper"} <= set(run.options)
    assert run.stderr.count("Compiling the solver") == 1
    assert run.clock_stands_still


def test_an_unreadable_cache_is_replaced(parts):
    run_kernel(parts)
    (index,) = parts.glob("__pycache__/*.nbi")
    index.write_bytes(b"not a pickle")
    assert result_and_was_cached(parts) == (11, False)
    assert result_and_was_cached(parts) == (11, True)


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_a_changed_numba_gives_the_right_result_and_never_a_stale_one(parts, change):
    assert run_kernel(parts, CHANGES_TO_NUMBA[change]).result == 11
    (parts / "last.py").write_text("SIZE = 2")
    assert run_kernel(parts, CHANGES_TO_NUMBA[change]).result == 12
