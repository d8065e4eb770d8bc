"""Judges replies with the math-verify package, for answers.ts.

Reads a JSON list of {gold, response} from standard input, and writes {matches, seconds} to standard output.
"""

import json
import logging
import sys
import time

from math_verify import parse, verify  # type: ignore[import-untyped]


def matches(gold: str, response: str) -> bool:
    return bool(verify(parse(gold), parse(response)))


def main() -> None:
    logging.disable(logging.CRITICAL)
    replies: list[dict[str, str]] = json.load(sys.stdin)
    matches(r"$\frac{1}{2}$", r"\boxed{0.5}")  # The first call loads the grammar, which is not what is measured.
    start = time.process_time()
    results = [matches(reply["gold"], reply["response"]) for reply in replies]
    json.dump({"matches": results, "seconds": time.process_time() - start}, sys.stdout)


if __name__ == "__main__":
    main()
