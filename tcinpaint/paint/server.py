"""The page's server. Only this machine can reach it, and only with the token."""

import io
import logging
import secrets
import socket
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from flask import Flask, Response, abort, jsonify, render_template, request
from PIL import Image
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from tcinpaint.errors import TcinpaintError, UsageError, printable
from tcinpaint.paint.studio import Order, Studio
from tcinpaint.reports.text import explain

HOST = "127.0.0.1"
_MOST_BYTES = 32 << 20  # of a painted mask
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src blob: data:; frame-ancestors 'none'; form-action 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serving(
    path: Path, port: int, detect: Sequence[str] = ()
) -> Iterator[tuple[BaseWSGIServer, str]]:
    """A server that listens, and its address with the token. It waits for a save under way."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # it would print the token
    with tempfile.TemporaryDirectory(prefix="tcinpaint-") as scratch:
        studio, token = Studio(path, Path(scratch), detect), secrets.token_urlsafe(24)
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            raise TcinpaintError(f"port {port} can't be used. Leave --port out.") from error
        with listener:
            port = listener.getsockname()[1]
            server = make_server(
                HOST, port, _application(studio, token, port), threaded=True, fd=listener.fileno()
            )
            try:
                yield server, f"http://{HOST}:{port}/?token={token}"
            finally:
                server.server_close()
                with studio.busy:
                    pass


def _application(studio: Studio, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None, template_folder="page")
    app.config["MAX_CONTENT_LENGTH"] = _MOST_BYTES
    hosts = {f"{name}:{port}" for name in (HOST, "localhost")}

    @app.before_request
    def guard() -> None:
        # Another site could reach us through a name of its own, or post to us from its page.
        origin = request.headers.get("Origin")
        if request.headers.get("Host") not in hosts or origin not in {
            None,
            *(f"http://{h}" for h in hosts),
        }:
            abort(403, "This server answers only its own page.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the address that `tcinpaint paint` printed.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def refuse(error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return Response(error.description, error.code, mimetype="text/plain")
        status = 400 if isinstance(error, TcinpaintError) else 500
        return Response(printable(explain(error)), status, mimetype="text/plain")

    @app.get("/")
    def page() -> str:
        name, search = printable(studio.path.name), studio.search
        return render_template(
            "page.html", name=name, token=token, search=search, detect=studio.detect
        )

    @app.get("/page.<any(js, css):suffix>")
    def asset(suffix: str) -> Response:
        text = (Path(__file__).parent / "page" / f"page.{suffix}").read_bytes()
        return Response(text, mimetype={"js": "text/javascript", "css": "text/css"}[suffix])

    @app.get("/picture")
    def picture() -> Response:
        data = studio.picture(_number("frame", studio.search.count), "filled" in request.args)
        return Response(data, mimetype="image/jpeg")

    @app.get("/progress")
    def progress() -> Response:
        return jsonify(studio.progress)

    @app.post("/<any(proposal, preview, fill, save):work>")
    def work(work: str) -> Response:
        works: dict[str, Callable[[], Any]] = {
            "proposal": lambda: Response(
                studio.proposal(_number("frame", studio.search.count)), mimetype="image/png"
            ),
            "preview": lambda: Response(studio.preview(_order(studio)), mimetype="image/jpeg"),
            "fill": lambda: jsonify(warnings=studio.fill(_order(studio))),
            "save": lambda: jsonify(studio.save(_order(studio))),
        }
        with studio.busy:
            return works[work]()

    return app


def _number(name: str, stop: int, default: int = 0) -> int:
    number = request.args.get(name, default, int)
    if not 0 <= number < stop:
        raise UsageError(f"{name} must be from 0 to {stop - 1}.")
    return number


def _order(studio: Studio) -> Order:
    """The body is the painted layer, as a PNG of the picture's size."""
    count, body = studio.search.count, request.get_data()
    try:
        with Image.open(io.BytesIO(body), formats=["PNG"]) as layer:
            if layer.size != studio.search.size[::-1]:  # before anything is inflated
                raise ValueError
            painted = np.asarray(layer.getchannel("A")) > 127
    except (OSError, ValueError, Image.DecompressionBombError):
        raise UsageError("The mask must be a transparent PNG of the picture's size.") from None
    if not painted.any():
        raise UsageError("Paint over something first.")
    first, last = _number("first", count), _number("last", count, count - 1)
    if first > last:
        raise UsageError("The first frame comes after the last.")
    span = (first, last) if studio.search.is_clip else None
    track = bool(span and _number("track", 2))
    return Order(painted, _number("frame", count), span, track, _number("seed", 2**31))
