"""Chooses the pictures that go with a request to the judge, and records those that do not."""

from __future__ import annotations

import base64
import json
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import Ungradable
from ..evidence.collect import clip
from .client import Ask, Refused
from .shown import MAX_ATTACHMENTS, JudgeInput, LeftOut, Look, Loss, Picture

ANY_IMAGE = "any-image"
"""The word in BENCH_JUDGE_MEDIA which says that the judge's URL can scale and convert images."""
# After Base64 encoding, Anthropic takes 5 MB in an image, and Gemini takes 20 MB in a request.
MAX_IMAGE_BYTES = 3_750_000
MAX_ATTACHED_BYTES = 14_000_000
_MAX_CONVERTED_BYTES = 45_000_000
_USUAL_TYPES = ("image/png", "image/jpeg", "image/webp", "image/gif")
_NO_ROOM = "the request has no room for more pictures"
_WHITE_SQUARE = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAATUlEQVR42u3PQQ0AAAgEILV/5zOFDzdoQCepz6ae"
    "ExAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQELi3cqoDfaKuZM4AAAAASUVORK5C"
    "YII="
)


@dataclass
class _Offer:
    """The pictures of one file that a model may accept, and the reasons why others are missing."""

    look: Look
    pictures: list[Picture] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    damage: str | None = None
    taken: int = 0


@dataclass(frozen=True)
class _Fitted:
    pictures: list[Picture] = field(default_factory=list)
    problem: str | None = None
    damaged: bool = False


class Attacher:
    """Attaches pictures for one trial, and remembers what the provider has refused."""

    def __init__(self, media: Collection[str]) -> None:
        self._converts = ANY_IMAGE in media
        self._room = MAX_ATTACHMENTS
        self._fitted: dict[Picture, _Fitted] = {}
        self._refused: dict[Picture, str] = {}
        self._refuses_images = False
        self._sent: list[Picture] = []

    def attach(self, shown: JudgeInput, ask: Ask) -> JudgeInput:
        """Return a copy of the input with its attachments, and with what they leave out."""
        offers: list[_Offer] = []
        for look in shown.looks:
            is_full = sum(bool(offer.pictures) for offer in offers) >= self._room
            if is_full and (look.pdf or look.pictures):
                offers.append(_Offer(look, problems=[_NO_ROOM]))
            else:
                offers.append(self._offer(look, ask))
        _share_room(offers, self._room)
        attachments, self._sent = [], []
        for offer in offers:
            for picture in offer.pictures[: offer.taken]:
                self._sent.append(picture)
                attachments += [_label(offer.look, picture), _part(picture, len(self._sent))]
        damaged = {offer.look.name: offer.damage for offer in offers if offer.damage}
        return replace(
            shown,
            attachments=attachments,
            damaged={**shown.damaged, **damaged},
            left_out=[*shown.left_out, *filter(None, map(_left_out, offers))],
        )

    def explain_refusal(self, ask: Ask) -> None:
        """Find out with short requests what the provider refused, so that only that is dropped."""
        has_images = any(picture.media_type != "application/pdf" for picture in self._sent)
        if has_images and _refusal_of([Picture("image/png", _WHITE_SQUARE)], ask):
            self._refuses_images = True
        elif not self._find_offenders(self._sent, ask):
            # Each picture is accepted, so the request may be too large as a whole.
            self._room = len(self._sent) // 2

    def _find_offenders(self, pictures: list[Picture], ask: Ask) -> bool:
        refusal = _refusal_of(pictures, ask)
        if refusal and len(pictures) == 1:
            self._refused[pictures[0]] = f"the provider refused it ({clip(refusal, 300)})"
            return True
        half = len(pictures) // 2
        halves = [pictures[:half], pictures[half:]] if refusal else []
        found = [self._find_offenders(group, ask) for group in halves]
        return any(found)

    def _offer(self, look: Look, ask: Ask) -> _Offer:
        offer = _Offer(look, problems=[look.problem] if look.problem else [])
        if look.pdf:
            # A large PDF would take the room of other files, so its pages are sent instead.
            limit = MAX_IMAGE_BYTES if look.pictures else MAX_ATTACHED_BYTES
            if len(look.pdf.data) > limit:
                offer.problems.append(f"it is larger than {limit / 1e6:g} MB")
            elif look.pdf in self._refused:
                offer.problems.append(self._refused[look.pdf])
            else:
                return _Offer(replace(look, page_count=0), [look.pdf])
            if look.pictures:
                offer.problems.pop()
        if look.pictures and self._refuses_images:
            return _Offer(look, problems=["the judge's model takes no images"])
        for picture in look.pictures:
            if picture not in self._fitted:
                self._fitted[picture] = self._fit(picture, ask)
            fitted = self._fitted[picture]
            # A damaged page of a rendering is our fault.
            if fitted.damaged and picture.page is None:
                return _Offer(look, damage=fitted.problem)
            offer.pictures += [one for one in fitted.pictures if one not in self._refused]
            problems = [fitted.problem, *map(self._refused.get, fitted.pictures)]
            offer.problems += filter(None, problems)
        return offer

    def _fit(self, picture: Picture, ask: Ask) -> _Fitted:
        limit = _MAX_CONVERTED_BYTES if self._converts else MAX_IMAGE_BYTES
        if len(picture.data) > limit:
            return _Fitted(problem=f"it is larger than {limit / 1e6:g} MB")
        if not self._converts:
            is_usual = picture.media_type in _USUAL_TYPES
            return _Fitted([picture]) if is_usual else _Fitted(problem="models take no such format")
        try:
            reply = json.loads(ask({"image": base64.b64encode(picture.data).decode()}))
        except (Ungradable, ValueError) as error:
            return _Fitted(problem=f"it could not be converted ({error})")
        parts = []
        for number, image in enumerate(reply["images"], 1):
            part = f"{number} of {len(reply['images'])}" if len(reply["images"]) > 1 else None
            parts.append(
                Picture(image["media_type"], base64.b64decode(image["data"]), picture.page, part)
            )
        return _Fitted(parts, reply["problem"], reply["damaged"])


def _share_room(offers: list[_Offer], room: int) -> None:
    """Give every file one picture before any gets a second, and so on until the request is full."""
    free_bytes = MAX_ATTACHED_BYTES
    for turn in range(room):
        waiting = [offer for offer in offers if offer.taken == turn < len(offer.pictures)]
        # In the first round the smallest go first, so that a large one cannot crowd out many.
        if turn == 0:
            waiting.sort(key=lambda offer: len(offer.pictures[0].data))
        for offer in waiting:
            size = len(offer.pictures[turn].data)
            if room and size <= free_bytes:
                offer.taken += 1
                room, free_bytes = room - 1, free_bytes - size


def _left_out(offer: _Offer) -> LeftOut | None:
    look, problems = offer.look, list(dict.fromkeys(offer.problems))
    if offer.damage:
        return None
    if offer.taken < len(offer.pictures):
        problems.append(_NO_ROOM)
    pages = len({picture.page for picture in offer.pictures[: offer.taken]})
    if not offer.taken:
        what = f"how {look.name} looks, since {'; '.join(problems) or 'it was not rendered'}"
    elif pages < look.page_count:
        what = f"how {look.page_count - pages} of the {look.page_count} pages of {look.name} look"
        what += f", since {'; '.join(problems) or 'only the first pages are rendered'}"
    elif problems:
        what = f"all of how {look.name} looks, since {'; '.join(problems)}"
    else:
        return None
    return LeftOut(Loss.UNSEEN, what, look.needs_warning)


def _label(look: Look, picture: Picture) -> dict[str, Any]:
    label = {"attached": look.name}
    if picture.page:
        label["page"] = f"{picture.page} of {look.page_count}"
    if picture.part:
        label["part"] = picture.part
    return {"type": "text", "text": json.dumps(label)}


def _part(picture: Picture, number: int) -> dict[str, Any]:
    url = f"data:{picture.media_type};base64,{base64.b64encode(picture.data).decode()}"
    if picture.media_type == "application/pdf":
        return {"type": "file", "file": {"filename": f"{number}.pdf", "file_data": url}}
    return {"type": "image_url", "image_url": {"url": url}}


def _refusal_of(pictures: list[Picture], ask: Ask) -> str | None:
    """Send only the pictures, and return the provider's reason if it refuses them."""
    parts = [_part(picture, number) for number, picture in enumerate(pictures, 1)]
    content = [{"type": "text", "text": "Reply with the word OK."}, *parts]
    try:
        ask({"messages": [{"role": "user", "content": content}]})
    except Refused as refusal:
        return str(refusal)
    return None
