import path from "node:path";
import { execa } from "execa";

/** The arguments that bisect 32 real releases of dd-trace, with a test that passes only up to the twentieth. */
export async function ddTraceBisect() {
  const { stdout } = await execa("npm", ["view", "dd-trace", "versions", "--json"]);
  const all = JSON.parse(stdout)
    .filter((version) => /^5\.\d+\.\d+$/.test(version))
    .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const releases = all.slice(0, all.indexOf("5.132.0") + 1).slice(-32);
  // The app itself says which tracer it has loaded.
  const loaded = `curl -sf "$PROVISION_APP_URL/healthcheck" | grep -oE '[0-9]+\\.[0-9]+\\.[0-9]+'`;
  const exec = `case " ${releases.slice(0, 20).join(" ")} " in *" $(${loaded}) "*) ;; *) echo "Error: too new"; exit 1 ;; esac`;
  const cell = [
    "--root",
    path.resolve(import.meta.dirname, "../.."),
    "--vm-weblog",
    "test-app-nodejs",
    "--vm-env",
    "prod",
  ];
  const args = ["bisect", ...cell, "--good", releases[0], "--bad", releases[31], "--exec", exec];
  return { releases, cell, args, answer: { lastGood: releases[19], firstBad: releases[20] } };
}
