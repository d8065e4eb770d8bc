"""Loads a user's function and answers calls to it: `python worker.py FILE NAME SIGNATURES`.

It runs in the user's interpreter, so it needs only the standard library of Python 3.9. The messages are JSON lines on
descriptor 3, which leaves stdout to the function. src/functions/worker-process.ts describes them.
"""

from __future__ import annotations

import asyncio
import importlib.util
import inspect
import json
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

CHANNEL = 3
PARENT_CHECK_SECONDS = 1
# Stands for the folder of a file that is part of a package, whose `__init__.py` may need much that the file does not.
PACKAGE = "spc_user_package"

Call = Callable[[list[Any]], Any]


def load_module(file: Path) -> ModuleType:
    package = sys.modules[PACKAGE] = ModuleType(PACKAGE)
    package.__path__ = [str(file.parent)]
    if (file.parent / "__init__.py").exists():
        name = f"{PACKAGE}.{file.stem}"
        root = next(folder for folder in file.parents if not (folder / "__init__.py").exists())
        # Last, since a package's modules may have the names of installed ones.
        sys.path += [str(root), str(file.parent)]
    else:
        name = f"{PACKAGE}.{file.stem}" if "." in file.stem or importlib.util.find_spec(file.stem) else file.stem
        sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def find_function(module: ModuleType, name: str) -> Callable[..., Any]:
    function: Callable[..., Any] | None = getattr(module, name, None)
    if callable(function):
        return function
    own = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
    raise LookupError(f"The file has no function {name}. It has: {', '.join(own[-20:]) or 'none'}.")


def bind(function: Callable[..., Any], signatures: list[list[str]]) -> Call:
    """The last signature names all the arguments. A function gets those that it names, or else as many as it takes."""
    names = signatures[-1]
    parameters = inspect.signature(function).parameters.values()
    kinds = {each.kind for each in parameters}
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    keywords = {each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)}
    required = [each.name for each in positional if each.default is each.empty]
    wanted = [name for name in names if name in keywords or inspect.Parameter.VAR_KEYWORD in kinds]
    if wanted and keywords.intersection(names).issuperset(required):
        return lambda values: function(**{name: values[names.index(name)] for name in wanted})

    if inspect.Parameter.VAR_POSITIONAL in kinds:
        return lambda values: function(*values)
    fitting = [
        signature
        for signature in signatures
        if len(signature) >= len(required)
        and all(each.name == name for each, name in zip(positional, signature) if each.name in names)  # noqa: B905
    ]
    if not fitting:
        taken = ", ".join(each.name for each in positional)
        raise TypeError(f"The function takes {taken}, but is called with {', '.join(names)}. Use those names.")
    places = [names.index(name) for name in fitting[0][: len(positional)]]
    return lambda values: function(*(values[place] for place in places))


def describe_error(error: BaseException) -> str:
    """The traceback, from the first frame that is the user's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith((__file__, "<frozen")):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def to_plain(value: Any) -> Any:
    """For the arrays and numbers of NumPy, PyTorch and the like."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return float(value) if hasattr(value, "__float__") else repr(value)


def encode(**message: Any) -> bytes:
    # JSON has only lists. A grader's tuple starts with its score, where its list may hold a result for each test.
    if isinstance(message.get("value"), tuple):
        message["value"] = {"tuple": message["value"]}
    return f"{json.dumps(message, default=to_plain, skipkeys=True)}\n".encode()


def serve(channel: socket.socket, call: Call) -> None:
    """In the main thread, since many graders limit their own time with `signal.alarm`."""
    for line in channel.makefile("rb"):
        request = json.loads(line)
        try:
            value = call(request["arguments"])
            if inspect.iscoroutine(value):
                value = asyncio.run(value)
            reply = encode(id=request["id"], value=value)
        except BaseException as error:
            reply = encode(id=request["id"], error=describe_error(error))
        channel.sendall(reply)


async def serve_concurrently(channel: socket.socket, call: Call) -> None:
    reader, writer = await asyncio.open_connection(sock=channel, limit=sys.maxsize)

    async def answer(request: dict[str, Any]) -> None:
        try:
            reply = encode(id=request["id"], value=await call(request["arguments"]))
        except BaseException as error:
            reply = encode(id=request["id"], error=describe_error(error))
        writer.write(reply)

    # The event loop keeps only weak references to its tasks.
    tasks = set()
    async for line in reader:
        task = asyncio.create_task(answer(json.loads(line)))
        tasks.add(task)
        task.add_done_callback(tasks.discard)


def end_with_parent(parent: int) -> None:
    """If spc is killed, nothing else would end a function that never returns."""
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK_SECONDS)
    os.killpg(0, signal.SIGKILL)


def main(file: str, name: str, signatures: str) -> None:
    threading.Thread(target=end_with_parent, args=[os.getppid()], daemon=True).start()
    channel = socket.socket(fileno=CHANNEL)
    channel.set_inheritable(False)
    channel.setblocking(True)
    # The file's own code should see neither this script's folder nor its arguments.
    sys.path = [folder for folder in sys.path if folder != str(Path(__file__).resolve().parent)]
    sys.argv = [file]
    try:
        function = find_function(load_module(Path(file)), name)
        call = bind(function, json.loads(signatures))
    except BaseException as error:
        channel.sendall(encode(id=0, error=describe_error(error)))
        return
    is_async = inspect.iscoroutinefunction(function)
    channel.sendall(encode(id=0, value=is_async))
    if is_async:
        asyncio.run(serve_concurrently(channel, call))
    else:
        serve(channel, call)


if __name__ == "__main__":
    main(*sys.argv[1:])
