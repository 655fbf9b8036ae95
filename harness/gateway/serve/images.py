"""Fit images to the providers' limits for the verifier, which has no library that decodes them."""

import asyncio
import base64
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

from aiohttp import web

from harness.gateway.serve.forward import error_response
from harness.utils.threads import in_thread

PATH = "/v1/images/fit"
_TIMEOUT_SEC = 30
_MAX_CONCURRENT = 2


class ImageFitter:
    def __init__(self) -> None:
        self._slots = asyncio.Semaphore(_MAX_CONCURRENT)

    async def handle(self, request: web.Request) -> web.Response:
        try:
            data = base64.b64decode((await request.json())["image"])
        except (ValueError, KeyError, TypeError):
            return error_response(400, "The request needs `image`, in Base64.")
        async with self._slots:
            reply = await in_thread(partial(fit_image, data), abandon=True)
        return web.Response(text=reply, content_type="application/json")


def fit_image(data: bytes) -> str:
    """Return the JSON of `fit_image.py`, which runs apart because the image is not trusted."""
    command = [sys.executable, "-I", str(Path(__file__).with_name("fit_image.py"))]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_TIMEOUT_SEC, check=True
        )
    except subprocess.TimeoutExpired:
        problem = f"converting it took over {_TIMEOUT_SEC} s"
    except subprocess.CalledProcessError as error:
        last_line = error.stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
        problem = f"it could not be converted ({last_line[:200] or error.returncode})"
    except OSError as error:
        problem = f"it could not be converted ({error})"
    else:
        return done.stdout.decode()
    return json.dumps({"images": [], "problem": problem, "damaged": False})
