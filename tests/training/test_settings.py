import numpy as np
import pytest

from tallycard import InputError
from tallycard.training.methods import check_candidates, settings_for
from tallycard.training.settings import Settings


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"binning": "papers"}, "binning='papers' is not known. Did you mean 'paper'?"),
        ({"max_bands": 1}, "max_bands must be a whole number of at least 2, not 1."),
        ({"time_limit": -1}, "time_limit must be a number of seconds, or None for no limit, not -1."),
        ({"seed": -1}, "random_state must be a whole number from 0 to 4294967295, not -1."),
        (
            {"binning": "paper", "max_bands": 2},
            "binning='paper' makes three bands, so it cannot honour max_bands=2. Use 'learned'.",
        ),
        *[
            ({"smoothing": share}, f"smoothing must be 'auto' or a number from 0 to 1, not {share!r}.")
            for share in (-0.1, 1.1, True, "half")
        ],
    ],
)
def test_a_bad_setting_is_named(options, message):
    assert refusal(Settings, **options) == message


def test_a_solver_must_suit_the_objective():
    assert "cannot take objective='auc'" in refusal(Settings, solver="gurobi")


def test_the_ends_of_each_range_are_allowed():
    assert [Settings(smoothing=share).smoothed_share for share in (0, 1)] == [0, 1]
    assert Settings(binning="paper", max_bands=3).max_bands == 3
    assert Settings(seed=np.random.RandomState(0)).seed == np.random.RandomState(0).randint(2**31)


@pytest.mark.parametrize(
    ("options", "implied"),
    [
        ({}, (0.7, "logistic", True)),
        ({"shape": "free", "calibration": "intercept"}, (0.7, "intercept", False)),
        ({"objective": "bauc"}, (0, "logistic", False)),
        ({"objective": "log_loss"}, (0, "intercept", False)),
    ],
)
def test_what_an_objective_implies(options, implied):
    settings = Settings(**options)
    assert (settings.smoothed_share, settings.risk_fit, settings.holds_shapes) == implied


@pytest.mark.parametrize(
    ("method", "options", "read"),
    [
        ("auc", {}, ("auc", "auto", 0.5, 0)),
        ("riskslim", {}, ("log_loss", "paper", 0, 0.1)),
        ("riskslim", {"binning": "learned"}, ("log_loss", "learned", 0, 0.1)),
        ("bauc-integer", {"max_bands": 2}, ("bauc", "auto", 0, 0)),
        ("bauc-integer", {"max_bands": 3}, ("bauc", "paper", 0, 0)),
        ("l1", {}, ("bauc", "paper", 0, 0)),
    ],
)
def test_each_method_reads_the_settings_its_own_way(method, options, read):
    own = settings_for(method, Settings(objective="log_loss", l0=0.1, smoothing=0.5, **options))
    assert (own.objective, own.binning, own.smoothing, own.l0) == read


@pytest.mark.parametrize(
    ("method", "options", "what"),
    [
        ("forward", {"rules": {"non_negative": True}}, "the rule 'non_negative'"),
        ("bauc-rounding", {"rules": {"require": ["a"], "max_lines": 2}}, "the rule 'require', 'max_lines'"),
        ("bauc-rounding", {"binning": "learned"}, "learned bins or max_bands"),
        ("l1", {"max_bands": 2}, "learned bins or max_bands"),
    ],
)
def test_a_method_names_what_it_cannot_honour(method, options, what):
    assert refusal(settings_for, method, Settings(**options)) == (
        f"The method {method!r} cannot honour {what}. Use 'auc' or 'bauc-integer'."
    )


def test_candidates_must_be_known_and_distinct():
    check_candidates(["auc", "l1"])
    assert refusal(check_candidates, ["auk"]) == "method='auk' is not known. Did you mean 'auc'?"
    for candidates in ([], ["l1", "l1"]):
        assert refusal(check_candidates, candidates) == "Name at least one method, and none twice."
