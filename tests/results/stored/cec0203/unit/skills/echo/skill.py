"""A skill that answers one JSON-RPC request on standard input. Put your logic in `invoke`."""

import json
import sys
from typing import Any


def invoke(params: dict[str, Any]) -> dict[str, Any]:
    params.setdefault("query", " ".join(map(str, params.values())))
    return {"result": params["query"].upper()}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    reply = {"jsonrpc": "2.0", "id": request["id"]}
    try:
        reply["result"] = invoke(request["params"])
    except Exception as error:
        reply["error"] = {"code": -32000, "message": f"{type(error).__name__}: {error}"}
    print(json.dumps(reply))
