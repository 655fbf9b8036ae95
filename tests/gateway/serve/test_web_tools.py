import pytest

from harness.gateway.serve.web_tools import web_access_in

URL = "https://example.invalid/a"


def said(*blocks):
    return {"messages": [{"role": "user", "content": list(blocks)}]}


def told(*parts, **more):
    return {"contents": [{"parts": list(parts)}], **more}


@pytest.mark.parametrize(
    ("body", "found"),
    [
        ({"tools": [{"type": "web_search_20250305", "name": "s"}]}, "web_search_20250305"),
        ({"tools": [{"type": "mcp", "server_url": URL}]}, "mcp"),
        ({"mcp_servers": [{"url": URL}]}, "mcp_servers"),
        ({"input": [{"type": "additional_tools", "tools": [{"type": "namespace", "tools": [{"type": "web_search"}]}]}]}, "web_search"),
        (said({"type": "tool_result", "content": [{"type": "document", "source": {"type": "url", "url": URL}}]}), "document by URL"),
        (said({"type": "input_image", "image_url": URL}), "input_image by URL"),
        (said({"type": "image_url", "image_url": {"url": URL}}), "image_url by URL"),
        (said({"type": "input_file", "file_id": URL}), "input_file by URL"),
        (told(tools=[{"functionDeclarations": []}, {"googleSearch": {}}]), "googleSearch"),
        (told(tools={"url_context": {}}), "url_context"),
        (told({"fileData": {"fileUri": URL}}), "a file by URL"),
        (told({"functionResponse": {"parts": [{"file_data": {"file_uri": URL}}]}}), "a file by URL"),
        ({"generateContentRequest": told({"fileData": {"fileUri": URL}})}, "a file by URL"),
    ],
)  # fmt: skip
def test_a_way_to_the_web_is_found(body, found):
    assert web_access_in(body) == found


@pytest.mark.parametrize(
    "body",
    [
        said({"type": "text", "text": f"web_search {URL}"}),
        said({"type": "input_image", "image_url": "data:image/png;base64,AA"}),
        said({"type": "image", "source": {"type": "base64", "data": "AA"}}),
        said({"type": "tool_use", "input": {"type": "web_search", "image_url": URL}}),
        said({"type": "web_search_tool_result"}, {"type": "search_result", "source": URL}),
        {"tools": [{"name": "mcp__web__fetch", "input_schema": {"type": "web_search"}}]},
        told({"functionCall": {"args": {"fileData": URL}}}, tools=[{"functionDeclarations": [{"name": "googleSearch"}]}]),
        {"messages": [None, 7], "tools": "x", "contents": [{"parts": None}]},
    ],
)  # fmt: skip
def test_talk_of_the_web_is_not_access(body):
    assert web_access_in(body) is None
