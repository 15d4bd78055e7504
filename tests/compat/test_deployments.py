import json
from pathlib import Path

from prefect.client.orchestration import get_client
from prefect.flow_engine import load_flow, run_flow
from support import STORED, aliases, patients, write_job


def test_the_deployments_that_up_stored_still_run(flows):
    write_job(patients(), monitor={"file": "clinic.csv"})
    stored = json.loads((STORED / "deployments-df06631.json").read_text().replace("FOLDER", Path.cwd().as_posix()))
    with get_client(sync_client=True) as client:
        for name in ("retrain", "monitor"):
            deployment = client.create_deployment(client.create_flow_from_name(name), **stored[name])
            run = client.create_flow_run_from_deployment(deployment)
            run_flow(load_flow(run), flow_run=run)
            assert client.read_flow_run(run.id).state.is_completed()
    assert aliases() == {"champion": 1}
