import pytest
import yaml

from harness.evolve.candidate import Rejected, with_part
from harness.evolve.reflection import new_text

HEAD = "---\nname: launch # ours\ndescription: Old.\nlicense: MIT\n---\n\n"
TEXT = f"{HEAD}Body.\n"


@pytest.mark.parametrize("reply", ["New.", f"{HEAD}New.", "New.\r\n"])
def test_a_new_body_keeps_the_front_matter_to_the_letter(reply):
    assert with_part(TEXT, "body", reply) == f"{HEAD}New.\n"


@pytest.mark.parametrize(
    "reply",
    [
        " ",
        HEAD,
        "a\0b",
        "---\nname: [launch\n---\nNew.",
        "---\nname: launch\nNew.",
        HEAD.replace("license: MIT", "allowed-tools: Bash") + "New.",
        HEAD.removeprefix("---\n") + "New.",
    ],
)
def test_a_body_that_is_empty_or_brings_other_front_matter_is_rejected(reply):
    with pytest.raises(Rejected):
        with_part(TEXT, "body", reply)


@pytest.mark.parametrize(
    "old", ["description: Old.\n", "description: >\n  Old\n\n  text.\n", "description: a: b\n", ""]
)
@pytest.mark.parametrize(
    "new", ["Plain words.", 'Use when: "x" # y', "true", "12", "- a \\1", "” → 名 😀", "a\nname: b"]
)
def test_any_description_is_written_as_valid_yaml(old, new):
    text = with_part(f"---\nname: launch\n{old}license: MIT\n---\nBody.\n", "description", new)
    _, front, body = text.split("---\n")
    wanted = {"name": "launch", "description": new.replace("\n", " "), "license": "MIT"}
    assert (yaml.safe_load(front), body) == (wanted, "Body.\n")


@pytest.mark.parametrize("new", ["x" * 1025, "---\nname: a\n---", "Use <b>now</b>", ""])
def test_a_description_that_agents_would_refuse_is_rejected(new):
    with pytest.raises(Rejected):
        with_part(TEXT, "description", new)


@pytest.mark.parametrize(
    ("reply", "text"),
    [
        ("I put it in <new_text> tags.\n<new_text>\nA\n</new_text>\nDone.", "A"),
        ("Here: <new_text>A</new_text>", "A"),
        ("<new_text>\n```markdown\nA\n```sh\nls\n```\n```\n</new_text>", "A\n```sh\nls\n```"),
        ("<new_text>```sh\nls\n```</new_text>", "```sh\nls\n```"),
    ],
)
def test_the_text_is_found_in_a_reply(reply, text):
    assert new_text(reply) == text


def test_a_reply_that_breaks_off_is_rejected():
    with pytest.raises(Rejected):
        new_text("<new_text>Half of")
