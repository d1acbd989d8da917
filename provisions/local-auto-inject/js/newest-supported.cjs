// biome-ignore-all lint/style/useNodejsImportProtocol: a guest may have Node.js 12, which lacks the prefix

// Reads `npm view --json` on stdin, and prints the newest release whose engines allow this Node.js.
const node = process.versions.node;
const compare = (a, b) => a.localeCompare(b, "en", { numeric: true });

function meets(condition) {
  const [, operator, version] = /^(>=|<|\^)(\d[\d.]*)$/.exec(condition) || [];
  if (!operator) return false;
  if (operator === "<") return compare(node, version) < 0;
  return compare(node, version) >= 0 && (operator === ">=" || node.split(".")[0] === version.split(".")[0]);
}

/** Understands the forms that the tracers use, such as ">=18 <26" and "^18.19.0 || >=20.6.0". */
const allows = (range = "") =>
  range.split("||").some((part) => (part.replace(/([=<])\s+/g, "$1").match(/\S+/g) || [""]).every(meets));

const newest = JSON.parse(require("fs").readFileSync(0, "utf8"))
  .filter((release) => /^\d+\.\d+\.\d+$/.test(release.version) && allows(release["engines.node"]))
  .map((release) => release.version)
  .sort(compare)
  .pop();
if (!newest) throw new Error(`no release of ${process.argv[2]} supports Node.js ${node}`);
console.log(newest);
