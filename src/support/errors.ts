export interface Location {
  /** Relative to the project root. */
  file: string;
  line: number;
  column: number;
}

export interface Problem {
  severity: "error" | "warning";
  message: string;
  at?: Location;
  hint?: string;
}

export const formatLocation = (at: Location): string => `${at.file}:${at.line}:${at.column}`;

export function formatProblem({ severity, message, at, hint }: Problem): string {
  const head = `${at ? `${formatLocation(at)}: ` : ""}${severity}: ${message}`;
  return hint ? `${head}\n${hint.replace(/^/gm, "  ")}` : head;
}

/** Bad input or set-up. The user must act; trying again does not help. */
export class InputError extends Error {
  override name = "InputError";
  readonly problems: Problem[];

  constructor(cause: string | Problem[], hint?: string) {
    const problems: Problem[] = typeof cause === "string" ? [{ severity: "error", message: cause, hint }] : cause;
    super(problems.map(formatProblem).join("\n"));
    this.problems = problems;
  }
}

/** A fault of the machine, the network or the cloud. A new machine may well succeed. */
export class InfrastructureError extends Error {
  override name = "InfrastructureError";
}

/** Collects problems so that all are reported together, each once however many cells meet it. */
export class Problems {
  readonly #found = new Map<string, Problem>();

  add(problem: Problem): void {
    const key = `${problem.at ? formatLocation(problem.at) : ""} ${problem.message}`;
    if (!this.#found.has(key)) this.#found.set(key, problem);
  }

  error(message: string, at?: Location, hint?: string): undefined {
    this.add({ severity: "error", message, at, hint });
  }

  warn(message: string, at?: Location, hint?: string): undefined {
    this.add({ severity: "warning", message, at, hint });
  }

  get all(): Problem[] {
    const file = (problem: Problem) => problem.at?.file ?? "";
    return [...this.#found.values()].sort(
      (a, b) => compareText(file(a), file(b)) || (a.at?.line ?? 0) - (b.at?.line ?? 0),
    );
  }

  get hasErrors(): boolean {
    return [...this.#found.values()].some((problem) => problem.severity === "error");
  }

  throwIfErrors(): void {
    if (this.hasErrors) throw new InputError(this.all);
  }
}

/** Orders by code unit, so that the result does not depend on the locale. */
export const compareText = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

export function messageOf(error: unknown): string {
  if (error instanceof InputError) {
    return error.problems.map(({ message, hint }) => (hint ? `${message}. ${hint}` : message)).join("\n");
  }
  return error instanceof Error ? error.message || (codeOf(error) ?? error.name) : String(error);
}

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;
