"""Answers the body of one request to /invocations as `mlflow models serve` would, with errors that name the cause."""

import io
import json
from typing import Any, NamedTuple

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import scoring_server

from tallycard.errors import InputError, listing
from tallycard.tracking.served_model import csv_body_as_text, model_input_as_table, served_results

JSON = "application/json"
CSV = "text/csv"
MEDIA_TYPES = (JSON, CSV, scoring_server.CONTENT_TYPE_PARQUET)

_FORMS = sorted(scoring_server.SUPPORTED_FORMATS)
# The type of each parameter, and its words.
_PARAMETERS = {"explain": (bool, "true or false"), "max_reasons": (int, "a whole number")}


class ServedCard(NamedTuple):
    """A version of a registered model, with its card in the stored form."""

    version: str
    card: dict[str, Any]


class Reply(NamedTuple):
    text: str
    notes: list[str]  # Warnings about the request's values.


class _Request(NamedTuple):
    table: pd.DataFrame
    params: dict[str, Any]


def reply_to(body: bytes, media_type: str, served: ServedCard) -> Reply:
    """Return the JSON of each row's results. A request that cannot be scored raises an `InputError`."""
    try:
        request = _read(body, media_type)
        if request.table.shape == (0, 0):
            raise InputError("The request has no rows. Send at least one.")
        columns, notes = served_results(served.card, served.version, request.table, request.params)
    except InputError:
        raise
    except MlflowException as error:
        raise InputError(error.message) from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"The body is not a table with one plain value in each cell: {error}.") from None
    cells = [values.tolist() for values in columns.values()]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
    return Reply(json.dumps({"predictions": rows}), notes)


def _read(body: bytes, media_type: str) -> _Request:
    if media_type == CSV:
        return _Request(csv_body_as_text(io.BytesIO(body)), {})
    if media_type != JSON:
        return _Request(scoring_server.parse_parquet_input(io.BytesIO(body)), {})
    try:
        sent = json.loads(body)
    except ValueError as error:
        raise InputError(f"The body is not JSON: {error}.") from None
    forms = [key for key in _FORMS if isinstance(sent, dict) and key in sent]
    if len(forms) != 1:
        raise InputError(f"The body must be a JSON object with exactly one of the keys {listing(_FORMS)}.")
    table = model_input_as_table(scoring_server.infer_and_parse_data({forms[0]: sent[forms[0]]}))
    return _Request(table, _checked_parameters(sent.get("params") or {}))


def _checked_parameters(params: Any) -> dict[str, Any]:
    """Return the parameters that the model knows. As in MLflow, any others are ignored."""
    if not isinstance(params, dict):
        raise InputError('params must be an object, such as {"explain": true}.')
    for name, (kind, words) in _PARAMETERS.items():
        if name in params and type(params[name]) is not kind:
            raise InputError(f"The parameter {name} must be {words}.")
    return {name: params[name] for name in _PARAMETERS if name in params}
