// Vitest's global setup. Spawned commands, worker threads and the dashboard's page run from dist, so this brings dist up
// to date with src. It only strips the types, which takes a twentieth of the time of `npm run build`.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";

const ROOT = join(import.meta.dirname, "../..");

export default async function setup(): Promise<void> {
  const sources = readdirSync(join(ROOT, "src"), { recursive: true, encoding: "utf8" }).filter(
    (name) => name.endsWith(".ts") && !name.startsWith("dashboard/page/"),
  );
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: sources.map((name) => join("src", name)),
    outdir: "dist",
    format: "esm",
    target: "es2023",
    write: false,
  });
  for (const { path, text } of outputFiles) {
    if (existsSync(path) && readFileSync(path, "utf8") === text) continue;
    // Without its record, the next `npm run build` writes every file again.
    rmSync(join(ROOT, "dist/.tsbuildinfo"), { force: true });
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}`, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
    renameSync(`${path}.${process.pid}`, path);
  }
  await import("../../scripts/build-page.js");
}
