import path from "node:path";
import type { SemVer } from "semver";
import type { AppliedRule } from "../../model/result.js";
import { groupBy } from "../../support/collections.js";
import type { Problem } from "../../support/errors.js";
import { namesIn } from "../../support/files.js";
import type { Project } from "../project.js";
import { ManifestReader, type Rule } from "./manifest-file.js";
import { componentName, parseVersion } from "./versions.js";

export interface Expectation {
  outcome: "run" | "skip" | "xfail";
  rules: AppliedRule[];
  /** An entry that applies to the id cannot be read, so the outcome is not known. */
  problem?: Problem;
}

const SKIPPING = ["irrelevant", "flaky"];

const segmentsOf = (id: string) =>
  id
    .replace(/\[.*$/s, "")
    .split(/::|\//)
    .filter((part) => part && part !== ".");

/** The project's manifest files, by component. */
export function manifestFiles(project: Project): Map<string, string> {
  const names = namesIn(path.join(project.root, "manifests")).filter((name) => /^[^.].*\.ya?ml$/.test(name));
  return new Map(names.map((name) => [name.replace(/\.ya?ml$/, ""), path.join("manifests", name)]));
}

/** A rule with a version range never applies to a version that cannot be parsed. */
function applies(rule: Rule, version: SemVer | undefined, weblog: string): boolean {
  return (
    (rule.weblogs?.includes(weblog) ?? true) &&
    !rule.excludedWeblogs.includes(weblog) &&
    rule.inside.every((range) => version && range.test(version)) &&
    rule.outside.every((range) => version && !range.test(version))
  );
}

/** Decides from component versions whether a test runs, is skipped or is expected to fail. */
export class Manifests {
  readonly #rules = new Map<string, Map<string, Rule[]>>();

  /**
   * Reads the manifests of the components that `wanted` accepts. Errors go to `project.problems`,
   * where an entry that cannot be read has the given severity.
   */
  constructor(
    project: Project,
    wanted: (component: string) => boolean = () => true,
    severity: Problem["severity"] = "error",
  ) {
    for (const [component, file] of manifestFiles(project)) {
      const doc = wanted(component) ? project.documents.read(file) : undefined;
      if (!doc) continue;
      const rules = new ManifestReader(component, project.problems, severity).read(doc);
      this.#rules.set(
        component,
        groupBy(rules, (rule) => segmentsOf(rule.key).join("/")),
      );
    }
  }

  #reported(components: Record<string, string>) {
    return Object.entries(components)
      .map(([name, text]) => ({ component: componentName(name), text }))
      .filter(({ component, text }) => text.trim() && this.#rules.has(component))
      .map(({ component, text }) => ({ component, text, version: parseVersion(component, text) }));
  }

  /** The components that have a manifest but no version that can be compared. */
  unreadable(components: Record<string, string>): string[] {
    return this.#reported(components).flatMap(({ component, text, version }) =>
      version ? [] : `${component} "${text}"`,
    );
  }

  expect(id: string, components: Record<string, string>, weblog: string): Expectation {
    const keys = segmentsOf(id).map((_, index, all) => all.slice(0, index + 1).join("/"));
    const matching = this.#reported(components).flatMap(({ component, version }) =>
      keys
        .flatMap((key) => this.#rules.get(component)?.get(key) ?? [])
        .filter((rule) => applies(rule, version, weblog))
        .map((rule) => ({ ...rule, component })),
    );
    const rules = matching
      .filter(({ problem }) => !problem)
      .map(({ component, marker, reason, at }) => ({ component, marker, reason, file: at.file, line: at.line }));
    // Whatever an unreadable entry was meant to say, a skip overrides it.
    if (rules.some((rule) => SKIPPING.includes(rule.marker))) return { outcome: "skip", rules };
    const problem = matching.find((rule) => rule.problem)?.problem;
    return { outcome: rules.length > 0 ? "xfail" : "run", rules, ...(problem && { problem }) };
  }
}
