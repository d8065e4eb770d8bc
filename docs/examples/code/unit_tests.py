"""Grades a reply by running HumanEval's unit tests on its code, inside bubblewrap. See docs/guides/own-task.md.

The code has no network, reads only the system's and Python's own files, and writes only to a small folder in memory.
"""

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

# It writes a mark before the program and another after it, so that neither a sandbox that fails to start passes for
# wrong code, nor code that exits early for right code. What the program prints is dropped.
RUNNER = f"""
import os, resource, sys
mark, program = sys.stdin.read().split("\\n", 1)
resource.setrlimit(resource.RLIMIT_CPU, ({CPU_SECONDS}, {CPU_SECONDS}))
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_BYTES}, {MEMORY_BYTES}))
resource.setrlimit(resource.RLIMIT_FSIZE, ({FOLDER_BYTES}, {FOLDER_BYTES}))
resource.setrlimit(resource.RLIMIT_NPROC, ({PROCESSES}, {PROCESSES}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
report = os.dup(1)
for stream in (1, 2):
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
os.write(report, b"started ")
exec(compile(program, "solution.py", "exec"), {{"__name__": "solution"}})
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


def run_in_sandbox(program: str) -> bool | None:
    """Whether the program runs to its end. None if it is still waiting for something when the time is up."""
    mark = secrets.token_hex()
    # A file, whose size is limited, and not a pipe, which the program could fill without end.
    with tempfile.TemporaryFile() as output:
        try:
            ended = subprocess.run(
                sandbox_command(),
                input=f"{mark}\n{program}".encode(errors="replace"),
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
    return report.endswith(mark)


def compute_score(data_source: str, solution_str: str, ground_truth: Any, extra_info: dict[str, Any]) -> bool | None:
    """None for a reply without the function, which shows nothing about its reasoning."""
    name = extra_info["entry_point"]
    blocks = CODE_BLOCK.findall(solution_str.rsplit("</think>", 1)[-1])
    definitions = [block for block in blocks if re.search(rf"^def {name}\b", block, re.MULTILINE)]
    if not definitions:
        return None
    # The problem holds the imports, and any helper that the function is meant to use.
    return run_in_sandbox("\n\n".join([extra_info["problem"], definitions[-1], extra_info["test"], f"check({name})"]))


# Without a working sandbox the file cannot be loaded, so that spc stops before it pays for anything.
if not run_in_sandbox("pass"):
    raise SandboxError("An empty program does not run to its end in bubblewrap.")
