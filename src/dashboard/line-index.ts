import type { Line } from "../system/files.js";
import { type ByteRange, FileTail, type ReadRange } from "./tail.js";

/** A small entry for each line of a file. The texts stay on disk. */
export class LineIndex<Entry extends ByteRange> {
  entries: Entry[] = [];
  /** The lines for which `toEntry` threw. */
  unreadable = 0;
  readonly #tail: FileTail;
  #search = { name: "", checked: 0, found: new Set<Entry>() };

  constructor(
    folder: string,
    file: string,
    private readonly toEntry: (line: Line, number: number) => Entry,
  ) {
    this.#tail = new FileTail(folder, file, () => {
      this.entries = [];
      this.unreadable = 0;
      this.#search.name = "";
    });
  }

  refresh(): this {
    for (const line of this.#tail.newLines()) {
      try {
        this.entries.push(this.toEntry(line, this.entries.length + this.unreadable + 1));
      } catch {
        this.unreadable++;
      }
    }
    return this;
  }

  read(range: ByteRange): string {
    return this.#tail.withReader((read) => read(range));
  }

  /** The last search is remembered under its name, so that paging, filtering and polling read only new lines. */
  search(name: string, test: (entry: Entry, read: ReadRange) => boolean): ReadonlySet<Entry> {
    if (this.#search.name !== name) this.#search = { name, checked: 0, found: new Set() };
    const search = this.#search;
    this.#tail.withReader((read) => {
      for (const entry of this.entries.slice(search.checked)) if (test(entry, read)) search.found.add(entry);
    });
    search.checked = this.entries.length;
    return search.found;
  }
}
