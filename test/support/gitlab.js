import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { REPO } from "./project.js";

/** Each job in a folder of its own, so that only the cache and the artifacts carry files between them. */
export const ISOLATED = "--shell-isolation";

/**
 * Runs the pipeline of the repository in `dir` under gitlab-ci-local. With the shell executor, no remote and only
 * local includes, it fetches nothing.
 */
export function gitlab(box, variables, args = [], dir = ".") {
  const all = { PROVISION_OWNER: box.env.PROVISION_OWNER, ...variables };
  return execa(
    path.join(REPO, "node_modules/.bin/gitlab-ci-local"),
    [
      ...args,
      ...["--force-shell-executor", "--no-artifacts-to-source", "--home", box.path("outside")],
      ...["--ignore-predefined-vars", Object.keys(all).join()],
      ...Object.entries(all).flatMap(([name, value]) => ["--variable", `${name}=${value}`]),
    ],
    {
      cwd: box.path(dir),
      env: { ...box.env, PATH: `${box.path("bin")}:${process.env.PATH}` },
      reject: false,
      all: true,
    },
  );
}

/** The names of the jobs that would run. */
export async function jobsOf(box, variables, dir) {
  const { stdout, exitCode, all } = await gitlab(box, variables, ["--list-json"], dir);
  if (exitCode !== 0) throw new Error(all);
  const jobs = JSON.parse(stdout.slice(stdout.search(/^\[/m)));
  return jobs.filter(({ when }) => when !== "never").map(({ name }) => name);
}

/** The lines of the summary, such as "PASS provision-report". */
export const outcomesOf = ({ all }) =>
  (all.match(/^\s*(PASS|FAIL) .*/gm) ?? []).map((line) => line.trim().replace(/\s+/g, " ")).sort();

export const artifactsOf = (box, job, dir = ".") => box.path(dir, ".gitlab-ci-local/artifacts", job);

export const reportIn = (folder) => JSON.parse(fs.readFileSync(path.join(folder, "report/report.json"), "utf8"));
