"""Answer one JSON-RPC request by calling a Python object. Usage: KIND module:object"""

from __future__ import annotations

import functools
import importlib.util
import inspect
import json
import os
import sys
from typing import Any


def load(target: str) -> Any:
    module, _, name = target.rpartition(":")
    sys.path.insert(0, os.getcwd())
    if module.endswith(".py"):
        folder, module = os.path.split(os.path.abspath(module[:-3]))
        sys.path.insert(0, folder)
        found = _from_file(module, os.path.join(folder, f"{module}.py"))
    else:
        found = importlib.import_module(module)
    loaded = functools.reduce(getattr, name.split("."), found)
    return loaded() if inspect.isclass(loaded) else loaded


def _from_file(name: str, path: str) -> Any:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(name, module)
    spec.loader.exec_module(module)
    return module


def call(kind: str, loaded: Any, params: Any) -> Any:
    if kind == "scorer":
        wanted = len(inspect.signature(loaded).parameters)
        return loaded(*[params["output"], params["expected"], params["input"]][:wanted])
    if kind == "custom":
        return getattr(loaded, "invoke", loaded)(params)
    # Every LangChain tool has `ainvoke`, but `invoke` fails for one that is a coroutine.
    return (getattr(loaded, "ainvoke", None) or loaded.invoke)(params)


def answer(kind: str, target: str, params: Any) -> dict[str, Any]:
    result = call(kind, load(target), params)
    if inspect.isawaitable(result):
        import asyncio

        async def finish(pending: Any) -> Any:
            return await pending

        result = asyncio.run(finish(result))
    if kind != "langchain" or not hasattr(result, "content"):
        return {"result": result}
    used = getattr(result, "usage_metadata", None) or {}
    usage = {f"{part}Tokens": used.get(f"{part}_tokens") for part in ("input", "output", "total")}
    return {"result": result.content, "usage": usage}


def _to_json(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def main() -> None:
    params = json.load(sys.stdin)["params"]
    envelope = {"jsonrpc": "2.0", "id": 1}
    try:
        reply = answer(sys.argv[1], sys.argv[2], params)
        line = json.dumps({**envelope, **reply}, default=_to_json, allow_nan=False)
    except Exception as error:
        failure = {"code": -32000, "message": f"{type(error).__name__}: {error}"}
        line = json.dumps({**envelope, "error": failure})
    print(f"\n{line}", file=sys.__stdout__, flush=True)


if __name__ == "__main__":
    main()
