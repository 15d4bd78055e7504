import io
import json
import pickle
from dataclasses import asdict

import pandas as pd
import pytest
from sklearn.base import clone
from support import STORED, split_off

from tallycard import Scorecard, ScorecardClassifier

FOLDER = STORED / "pickles-df06631"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
X, y = split_off(pd.read_csv(FOLDER / "rows.csv"))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pkl").read_bytes())


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("estimator")])
def test_an_estimator_loads_predicts_clones_and_refits(name):
    model, expected = stored(name), EXPECTED[name]
    assert model.card_ == Scorecard.from_dict(expected["card"])
    assert model.solution_.value == expected["value"]
    assert model.predict(X[:40]).tolist() == expected["predict"]
    assert model.predict_proba(X[:40])[:, 1] == pytest.approx(expected["risk"], abs=1e-12)
    assert model.auc_curve(X, y)["validation_auc"].max() > 0.65
    assert model.alternatives(X, y)
    fresh = ScorecardClassifier(**expected["params"], rules=model.rules)
    assert clone(model).get_params() == fresh.get_params()
    assert model.fit(X, y).card_ == fresh.fit(X, y).card_


def test_a_card_its_rules_and_a_solution_load():
    card, rules, solution = map(stored, ("scorecard", "rules", "solution"))
    assert card.to_dict() == EXPECTED["scorecard"]["card"]
    assert card.score(X[:40]).tolist() == EXPECTED["scorecard"]["score"]
    assert json.loads(json.dumps(asdict(rules))).items() >= EXPECTED["rules"].items()
    assert ScorecardClassifier(rules=rules).fit(X, y).card_.questions[0].label == "Age"
    found = asdict(solution) | {"points": solution.points.tolist(), "gap": solution.gap}
    assert found.items() >= EXPECTED["solution"].items()


def test_a_new_pickle_names_only_places_that_released_ones_name_too():
    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    named, model = set(), stored("estimator-rules").fit(X, y)
    assert Noting(io.BytesIO(pickle.dumps(model))).load().card_ == model.card_
    ours = {f"{module}.{name}" for module, name in named if module.split(".")[0] not in ("numpy", "builtins")}
    assert ours == {
        "tallycard.estimator.ScorecardClassifier",
        "tallycard.card.scorecard.Scorecard",
        "tallycard.rules.Rules",
        "tallycard.solvers.solution.Solution",
    }
