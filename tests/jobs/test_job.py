import json

from tallycard.jobs.decisions import earlier_champions
from tallycard.jobs.job import Job


def test_a_recorded_job_reads_back_with_its_named_codes():
    job = Job(name="a", data={"dataset": "adult"}, rules={"special": {"age": {999: "not asked", -0.5: "odd"}}})
    assert Job(**json.loads(json.dumps(job.record()))) == job


def test_the_line_of_champions_leaves_out_those_rolled_back_and_allows_for_the_ui():
    history = [("promoted", 1, None), ("promoted", 2, 1), ("restored", 1, 2), ("rejected", 3, 1), ("promoted", 5, 4)]
    assert earlier_champions(history, range(1, 6), 5) == [1, 4]
