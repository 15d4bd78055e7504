"""Requests a second, and the 99th percentile, of `tallycard up`'s server beside `mlflow models serve`."""

import http.client
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import markdown, table

from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import LOOPBACK, Child, answers, claim_port
from tallycard.tracking.store import local_uri

_SECONDS = 8
# The rows in a request, and the clients that ask at once.
_LOADS = ((1, 1), (1, 8), (1000, 1))


def _latencies(port: int, body: str) -> list[float]:
    """Ask again and again over one connection, and return the seconds that each reply took."""
    link = http.client.HTTPConnection(LOOPBACK, port)
    seconds = []
    end = time.perf_counter() + _SECONDS
    while (began := time.perf_counter()) < end:
        link.request("POST", "/invocations", body.encode(), {"Content-Type": "application/json"})
        reply = link.getresponse()
        content = reply.read()
        if reply.status != 200:
            raise SystemExit(f"A request failed: {content!r}")
        seconds.append(time.perf_counter() - began)
    return seconds


def _figures(port: int, body: str, clients: int) -> list[str]:
    with ThreadPoolExecutor(clients) as pool:
        seconds = np.concatenate(list(pool.map(_latencies, [port] * clients, [body] * clients)))
    return [f"{len(seconds) / _SECONDS:,.0f}", f"{np.percentile(seconds, 99) * 1000:.1f} ms"]


def _servers(workspace: Workspace, our_port: int, their_port: int) -> tuple[Child, Child]:
    ours = ["-m", "tallycard.pipeline.services.serving", str(workspace.root), "hmeq", str(our_port), "10"]
    theirs = ["-m", "mlflow", "models", "serve", "--model-uri", "models:/hmeq@champion", "--env-manager", "local"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # MLflow looks for uvicorn there.
    env = {"MLFLOW_TRACKING_URI": local_uri(workspace), "PATH": path}
    return (
        Child("Our server", ours, workspace.logs / "ours.log"),
        Child("MLflow's server", [*theirs, "--port", str(their_port)], workspace.logs / "theirs.log", env),
    )


def serving() -> str:
    frame, y = table("hmeq")
    lines = [
        ["rows in a request", "clients", "`up`, a second", "99th percentile", "MLflow, a second", "99th percentile"]
    ]
    with tempfile.TemporaryDirectory() as folder:
        frame.assign(bad=y).to_csv(f"{folder}/hmeq.csv", index=False)
        command = [sys.executable, "-m", "tallycard", "run", "--data", "hmeq.csv", "--target", "bad"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        our_port, their_port = claim_port(), claim_port()
        ours, theirs = _servers(Workspace(f"{folder}/workspace"), our_port, their_port)
        with ours, theirs:
            ours.wait_until(lambda: answers(f"http://{LOOPBACK}:{our_port}/ping"))
            theirs.wait_until(lambda: answers(f"http://{LOOPBACK}:{their_port}/ping"))
            for rows, clients in _LOADS:
                body = json.dumps({"dataframe_records": json.loads(frame[:rows].to_json(orient="records"))})
                figures = [*_figures(our_port, body, clients), *_figures(their_port, body, clients)]
                lines.append([f"{rows:,}", str(clients), *figures])
    return markdown(lines)
