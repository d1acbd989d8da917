// Picks the line of a command's output that says why it failed.

/** What a logger puts before a line: the journal, a timestamp, Compose, BuildKit, pytest. */
const PREFIXES = [
  /^[\w.-]+-\d+ +\| /,
  /^#\d+ (\d+\.\d+ )?/,
  /^\d+\.\d{1,3} (?=\D)/,
  /^\[?\d{4}-\d\d-\d\d[T ][\d:.,]+(Z|[+-][\d:]+| UTC)?\]? +/,
  /^[A-Z][a-z]{2} +\d+ \d\d:\d\d:\d\d +/,
  /^(\S+ )?[\w.@()/-]+\[\d+\]: /,
  /^E {3,}/,
];

export const withoutLogPrefix = (line: string): string =>
  PREFIXES.reduce((rest, prefix) => rest.replace(prefix, ""), line.trim()).trim();

const anyOf = (...patterns: RegExp[]) => new RegExp(patterns.map(({ source }) => source).join("|"), "i");

/** Stack frames, quoted source, shell traces, warnings and advice. These may mention errors, but report none. */
const NOISE = anyOf(
  /^[^a-z0-9]*$/,
  /^(at |from \S+:\d+|File "|\.\.\. \d+ (more|common)|\++ |> |throw |raise |(code|errno|syscall): |Node\.js v\d)/,
  /^(npm )?\[?(warn|warning|notice|note|hint|info|debug)\b|^[WN]: |^\S+ \w*Warning: /,
  /^(See|Run|Try|Hint:) ["'`]|^(Traceback|During handling|The above exception|Require stack)/,
  /^\S+:\d+: \w+$|\/\.npm\/_logs\//,
  /\b(0|no) (errors?|failed|failures)\b/,
);

/** Lines that say only that something failed. The reason, if there is one, is on another line. */
const WRAPPER = anyOf(
  /^Job for \S+ failed|(Main|Control) process exited|Failed with result|^Active: |^Process: \d|^Main PID|^(unit|container) \S+ is /,
  /^Failed to start [^:]*$|Start request repeated too quickly/,
  /Sub-process \S+ returned an error|^Errors were encountered|^dpkg: error processing|returned error exit status/,
  /^E: (Unable to correct problems|Unable to fetch some|Some index files|Couldn't find any package by)/,
  /^npm (error|ERR!) (code|errno|syscall|path|command|A complete log|Log files)\b/,
  /subprocess-exited-with-error|metadata-generation-failed|did not run successfully|Encountered error while generating/,
  /Failed building wheel|Failed to build|Could not build wheels/,
  /^g?make(\[\d+\])?: \*\*\* \[|ld returned \d+ exit status|did not complete successfully|returned (a )?non-zero/,
  /BUILD FAIL|^FAILURE: Build failed|^\[ERROR\] *($|-> \[Help|\[Help|To see the full|Re-run Maven|For more information)/,
  /^FAILED \S+::|^=+ .* =+$|^_+ .* _+$|^\d+ (failed|errors?)\b.* in [\d.]+s/,
  /\b(exit(ed with)? (code|status):? \d+|(did not|failed to) (start|come up)|giving up)\W*$/,
  /^(error: )?[\w -]{0,30} failed\W*$/,
);

/** From the most telling kind of line to the least. */
const ERROR_PATTERNS = [
  // Exceptions, crashes, and the errors of package managers and other common tools.
  /\b\w*(Error|Exception)( \[\w+\])?: \S|^(Caused by: |Exception in thread )|^[\w.$]+(Error|Exception)$|^(panic|fatal|E): |^npm (error|ERR!) |^curl: \(\d+\)|: Depends: |^assert |No matching distribution|Segmentation fault|SIG(SEGV|ILL|ABRT|BUS)|Illegal instruction|core dumped|undefined symbol|error while loading shared|No space left|Out of memory|\(\w+Error\)$/,
  /\b(error|fatal)\]?[:\]]|^(error|fatal)\b|not found|no such file|permission denied/i,
  /\b(errors?|fail(s|ed|ure)?|fatal|cannot|can't|could not|couldn't|unable|denied|refused|invalid|missing|unsupported|not supported|incompatible|mismatch|corrupt(ed)?|timed out|killed|aborted|unknown|unrecognized|unexpected|undefined|expired|forbidden|unauthorized|rejected|bad|broken|conflicts?|crash(ed)?|already in use|too (many|old|large))\b/i,
];

/** npm prints one error as many lines, and the first is its summary. */
const NPM_PREFIX = /^npm (error|ERR!) */;
const isNpmError = (line: string) => NPM_PREFIX.test(line);

export interface ExplainingLine {
  text: string;
  /** A `wrapper` only says that something failed. A `last line` does not read like an error, but nothing else does. */
  kind: "exception" | "error" | "wrapper" | "last line";
}

/** The last line of the most telling kind: steps run without errexit, so earlier errors may have been harmless. */
export function explainingLine(output: string[]): ExplainingLine | undefined {
  const lines = output
    .map((line) => withoutLogPrefix(line.slice(0, 1000)))
    .filter((line) => !NOISE.test(line.replace(NPM_PREFIX, "")));
  const reasons = lines.filter((line) => !WRAPPER.test(line));
  for (const pattern of ERROR_PATTERNS) {
    const text = reasons.findLast((line) => pattern.test(line));
    if (text === undefined) continue;
    const kind = pattern === ERROR_PATTERNS[0] ? "exception" : "error";
    if (!isNpmError(text)) return { text, kind };
    // What a package's own install script printed comes with npm's prefix.
    const own = reasons.filter(isNpmError);
    return { text: own.findLast((line) => /^npm \S+ \w*Error: /.test(line)) ?? own[0] ?? text, kind };
  }
  const [wrapper, last] = [lines.find((line) => WRAPPER.test(line)), lines.at(-1)];
  return wrapper ? { text: wrapper, kind: "wrapper" } : last ? { text: last, kind: "last line" } : undefined;
}
