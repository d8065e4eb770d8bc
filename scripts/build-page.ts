// Bundles the dashboard's page into one script and one style sheet, with the fonts inside it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build, type Plugin } from "esbuild";

const ROOT = join(import.meta.dirname, "..");
const BUNDLED = ["preact", "katex", "diff"];

/** KaTeX names each font in three formats, and every browser reads the first. */
const woff2Only: Plugin = {
  name: "woff2-only",
  setup: (bundler) =>
    bundler.onLoad({ filter: /katex\.css$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace(/, url\([^)]+\.(?:woff|ttf)\) format\("\w+"\)/g, ""),
      loader: "css",
    })),
};

function readLicence(name: string): string {
  return `/*! ${name}\n${readFileSync(join(ROOT, "node_modules", name, "LICENSE"), "utf8")}*/`;
}

await build({
  absWorkingDir: ROOT,
  entryPoints: ["src/dashboard/page/main.tsx"],
  tsconfig: "src/dashboard/page/tsconfig.json",
  outdir: "dist/dashboard/page",
  bundle: true,
  minify: true,
  target: "es2023",
  loader: { ".woff2": "dataurl" },
  plugins: [woff2Only],
  // A browser turns CRLF into LF before it compares the script with its hash.
  footer: { js: BUNDLED.map(readLicence).join("\n").replaceAll("\r", "") },
  logLevel: "warning",
});
