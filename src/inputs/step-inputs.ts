import type { PlannedStep, Variables } from "../model/plan.js";
import { hasLocalPart } from "../model/plan.js";
import type { Entry } from "../model/recipe.js";
import { interpreterOf } from "../recipe/interpreter.js";
import { getOrCreate, unique } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { digestOfFile, namesInFile } from "../support/file-contents.js";
import { digestOf, statOf } from "../support/files.js";
import type { UploadEntry } from "../transport/types.js";
import { sourcesOf } from "./copies/sources.js";
import { listUpload } from "./copies/upload.js";
import { describeRepositories } from "./git-inputs.js";
import { splitLocalScript } from "./local-script.js";
import { mayRead, variableFinder } from "./variable-use.js";

/** What decides what a step does. Released cache keys and kept machines depend on how its digests are made. */
export interface StepInputs {
  /** Only for messages. It is not part of the digest. */
  id: string;
  digest: string;
  commands: string;
  /** By destination. */
  files: Record<string, string>;
  /** Digests of the values. */
  variables: Record<string, string>;
}

/** The part of a step that does not depend on the cell's variables. */
export interface StepContent extends Pick<StepInputs, "digest" | "commands" | "files"> {
  /** The files on this machine that were read. */
  sources: string[];
}

type Pair = [string, string];

/** Leaves out the timeout and retries, which change nothing that a step leaves behind. */
function behaviourOf(step: PlannedStep): unknown[] {
  const { populateEnv, strict, reboot, pty, okExitCodes, loginShell } = step.options;
  const interpreter = interpreterOf(step);
  // Later options count only when they are set, so that the keys of existing images stay the same.
  const later = loginShell || interpreter ? [loginShell, interpreter] : [];
  return [populateEnv, strict, reboot, pty, okExitCodes, ...later];
}

const sorted = (pairs: Pair[]) => Object.fromEntries(pairs.sort(([a], [b]) => compareText(a, b)));

const getsVariables = (step: PlannedStep) => step.options.populateEnv || hasLocalPart(step);

/** Reads what steps depend on. It reads each step once, so make a new one to see later edits. */
export class InputReader {
  readonly #contents = new Map<Entry, Map<string, StepContent>>();
  readonly #names = new Map<StepContent, Map<unknown, string[]>>();
  readonly #values = new Map<string, string>();

  constructor(private readonly root: string) {}

  contentOf(step: PlannedStep): StepContent {
    const variant = JSON.stringify([behaviourOf(step), step.copies.map((copy) => [copy.localPath, copy.remotePath])]);
    const variants = getOrCreate(this.#contents, step.entry, () => new Map());
    return getOrCreate(variants, variant, () => this.#read(step));
  }

  /** The variables that the step's commands and files mention: those that start with DD_, and `otherNames`. */
  namesIn(step: PlannedStep, otherNames: string[]): string[] {
    const { localCommand, localScript, remoteCommand } = step.entry;
    const [content, find] = [this.contentOf(step), variableFinder(otherNames)];
    const known = getOrCreate(this.#names, content, () => new Map());
    return getOrCreate(known, find, () =>
      unique([
        ...find([localCommand, localScript, remoteCommand, interpreterOf(step)].join("\n")),
        ...content.sources.flatMap((file) => namesInFile(file, find)),
      ]),
    );
  }

  /** With every variable that the step gets, or with those that `counts` accepts. */
  inputsOf(step: PlannedStep, { environment }: Variables, counts = (_: string) => true): StepInputs {
    const { digest, commands, files } = this.contentOf(step);
    const counted = getsVariables(step) ? Object.entries(environment).filter(([name]) => counts(name)) : [];
    const variables = sorted(
      counted.map(([name, value]) => [name, getOrCreate(this.#values, value, () => digestOf(value))]),
    );
    return { id: step.id, digest: digestOf([digest, variables]), commands, files, variables };
  }

  #read(step: PlannedStep): StepContent {
    const { localCommand, localScript, remoteCommand } = step.entry;
    const sources: string[] = [];
    const read = (file: string) => {
      sources.push(file);
      return digestOfFile(file);
    };
    const files = this.#filesOf(step, read);
    const script = localScript && splitLocalScript(this.root, localScript);
    const scriptInputs = script && statOf(script.file)?.isFile() ? [read(script.file), script.args] : null;
    const commands = digestOf([localCommand, scriptInputs, remoteCommand, behaviourOf(step)]);
    return { digest: digestOf([commands, files]), commands, files, sources };
  }

  #filesOf({ copies }: PlannedStep, read: (file: string) => string): StepInputs["files"] {
    // A local command may not have made its files yet.
    const missing = copies.filter((copy) => sourcesOf(this.root, copy.localPath).missing.length > 0);
    const present = copies.filter((copy) => !missing.includes(copy));
    const upload = listUpload(this.root, present);
    const describe = ({ kind, source, mode, target }: UploadEntry) =>
      kind === "link" ? `link ${target}` : `${mode.toString(8)} ${kind === "file" ? read(source) : kind}`;
    const { others, described } = describeRepositories(upload.entries, describe);
    return sorted([
      ...missing.map((copy): Pair => [copy.localPath, "missing"]),
      ...upload.folders.map((folder): Pair => [`${folder}/`, "folder"]),
      ...others.map((entry): Pair => [entry.destination, describe(entry)]),
      ...described,
    ]);
  }
}

/**
 * The part of a cell's inputs that goes into its cache key: the cached steps, each with the `init-environment` values
 * and the variables that it or an earlier cached step names. An earlier step may have left a script for it to run.
 */
export function cachedStepInputs(
  steps: PlannedStep[],
  variables: Variables,
  readerOf: (step: PlannedStep) => InputReader,
): StepInputs[] {
  const mentioned: string[] = [];
  const counted = new Set<string>();
  return steps
    .filter((step) => step.cache)
    .map((step) => {
      const reader = readerOf(step);
      const own = reader.namesIn(step, Object.keys(variables.environment));
      // A key covers the steps before it, so what they name only has to be counted once.
      const counts = (name: string) =>
        variables.declared.includes(name) || mayRead(own, name) || (mayRead(mentioned, name) && !counted.has(name));
      const inputs = reader.inputsOf(step, variables, counts);
      mentioned.push(...own);
      for (const name of Object.keys(inputs.variables)) counted.add(name);
      return inputs;
    });
}
