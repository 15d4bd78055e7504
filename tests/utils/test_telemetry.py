import sys

from support import run_process

# Each route gets a process of its own, which ends at the first import of one of the libraries.
WATCHER = """
import os, pathlib, pkgutil, sys
import numba, pandas, sklearn.base, tallycard
SWITCHES = ["DO_NOT_TRACK", "PREFECT_SERVER_ANALYTICS_ENABLED", "MLFLOW_DISABLE_TELEMETRY", "DVC_NO_ANALYTICS"]
for name in SWITCHES:
    os.environ.pop(name, None)

class Watch:
    def find_spec(self, name, *_):
        if name in ("prefect", "mlflow", "dvc"):
            print(route, "off" if all(switch in os.environ for switch in SWITCHES) else "ON", flush=True)
            os._exit(0)

sys.meta_path.insert(0, Watch())
root = pathlib.Path(tallycard.__file__).parent
routes = []
for path in root.rglob("*.py"):
    if any(f" {library}" in path.read_text() for library in ("prefect", "mlflow", "dvc")):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        routes.append(f"import tallycard.{module}")
routes.append("from tallycard.data.versions import DataVersions as D; D(pathlib.Path('d')).add(pandas.DataFrame())")
for route in routes:
    if os.fork() == 0:
        exec(route)
        os._exit(0)
    _, status = os.wait()
    assert status == 0, route
"""


def test_telemetry_is_off_before_a_library_loads_by_any_route(tmp_path):
    seen = run_process(sys.executable, "-c", WATCHER, cwd=tmp_path).out.splitlines()
    assert [line for line in seen if line.endswith("ON")] == []
    for route in ("tracking.", "pipeline.", "study.flow", "DataVersions"):
        assert any(route in line for line in seen)
