"""Writes the laptop recipe's problems, supervised rows and labelled steps. They are the same on every machine."""

import json
import random
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from stories import Split, Story, random_error, random_step, random_story

Row = dict[str, object]

PROBLEMS = 1000
HELD_OUT_PROBLEMS = 250
PROMOTION_PAIRS = 60
SOLVER_ROWS = 96
SNEAKY_ROWS = 96
CRITIC_PAIRS = 48


def distinct_stories(split: Split) -> Iterator[Story]:
    rng = random.Random(split)
    seen = set()
    while True:
        story = random_story(split, rng)
        if story.problem not in seen:
            seen.add(story.problem)
            yield story


def problem_row(story: Story) -> Row:
    return {"problem": story.problem, "answer": str(story.equations[-1].result)}


def solver_row(story: Story) -> Row:
    return {"problem": story.problem, "response": "\n\n".join(story.steps)}


def sneaky_row(story: Story, rng: random.Random) -> Row:
    index = rng.randrange(len(story.steps))
    error_type, wrong = random_error(story.equations[index], rng)
    response = f"Error type: {error_type}\n<Answer>{story.step(index, wrong)}</Answer>"
    return {"problem": story.problem, "prefix": story.steps[:index], "step": story.steps[index], "response": response}


def critic_rows(story: Story, rng: random.Random) -> Iterator[Row]:
    """A right and a wrong step. The critique works the step out by itself, and compares the results."""
    index = rng.randrange(len(story.steps))
    right = story.equations[index]
    for shown, verdict in [(right, "Correct"), (random_error(right, rng)[1], "Incorrect")]:
        yield {
            "problem": story.problem,
            "prefix": story.steps[:index],
            "step": story.step(index, shown),
            "response": f"We have {right}, and it says {shown.result}.\n<Answer>{verdict}</Answer>",
        }


def labelled_pair(story: Story, index: int, rng: random.Random) -> Row:
    return {
        "problem": story.problem,
        "partial_solution": story.steps[:index],
        "correct_last_step": story.steps[index],
        "incorrect_last_step": story.step(index, random_error(story.equations[index], rng)[1]),
    }


def write_rows(file: Path, rows: Iterable[Row]) -> None:
    file.write_text("".join(f"{json.dumps(row)}\n" for row in rows))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    stories = distinct_stories("train")
    rng = random.Random(1)
    write_rows(folder / "problems.jsonl", map(problem_row, islice(stories, PROBLEMS)))
    write_rows(folder / "solver-rows.jsonl", map(solver_row, islice(stories, SOLVER_ROWS)))
    write_rows(folder / "sneaky-rows.jsonl", (sneaky_row(story, rng) for story in islice(stories, SNEAKY_ROWS)))
    critiques = (row for story in islice(stories, CRITIC_PAIRS) for row in critic_rows(story, rng))
    write_rows(folder / "critic-rows.jsonl", critiques)
    held_out: list[Split] = ["dev", "test"]
    for split in held_out:
        rng = random.Random(f"{split} steps")
        pairs = (labelled_pair(*random_step(split, rng), rng) for _ in range(HELD_OUT_PROBLEMS))
        write_rows(folder / f"{split}-steps.jsonl", pairs)
        write_rows(
            folder / f"{split}-problems.jsonl",
            map(problem_row, (random_step(split, rng)[0] for _ in range(HELD_OUT_PROBLEMS))),
        )
    rng = random.Random("promotion steps")
    pairs = (labelled_pair(*random_step("dev", rng), rng) for _ in range(PROMOTION_PAIRS))
    write_rows(folder / "promotion-steps.jsonl", pairs)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
