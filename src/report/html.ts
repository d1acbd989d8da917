import { createHash } from "node:crypto";
import { readAsset } from "../support/files.js";
import { REPORT_FILES } from "../support/output-names.js";
import type { Report } from "./model.js";
import { type PageFiles, pageData } from "./page-data.js";

/** Each imports only from those before it, so they can be joined without their imports. */
const SCRIPTS = ["common", "address", "filters", "grid", "overview", "panel", "page"];

const hashOf = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** One file that loads nothing. Data enters the page only as text nodes, and the policy would stop a script that got in. */
export function htmlReport(report: Report, files: PageFiles = { from: REPORT_FILES.data, logs: new Map() }): string {
  const style = readAsset("report/report.css");
  const script = SCRIPTS.map((name) => readAsset(`report/${name}.js`).replace(/^import [^;]+;$/gm, "")).join("\n");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hashOf(style)}; script-src ${hashOf(script)}">
<title>provision report</title>
<style>${style}</style>
<body>
<noscript>This report needs JavaScript. summary.md has the same results.</noscript>
<script type="application/json" id="data">${JSON.stringify(pageData(report, files)).replaceAll("<", "\\u003c")}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}
