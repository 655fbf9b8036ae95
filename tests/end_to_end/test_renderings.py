"""Files from a real agent are rendered in a real sandbox, and graded from their rendering."""

import base64
import json
from pathlib import Path

from tests.support.rendered import ORANGE, PURPLE, SITE, TEAL, colours_in, deck, workbook
from tests.support.tools import run_then_tell, stored


def images_in(value):
    """Yield the images in a request to an Anthropic model."""
    if isinstance(value, dict) and value.get("type") == "image":
        yield base64.b64decode(value["source"]["data"])
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from images_in(part)


def test_a_workbook_a_deck_and_a_page_are_graded_from_their_rendering(
    evaluate, bench, make_skill, model, sandbox_name
):
    files = {"sales.xlsx": workbook(), "deck.pptx": deck(), **SITE}
    case = {
        "question": "Make the report.",
        "checks": [{"type": "file_content", "path": "sales.xlsx", "value": "53300"}],
        "expected_behavior": ["It looks right"],
    }
    skill = make_skill([case], {f"assets/{name}": data for name, data in files.items()})
    work = run_then_tell("cp -r /skills/launch/assets/* .; echo made")
    server = model(work, [{"item": "looks", "pass_if": "made"}])
    flags = ["--sandbox", sandbox_name, "--judge", "claude-haiku-4-5"]

    done = evaluate(skill, server, "--agent", "codex", "--no-baseline", *flags)

    [trial] = done.trials()
    index = stored(trial, "renderings/index.json")["files"]
    assert {name: (one["status"], one["problem"]) for name, one in index.items()} == dict.fromkeys(
        ["sales.xlsx", "deck.pptx", "site/index.html"], ("rendered", None)
    )
    assert ([item["passed"] for item in trial["items"]], done.json["warnings"]) == ([True] * 2, [])
    [request] = [seen.body for seen in server.requests if "It looks right" in json.dumps(seen.body)]
    shown = sorted("".join(colours_in(image)) for image in images_in(request))
    # The first slide and the top of the page have none of the colours.
    assert shown == sorted(["", "", ORANGE, TEAL, PURPLE])

    page = index["site/index.html"]["pages"][-1]
    drawn_at = Path(trial["dir"], "renderings", page).stat().st_mtime_ns
    [again] = bench("regrade", "--json", *flags, env=server.env).trials()
    assert Path(again["dir"], "renderings", page).stat().st_mtime_ns == drawn_at
    assert again["reward"] == 1
