"""The gateway returns images that Anthropic, OpenAI and Gemini all accept."""

import base64
import io
import json
import random

import aiohttp
import pytest
from PIL import Image

from harness.gateway.providers.litellm_client import Model
from harness.gateway.serve.images import PATH, fit_image
from harness.gateway.serve.server import open_gateway
from tests.support.renderings import picture


def saved(image, kind="PNG", **options):
    image.save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def fitted(data, problem=None):
    reply, images = json.loads(fit_image(data)), []
    assert (reply["problem"], reply["damaged"]) == (problem, False)
    for part in reply["images"]:
        images.append(image := Image.open(io.BytesIO(data := base64.b64decode(part["data"]))))
        assert part["media_type"] == image.get_format_mimetype() in ("image/png", "image/jpeg")
        assert len(data) <= 700_000
        assert max(image.size) <= 2000
    return images


def test_an_image_within_the_limits_is_not_changed():
    [image] = json.loads(fit_image(data := picture("JPEG")))["images"]
    assert base64.b64decode(image["data"]) == data


@pytest.mark.parametrize("size", [(1280, 9000), (9000, 600)])
def test_a_long_image_is_cut_at_full_size_and_loses_neither_end(size):
    whole = Image.new("RGB", size, "white")
    whole.putpixel((0, 0), (255, 0, 0))
    whole.putpixel((size[0] - 1, size[1] - 1), (0, 0, 255))
    parts = fitted(saved(whole))
    assert {min(part.size) for part in parts} == {min(size)}
    assert sum(max(part.size) for part in parts) >= 9000
    assert (parts[0].getpixel((0, 0)), parts[-1].getpixel((-1, -1))) == ((255, 0, 0), (0, 0, 255))


@pytest.mark.slow("compresses a large image")
def test_a_large_photograph_is_scaled_whole():
    noise = Image.frombytes("L", (2400, 1600), random.Random(1).randbytes(2400 * 1600))
    [image] = fitted(saved(noise, "BMP"))
    assert image.width / image.height == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize("kind", ["GIF", "BMP", "TIFF", "WEBP"])
def test_other_formats_are_converted(kind):
    [image] = fitted(picture(kind, lossless=True))
    assert (image.format, image.getpixel((0, 0))) == ("PNG", (255, 0, 0))


def test_an_animation_is_said_to_be_incomplete():
    data = picture("GIF", save_all=True, append_images=[Image.new("RGB", (40, 30), "blue")])
    [image] = fitted(data, "only its first frame is shown")
    assert image.getpixel((0, 0)) == (255, 0, 0)


@pytest.mark.parametrize("ink", ["black", "white"])
def test_a_drawing_on_a_transparent_background_stays_visible(ink):
    drawing = Image.new("RGBA", (9, 9))
    drawing.paste(ink, (0, 0, 4, 4))
    [image] = fitted(saved(drawing))
    assert (image.mode, len(image.getcolors())) == ("RGB", 2)


def test_a_photograph_is_upright_and_sixteen_bits_keep_their_shade():
    exif = Image.Exif()
    exif[274] = 6
    assert fitted(picture("JPEG", exif=exif))[0].size == (30, 40)
    assert fitted(saved(Image.new("I;16", (9, 9), 32768)))[0].getpixel((0, 0)) == (128,) * 3


def test_a_limit_of_ours_is_not_called_damage():
    assert fitted(saved(Image.new("1", (13_000, 13_000))), "it has over 150 million pixels") == []


async def test_only_a_judges_token_may_fit_images():
    body = {"image": base64.b64encode(picture("GIF")[:30]).decode()}
    async with open_gateway() as gateway, aiohttp.ClientSession(gateway.url) as http:
        with gateway.grant(Model("openai/judge", "a test")) as judge, gateway.grant(None) as other:

            def post(grant, sent):
                return http.post(PATH, json=sent, headers={"x-api-key": grant.token})

            assert (await (await post(judge, body)).json())["damaged"]
            assert [(await post(judge, {})).status, (await post(other, body)).status] == [400, 404]
