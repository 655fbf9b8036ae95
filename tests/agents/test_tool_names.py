import pytest

from harness.agents.trajectory.tool_names import mcp_name, patch_actions

SERVERS = {"my_desk": [], "my_desk-2": ["get-code"]}


@pytest.mark.parametrize(
    "name",
    [
        "my_desk-2_get-code",
        "my_desk-2-get-code",
        "mcp__my_desk_2__get_code",
        "mcp__my__desk-2_get-code",
    ],
)
def test_each_agents_spelling_of_an_mcp_tool(name):
    assert mcp_name(name, SERVERS) == "mcp__my_desk-2__get-code"


def test_another_tool_keeps_its_name():
    assert mcp_name("my_desktop_open", SERVERS) is None


def test_a_patch_is_a_write_or_an_edit_of_each_file():
    patch = "*** Begin Patch\n*** Add File: a\n+1\n*** Update File: b\n@@\n-2\n+3\n*** End Patch"
    assert [(action.tool, action.input) for action in patch_actions(patch)] == [
        ("Write", {"file_path": "a", "content": "1"}),
        ("Edit", {"file_path": "b", "old_string": "2", "new_string": "3"}),
    ]
