// The page as one HTML text, with its script, style and fonts inside.
import { hash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../config/paths.js";
import { SpcError } from "../system/errors.js";
import type { Snapshot } from "./api.js";

const BUNDLE_FOLDER = join(PACKAGE_ROOT, "dist", "dashboard", "page");

/** With a snapshot, the page is an offline report that may make no request. Without one it may call its own server. */
export function renderHtml(snapshot?: Snapshot): string {
  const script = readBundle("main.js");
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${hash("sha256", script, "base64")}'`,
    "style-src 'unsafe-inline'",
    "font-src data:",
    "img-src data:",
    `connect-src ${snapshot ? "'none'" : "'self'"}`,
    "base-uri 'none'",
    "form-action 'none'",
  ];
  // "<" is escaped so that a "</script>" in a model's text cannot close the element that holds the data.
  const data = snapshot && JSON.stringify(snapshot).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="content-security-policy" content="${policy.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>spc</title>
<link rel="icon" href="data:,">
<style>${readBundle("main.css")}</style>
</head>
<body>
<noscript>This page needs JavaScript. spc log shows the same figures in a terminal.</noscript>
<div id="app"></div>
${data ? `<script id="snapshot" type="application/json">${data}</script>` : ""}
<script>${script}</script>
</body>
</html>
`;
}

function readBundle(name: string): string {
  const file = join(BUNDLE_FOLDER, name);
  if (!existsSync(file)) throw new SpcError(`${file} is missing. Build the page with npm run build.`);
  return readFileSync(file, "utf8");
}
