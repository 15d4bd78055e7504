"""The public surface as lines of text. A release's lines are stored, and none may ever go."""

import argparse
import dataclasses
import inspect
import runpy
from typing import get_args

from pydantic import BaseModel
from support import ROOT

import tallycard
from tallycard.cli.arguments import build_parser
from tallycard.jobs.job import Job
from tallycard.study.config import Study


def _arguments(owner, function):
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        position = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        yield f"argument {owner} {name}{position}{default}"


def _python():
    for name in tallycard.__all__:
        thing = getattr(tallycard, name)
        yield f"name {name}"
        if not (inspect.isclass(thing) and issubclass(thing, BaseException)):
            yield from _arguments(name, thing)
    for owner, members in {
        "Scorecard": "score risk points risk_table risk_of save load to_dict from_dict "
        "results answer_table from_zero scaled with_reasons to_yaml",
        "ScorecardClassifier": "fit predict predict_proba decision_function auc_curve alternatives cross_validated_auc",
    }.items():
        for member in members.split():
            yield from _arguments(f"{owner}.{member}", getattr(getattr(tallycard, owner), member))
    for name in ("retrain", "monitor", "study"):
        yield from _arguments(f"flows/{name}.py", runpy.run_path(str(ROOT / f"flows/{name}.py"))[name].fn)


def _commands(parser, command="tallycard"):
    for place, action in enumerate(parser._get_positional_actions()):
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield f"command {name}"
                yield from _commands(inner, name)
        else:
            yield f"operand {command} {action.metavar} at {place}"
    for action in parser._get_optional_actions():
        yield from (f"flag {command} {flag}" for flag in action.option_strings if flag not in ("-h", "--help"))


def _keys(model, prefix):
    for name, field in model.model_fields.items():
        yield f"key {prefix}{name}"
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from _keys(kind, f"{prefix}{name}.")


def surface():
    rules = [f"key job rules.{rule.name}" for rule in dataclasses.fields(tallycard.Rules)]
    return [*_python(), *_commands(build_parser()), *_keys(Job, "job "), *rules, *_keys(Study, "study ")]
