import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.js";

const CODE_BLOCK = /^ *(`{3,}).*\n[\s\S]*?^ *\1 *$/gm;
const CODE_SPAN = /`[^`\n]*`/g;
const LINK_TARGET = /\]\(([^)\s]+)(?: "[^"]*")?\)|^\[[^\]]+\]: +(\S+)|\b(?:href|src)="([^"]+)"/gm;
const EXTERNAL = /^[a-z]+:/;
/** Not the end of a longer path or address. */
const DOCS_MENTION = /(?<![\w/.-])docs\/[\w/-]+\.md(?:#[\w-]+)?/g;

function listFiles(folder: string, pattern: RegExp): string[] {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" });
  return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
}

function read(file: string): string {
  return readFileSync(join(ROOT, file), "utf8");
}

/** The anchors that GitHub gives a page's headings. A repeated heading gets a number. */
function listAnchors(markdown: string): string[] {
  const text = markdown.replace(CODE_BLOCK, "");
  const slugs = [...text.matchAll(/^#{1,6} +(.+?) *$/gm)].map(([, heading]) =>
    heading!
      .replace(/\]\([^)]*\)/g, "")
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-"),
  );
  const numbered = slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;
    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
  return [...numbered, ...[...text.matchAll(/<a (?:id|name)="([^"]+)"/g)].map(([, id]) => id!)];
}

function listRelativeLinks(markdown: string): string[] {
  const prose = markdown.replace(CODE_BLOCK, "").replace(CODE_SPAN, "");
  const targets = [...prose.matchAll(LINK_TARGET)].map(([, inline, reference, html]) => (inline ?? reference ?? html)!);
  return targets.filter((target) => !EXTERNAL.test(target));
}

/** `page` is the file that holds the link, from the project's root. */
function resolves(target: string, page: string): boolean {
  const [path = "", anchor] = decodeURI(target).split("#");
  const file = path === "" ? page : join(dirname(page), path);
  if (!existsSync(join(ROOT, file))) return false;
  return anchor === undefined || !file.endsWith(".md") || listAnchors(read(file)).includes(anchor);
}

test("links and anchors are read as GitHub reads them", () => {
  const markdown = [
    "# The `--with` flag, again",
    "## Limits",
    "```sh\n# a comment, not [a link](x.md)\n```",
    "## Limits",
    "[`a`](a.md#b), ![picture](c.png), [site](https://example.com) and `list[0](x)`",
  ].join("\n");
  expect(listAnchors(markdown)).toEqual(["the---with-flag-again", "limits", "limits-1"]);
  expect(listRelativeLinks(markdown)).toEqual(["a.md#b", "c.png"]);
});

test("every relative link in the README and the docs resolves", () => {
  const broken = ["README.md", ...listFiles("docs", /\.md$/)].flatMap((page) =>
    listRelativeLinks(read(page))
      .filter((target) => !resolves(target, page))
      .map((target) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});

test("every page that the code or a config mentions exists", () => {
  const files = ["src", "scripts", "configs"].flatMap((folder) =>
    listFiles(folder, /\.(?:tsx?|mjs|py|sh|ya?ml|toml|txt|html|css)$/),
  );
  const broken = files.flatMap((file) =>
    (read(file).match(DOCS_MENTION) ?? [])
      .filter((target) => !resolves(target, "README.md"))
      .map((target) => `${file}: ${target}`),
  );
  expect(broken).toEqual([]);
});
