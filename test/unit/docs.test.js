import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { Project, planRun } from "../../src/index.ts";
import { REPO } from "../support/project.js";

const PAGES = ["README.md", ...fs.readdirSync(path.join(REPO, "docs")).map((name) => `docs/${name}`)].filter((page) =>
  page.endsWith(".md"),
);
const textOf = (page) => fs.readFileSync(path.join(REPO, page), "utf8");
const withoutCode = (text) => text.replace(/^```.*?^```/gms, "");

const anchorsOf = (page) =>
  [...withoutCode(textOf(page)).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("every link within the docs leads to a file and a heading", () => {
  const links = PAGES.flatMap((page) =>
    [...withoutCode(textOf(page)).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
      page,
      target: file ? path.join(path.dirname(page), file) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(100);
  const leadsNowhere = ({ target, anchor }) =>
    !fs.existsSync(path.join(REPO, target)) || (anchor && !anchorsOf(target).includes(anchor));
  expect(links.filter(leadsNowhere)).toEqual([]);
});

test("every run of a shipped weblog that the docs show is planned with no warning", () => {
  const runs = PAGES.flatMap((page) => textOf(page).match(/^(npx )?provision (local-\S+ )?--.*/gm) ?? []).filter(
    (command) => command.includes("--vm-weblog test-") && !command.includes("--ssh-host"),
  );
  expect(runs.length).toBeGreaterThan(7);
  const project = new Project(REPO);
  for (const command of runs) {
    const flag = (name) => new RegExp(`--vm-${name} (\\S+)`).exec(command)?.[1];
    const weblog = flag("weblog");
    const library = project.libraries.find((name) => project.weblogNames(name).includes(weblog));
    const selection = { scenario: /provision (local-\S+)/.exec(command)?.[1], library, weblog, env: flag("env") };
    const provider = flag("provider") ?? (flag("only") ? "aws" : "container");
    const onWarnings = (warnings) => expect(warnings, command).toEqual([]);
    const vms = flag("only")?.split(",");
    expect(planRun({ root: REPO, selection, vms, provider, processEnv: {}, onWarnings })).not.toEqual([]);
  }
});
