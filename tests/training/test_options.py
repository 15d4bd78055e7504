import re
from dataclasses import asdict

import pytest
import yaml
from support import ROOT

from tallycard import ScorecardClassifier, solve, write_program
from tallycard.cli.arguments import build_parser
from tallycard.jobs.job import Card
from tallycard.study.config import Study
from tallycard.training.options import CardOptions

DEFAULTS = asdict(CardOptions())


def test_the_estimator_has_every_setting_with_its_default():
    parameters = ScorecardClassifier().get_params()
    parameters["seed"] = parameters.pop("random_state")
    about_labels = ["horizon", "time_unit", "competing", "window", "as_of", "date_format", "weight_kind"]
    assert parameters == DEFAULTS | dict.fromkeys(["rules", *about_labels])


@pytest.mark.parametrize("function", [solve, write_program])
def test_the_matrix_functions_share_the_defaults(function):
    shared = function.__kwdefaults__.keys() & DEFAULTS.keys()
    assert {name: function.__kwdefaults__[name] for name in shared} == {name: DEFAULTS[name] for name in shared}


def test_jobs_commands_and_the_manual_have_every_setting():
    assert Card().model_dump() | {"objective": "auc"} == DEFAULTS
    for words in (["run"], ["fit", "file", "--target", "y"]):
        assert DEFAULTS.keys() <= vars(build_parser().parse_args(words)).keys()
    assert DEFAULTS.keys() <= set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/cards.md").read_text(), re.M))


def test_the_papers_study_file_shows_the_defaults():
    assert Study(**yaml.safe_load((ROOT / "configs/paper.yaml").read_text())) == Study()
