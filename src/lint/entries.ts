import type { Step } from "../model/recipe.js";
import { chooseEntry, matches, mismatches } from "../plan/match.js";
import { allFacts, whyUnmatched } from "../plan/unmatched.js";
import type { Project } from "../recipe/project.js";

/** Finds entries that win on no VM of the project, disabled ones included, since --vm-only can name those. */
export function checkEntries(project: Project, steps: Step[], envs: string[]): void {
  const { problems } = project;
  for (const { entries } of steps) {
    const all = allFacts(
      project,
      envs,
      entries.map(({ filters }) => filters),
    );
    const winners = new Set(all.map((facts) => chooseEntry(entries, facts)));

    for (const [index, entry] of entries.entries()) {
      if (winners.has(entry)) continue;
      const { filters } = entry;
      const earlier = entries.slice(0, index);
      const matching = all.find((facts) => matches(filters, facts));
      const shadowing =
        earlier.find((other) => mismatches(other.filters, filters).length === 0) ??
        (matching && chooseEntry(earlier, matching));
      if (shadowing) {
        problems.warn(
          `this entry can never win: the one on line ${shadowing.at.line} matches first`,
          entry.at,
          "Put the more specific entry first.",
        );
      } else {
        const { key, reason, hint } = whyUnmatched(filters, all);
        problems.warn(`this entry can never win: ${reason}`, key ? entry.placeOf(key) : entry.at, hint);
      }
    }
  }
}
