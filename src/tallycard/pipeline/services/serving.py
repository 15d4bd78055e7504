"""Serves a job's champion over HTTP. `tallycard up` runs this as a child: WORKSPACE NAME PORT MAX_REQUEST_MB."""

import logging
import os
import sys
import threading
import time
from importlib.metadata import version

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from tallycard.card.text import printable
from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import LOOPBACK
from tallycard.tracking.following import Follower
from tallycard.tracking.invocations import JSON, MEDIA_TYPES, ServedCard, reply_to

log = logging.getLogger("tallycard.serving")

_BYTES_IN_MB = 10**6
# A larger body is scored in a thread, so that it keeps no other request waiting. For a small one that only costs time.
_SMALL_BODY_BYTES = 16_000
# Warnings about values are logged this seldom, or one unseen category would fill the log.
_SECONDS_BETWEEN_NOTES = 60
# MLflow's name for the error behind each status.
_ERROR_CODES = {400: "INVALID_PARAMETER_VALUE", 404: "ENDPOINT_NOT_FOUND", 503: "TEMPORARILY_UNAVAILABLE"}


class _Routes:
    """The routes of `mlflow models serve`."""

    def __init__(self, follower: Follower, max_request_mb: float) -> None:
        self._follower = follower
        self._max_request_mb = max_request_mb
        self._next_note_time = 0.0

    def _served(self) -> ServedCard:
        served = self._follower.served
        if served is None:
            raise HTTPException(503, f"{self._follower.name!r} has no champion yet. Run its job, or promote a version.")
        return served

    async def ping(self, _: Request) -> Response:
        self._served()
        return Response("\n", media_type=JSON)

    async def version(self, _: Request) -> Response:
        return Response(version("mlflow"), media_type=JSON)

    async def invocations(self, request: Request) -> Response:
        body = await self._body(request)
        media_type = _media_type(request)
        try:
            if len(body) <= _SMALL_BODY_BYTES:
                reply = reply_to(body, media_type, self._served())
            else:
                reply = await run_in_threadpool(reply_to, body, media_type, self._served())
        except InputError as error:
            raise HTTPException(400, str(error)) from None
        self._log_notes(reply.notes)
        return Response(reply.text, media_type=JSON)

    async def _body(self, request: Request) -> bytes:
        """Return the body, and refuse it as soon as it is known to be too large."""
        self._check_size(int(request.headers.get("content-length", 0)))
        body = bytearray()
        try:
            async for piece in request.stream():
                body += piece
                self._check_size(len(body))
        except ClientDisconnect:
            raise HTTPException(400, "The body was cut off.") from None
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self._max_request_mb * _BYTES_IN_MB:
            limit = f"{self._max_request_mb:g} MB"
            raise HTTPException(413, f"The body is over {limit}. Send fewer rows, or raise serve.max_request_mb.")

    def _log_notes(self, notes: list[str]) -> None:
        if notes and time.monotonic() >= self._next_note_time:
            self._next_note_time = time.monotonic() + _SECONDS_BETWEEN_NOTES
            log.warning("%s: in a request: %s", self._follower.name, printable(" ".join(notes)))


def _media_type(request: Request) -> str:
    media_type, _, parameters = request.headers.get("content-type", "").lower().partition(";")
    if media_type.strip() not in MEDIA_TYPES:
        raise HTTPException(415, f"The Content-Type must be one of {', '.join(MEDIA_TYPES)}.")
    if parameters.strip().replace('"', "") not in ("", "charset=utf-8"):
        raise HTTPException(415, "The body must be in UTF-8, and the Content-Type may have no other parameter.")
    return media_type.strip()


async def _refusal(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    # A request's own text may be in the message, and may hold half a character.
    message = error.detail.encode(errors="replace").decode()
    content = {"error_code": _ERROR_CODES.get(error.status_code, "BAD_REQUEST"), "message": message}
    return JSONResponse(content, error.status_code, error.headers)


def application(follower: Follower, max_request_mb: float) -> Starlette:
    """Return the web application, which answers each request with the card that the follower has at that moment."""
    answers = _Routes(follower, max_request_mb)
    routes = [
        Route("/invocations", answers.invocations, methods=["POST"]),
        Route("/ping", answers.ping),
        Route("/health", answers.ping),
        Route("/version", answers.version),
    ]
    return Starlette(routes=routes, exception_handlers={HTTPException: _refusal})


def _follow_or_stop(follower: Follower) -> None:
    """Follow the champion. If that breaks, end the process, which must not go on with a card that may be withdrawn."""
    try:
        follower.follow()
    except Exception:
        log.exception("%s: the champion can no longer be followed.", follower.name)
        os._exit(1)


def serve(workspace: str, name: str, port: str, max_request_mb: str) -> None:
    """Answer requests on loopback until the process is stopped."""
    ours = logging.getLogger("tallycard")
    ours.addHandler(logging.StreamHandler())
    ours.setLevel(logging.INFO)
    ours.propagate = False
    follower = Follower(Workspace(workspace), name)
    follower.look()
    threading.Thread(target=_follow_or_stop, args=[follower], daemon=True).start()
    app = application(follower, float(max_request_mb))
    uvicorn.run(app, host=LOOPBACK, port=int(port), log_level="warning", access_log=False)


if __name__ == "__main__":
    serve(*sys.argv[1:])
