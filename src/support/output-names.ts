// The names of what a matrix writes into its log folder.

export const REPORT_FILES = { data: "report.json", page: "report.html", junit: "junit.xml", summary: "summary.md" };

export const journalName = (shard?: { index: number; count: number }): string =>
  shard ? `results-${shard.index}-of-${shard.count}.jsonl` : "results.jsonl";

export const isJournalName = (name: string): boolean => /^results(-\d+-of-\d+)?\.jsonl$/.test(name);

/** Where a journal or a report.json stays once the next run has replaced it. */
export const previousOf = (file: string): string => file.replace(/\.jsonl?$/, ".previous$&");

/** A journal or a report.json, of this run or the one before. */
export function isResultsName(name: string): boolean {
  const current = name.replace(/\.previous(?=\.jsonl?$)/, "");
  return current === REPORT_FILES.data || isJournalName(current);
}
