"""Writes one set of rows in each form that the `datasets` package has, into the folder given."""

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from datasets import Dataset, DatasetDict

folder = Path(sys.argv[1])
rows = Dataset.from_list(
    [
        {
            "question": f"Zoë has {n} pears. How many are 3 more?",
            "choices": [str(n + more) for more in (1, 2, 3)] if n % 3 == 0 else [],
            "answer": str(n + 3),
            "id": 2**60 + n,
            "steps": ["Count.", f"{n} + 3 = {n + 3}"],
            "labels": [1, n % 2],
            "meta": {"level": n % 5},
        }
        for n in range(10, 2510)
    ]
)
rows.to_json(folder / "one.jsonl")
rows.save_to_disk(str(folder / "saved"), num_shards=3)
DatasetDict({"train": rows, "test": rows.select(range(5))}).save_to_disk(str(folder / "dict"))
for index in range(3):
    rows.shard(3, index, contiguous=True).to_parquet(folder / f"shards/train-{index:05}-of-00003.parquet")
with pa.CompressedOutputStream(str(folder / "one.jsonl.zst"), "zstd") as packed:
    packed.write((folder / "one.jsonl").read_bytes())
with pa.ipc.new_file(
    folder / "file.arrow", rows.data.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
) as file:
    file.write_table(rows.data.table, max_chunksize=700)
pq.write_table(rows.data.table, folder / "checked.parquet", compression="none", write_page_checksum=True)
