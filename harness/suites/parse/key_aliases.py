"""The key names that public suites use for a prompt, its grading and its inputs."""

import re
from enum import Enum
from functools import lru_cache

PROMPT_KEYS = (
    "question", "prompt", "query", "user_prompt", "user_message", "input", "task",
    "user_request", "user_query", "user_input", "prompt_file", "request", "instruction",
)  # fmt: skip
LAST_RESORTS = ("inputs", "messages", "turns", "message", "user", "utterance", "scenario")
"""These keys hold the prompt only if a case has none of `PROMPT_KEYS`."""
TURN_KEYS = (
    "turns", "follow_ups", "followups", "follow_up", "follow_up_prompts", "followup_prompts",
    "follow_up_messages", "user_replies",
)  # fmt: skip
OWN_GRADING_KEYS = (
    "ground_truth", "expected_output", "expected_behavior", "success_criteria", "expectations",
    "assertions", "checks", "must_contain", "must_not_contain",
)  # fmt: skip
FILE_KEYS = (
    *(
        "fixture",
        "fixtures",
        "fixture_dir",
        "fixture_path",
        "fixture_files",
        "repo_fixture",
        "file",
    ),
    "input_file", "input_files", "context_files", "setup_files", "attachments", "workspace",
    "workspace_files", "seed_files",
)  # fmt: skip
SETUP_KEYS = ("setup", "setup_script", "setup_commands", "scaffold_script", "pre_commands")
TRIGGER_KEYS = (
    "should_trigger", "should_activate", "should_invoke", "expect_trigger", "expected_trigger",
    "expect_activation",
)  # fmt: skip
OTHER_NAMES = {
    **dict.fromkeys(("eval_id", "case_id", "test_id"), "id"),
    **dict.fromkeys(("eval_name", "title"), "name"),
    **dict.fromkeys(("skill", "skills", "skills_expected_to_activate"), "expected_skill"),
    **dict.fromkeys(TRIGGER_KEYS[1:], "should_trigger"),
    "judge": "rubric",
    "env": "environment",
    "simulated_user": "user",
    "timeout_seconds": "timeout_sec",
    "variables": "vars",
}


class Role(Enum):
    """The meaning of the values under a grading key."""

    TRUE = "a statement that must be true"
    FORBIDDEN = "something that must not be done"
    MENTIONED = "something that the result has, in any words"
    UNMENTIONED = "something that the result does not have"
    PHRASE = "text that the answer contains"
    NO_PHRASE = "text that the answer does not contain"
    ANY_PHRASE = "texts of which the answer contains at least one"
    PATTERN = "a pattern that the answer matches"
    NO_PATTERN = "a pattern that the answer does not match"
    FILE = "a file that exists afterwards"
    NO_FILE = "a file that does not exist afterwards"
    DESCRIPTION = "a good answer, or a description of one"


_MUST = r"(?:(?:output|response|answer)_)?(?:(?:must|should|expect(?:ed)?|required)_)?"
_NOT = r"(?:(?:output|response|answer)_)?(?:(?:must|should|expect(?:ed)?)_)?not_"
_BANNED = r"(?:forbidden|prohibited|disallowed|banned|negative|unexpected|excluded)"
_WORDS = r"(?:keywords|phrases|strings|substrings|terms|words)"
_HOLDS = r"(?:includes?|mentions?|have|cover)"
_CONDUCT = r"(?:behaviou?rs?|actions|outcomes|expectations|assertions|checks|criteria|claims)"
_ROLES = {
    Role.NO_PHRASE: rf"{_NOT}contains?(?:_any)?|{_BANNED}_{_WORDS}",
    Role.NO_PATTERN: rf"{_NOT}match(?:es)?|{_BANNED}_(?:patterns|regex(?:es)?)",
    Role.UNMENTIONED: rf"{_NOT}(?:{_HOLDS}|say)"
    rf"|(?:must|should)_exclude|{_BANNED}_(?:outputs?|content)",
    Role.NO_FILE: rf"files_not_exist|{_BANNED}_files",
    Role.FORBIDDEN: (
        rf"(?:must|should)_(?:not(?:_do)?|avoid)|{_BANNED}(?:_{_CONDUCT})?|avoid|fail_if"
        r"|red_flags|anti_?(?:patterns|expectations|assertions|criteria)|fail(?:ure)?_(?:criteria|conditions)"
    ),
    Role.ANY_PHRASE: rf"{_MUST}(?:contains?|includes?)_any",
    Role.PHRASE: rf"{_MUST}contains?(?:_all)?|(?:expected|required)_{_WORDS}"
    r"|expected_(?:output_contains|in_output)",
    Role.PATTERN: r"(?:must|should)_match|output_matches|(?:expected|required)_regex(?:es)?",
    Role.MENTIONED: (
        rf"(?:must|should)_{_HOLDS}(?:_all)?|key_points"
        r"|(?:expected|required)_(?:output_)?(?:sections|elements|concepts|topics"
        r"|points|facts|findings|patterns)"
    ),
    Role.FILE: r"files_exist|expected_files",
    Role.TRUE: (
        rf"(?:(?:acceptance|grading|evaluation|eval|pass|scoring|judge|quality)_)?(?:criteria|rubrics?)"
        rf"|(?:expected|required)_{_CONDUCT}|must(?:_do)?|should|checklist|graders|validators"
        r"|asserts?|expects|expectation|assertion|pass_conditions?"
    ),
    Role.DESCRIPTION: (
        r"expect(?:ed)?|(?:expected|reference|ideal|golden|gold|correct)_(?:answer|response)"
        r"|expected_(?:result|results|outcome|outputs|output_description|output_summary)|ideal"
    ),
}
_OWN_ROLES = {
    "must_contain": Role.PHRASE,
    "must_not_contain": Role.NO_PHRASE,
    "ground_truth": Role.DESCRIPTION,
    "expected_output": Role.DESCRIPTION,
}
_GRADING_KEY = re.compile(
    r"expect|assert|check|criteri|rubric|must|should|forbid|requir|verif|grad(?:e|ing)|scor(?:e|ing)"
    r"|judge|answer|golden|validat|(?:^|_)(?:pass|fail)(?:_|$)|weight|pitfall|mistake|flags?$"
)
_INPUT_KEY = re.compile(
    r"fixture|(?:^|_)(?:files?|inputs?|context|seed|repo|turns|tools|data)(?:_|$)|setup|attach"
    r"|history|conversation|repl(?:y|ies)|follow_?up|mock|prompt|precondition|messages|workspace"
    r"|^(?:before|given|init|documents?|images?|resources)$"
)
_METADATA_KEY = re.compile(
    r"^(?:_|num_|x_)|(?:notes?|comment|count|version|rate|reason|type|threshold)$"
)


@lru_cache(maxsize=1024)
def role_of(key: str, *, ours_too: bool = False) -> Role | None:
    """Return what a grading key's values mean. Return None for our own keys, unless `ours_too`."""
    if key in OWN_GRADING_KEYS:
        return _OWN_ROLES.get(key, Role.TRUE) if ours_too else None
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, key)), None)


def grades(key: str) -> bool:
    """Return whether an unknown key looks as if it were meant for grading."""
    return bool(_GRADING_KEY.search(key) and not _METADATA_KEY.search(key))


def why_it_matters(key: str) -> str | None:
    """Return a warning for an unknown key, or None if the key is only a note or a label."""
    if grades(key):
        return "It looks like grading, but it does not count in the score."
    if _INPUT_KEY.search(key) and not _METADATA_KEY.search(key):
        return "It looks like an input, but the agent does not get it."
    return None
