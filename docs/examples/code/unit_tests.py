"""Grades a reply by running HumanEval's unit tests on its code, inside bubblewrap. See docs/guides/own-task.md.

The code has no network, reads only the system's and Python's own files, and writes only to a small folder in memory.
"""

import json
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

CPU_SECONDS = 5
# Code that waits uses no CPU time. This is generous, so that a busy machine does not reach it.
WALL_SECONDS = 30
MEMORY_BYTES = 1 << 30
FOLDER_BYTES = 16 << 20
PROCESSES = 32

CODE_BLOCK = re.compile(r"^[ \t]*```[ \t]*(?:python3?|py)?[ \t]*\n(.*?)^[ \t]*```", re.DOTALL | re.MULTILINE | re.I)
DEFINITION = re.compile(r"^(?:def|class|import|from) ", re.MULTILINE)

# It writes a mark before the program and another after it, so that neither a sandbox that fails to start passes for
# wrong code, nor code that exits early for right code. What the program prints is dropped.
RUNNER = f"""
import json, os, resource, sys
mark, optional, required = json.load(sys.stdin)
resource.setrlimit(resource.RLIMIT_CPU, ({CPU_SECONDS}, {CPU_SECONDS}))
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_BYTES}, {MEMORY_BYTES}))
resource.setrlimit(resource.RLIMIT_FSIZE, ({FOLDER_BYTES}, {FOLDER_BYTES}))
resource.setrlimit(resource.RLIMIT_NPROC, ({PROCESSES}, {PROCESSES}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
report = os.dup(1)
for stream in (1, 2):
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
os.write(report, b"started ")
namespace = {{"__name__": "solution"}}
for source in optional + required:
    try:
        exec(compile(source, "solution.py", "exec"), namespace)
    except (ImportError, EOFError):
        if source in required:
            os.write(report, b"unknown")
            os._exit(0)
    except Exception:
        if source in required:
            raise
os.write(report, mark.encode())
os._exit(0)
"""


class SandboxError(Exception):
    pass


def sandbox_command() -> list[str]:
    bubblewrap = shutil.which("bwrap")
    if bubblewrap is None:
        raise SandboxError("Code that a model wrote runs only in bubblewrap. Install it: apt-get install bubblewrap")
    readable = dict.fromkeys(["/usr", "/lib", "/lib64", sys.base_prefix])
    return [
        *(bubblewrap, "--unshare-all", "--unshare-user", "--die-with-parent", "--new-session", "--cap-drop", "ALL"),
        *(word for folder in readable for word in ("--ro-bind-try", folder, folder)),
        *("--dev", "/dev", "--remount-ro", "/dev"),
        *("--size", str(FOLDER_BYTES), "--tmpfs", "/sandbox", "--chdir", "/sandbox", "--remount-ro", "/"),
        *(str(Path(sys.executable).resolve()), "-I", "-S", "-c", RUNNER),
    ]


def run_in_sandbox(optional: list[str], required: list[str]) -> bool | None:
    """Runs pieces of code in turn, and says whether the required ones all run to their end.

    None if they lack a package or input, or are still waiting for something when the time is up.
    """
    mark = secrets.token_hex()
    # A file, whose size is limited, and not a pipe, which the program could fill without end.
    with tempfile.TemporaryFile() as output:
        try:
            ended = subprocess.run(
                sandbox_command(),
                input=json.dumps([mark, optional, required]).encode(),
                stdout=output,
                stderr=output,
                env={},
                timeout=WALL_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return None
        output.seek(0)
        report = output.read(2000).decode(errors="replace")
    if "started " not in report or ended.returncode == -signal.SIGKILL:
        raise SandboxError(f"bubblewrap could not run the code, and exited with {ended.returncode}: {report}")
    return None if report.endswith("unknown") else report.endswith(mark)


def compute_score(data_source: str, solution_str: str, ground_truth: Any, extra_info: dict[str, Any]) -> bool | None:
    """None for a reply without the function, which shows nothing about its reasoning."""
    name = extra_info["entry_point"]
    blocks = CODE_BLOCK.findall(solution_str.rsplit("</think>", 1)[-1])
    definitions = [block for block in blocks if re.search(rf"^def {name}\b", block, re.MULTILINE)]
    if not definitions:
        return None
    # Imports and helpers may stand in the problem, or in another block, which may as well be a fragment that fails.
    others = [block for block in blocks if block not in definitions and DEFINITION.search(block)]
    return run_in_sandbox([extra_info["problem"], *others], [definitions[-1], extra_info["test"], f"check({name})"])


# Without a working sandbox the file cannot be loaded, so that spc stops before it pays for anything.
if not run_in_sandbox([], ["pass"]):
    raise SandboxError("An empty program does not run to its end in bubblewrap.")
