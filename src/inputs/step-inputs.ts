import { createHash } from "node:crypto";
import fs from "node:fs";
import type { PlannedStep, Variables } from "../model/plan.js";
import type { Entry } from "../model/recipe.js";
import { interpreterOf } from "../recipe/interpreter.js";
import { getOrCreate } from "../support/collections.js";
import { compareText } from "../support/errors.js";
import { digestOf, statOf } from "../support/files.js";
import type { UploadEntry } from "../transport/types.js";
import { sourcesOf } from "./copies/sources.js";
import { listUpload } from "./copies/upload.js";
import { describeRepositories } from "./git-inputs.js";
import { splitLocalScript } from "./local-script.js";
import { mayRead, variableFinder } from "./variable-use.js";

/** All that decides what a step does, in a form that can be compared piece by piece. */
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

interface Content {
  digest: string;
  /** The watched names that the content mentions. */
  names: string[];
}

/** What does not depend on the cell's variables. */
type FixedPart = Content & Pick<StepInputs, "commands" | "files">;
type Pair = [string, string];

/** Not the timeout and retries, which change nothing that a step leaves behind. */
function behaviourOf(step: PlannedStep): unknown[] {
  const { populateEnv, strict, reboot, pty, okExitCodes, loginShell } = step.options;
  const interpreter = interpreterOf(step);
  // Later options count only when they are set, so that the keys of existing images stay.
  return [
    populateEnv,
    strict,
    reboot,
    pty,
    okExitCodes,
    ...(loginShell || interpreter ? [loginShell, interpreter] : []),
  ];
}

const sorted = (pairs: Pair[]) => Object.fromEntries(pairs.sort(([a], [b]) => compareText(a, b)));

const buffer = Buffer.allocUnsafe(256 * 1024);
const LONGEST_NAME = 256;

/** Reads what steps depend on. It remembers each file, so make a new one to see later edits. */
export class InputReader {
  readonly #contents = new Map<string, Content>();
  readonly #steps = new Map<Entry, Map<string, FixedPart>>();
  readonly #values = new Map<string, string>();
  readonly #findNames: (text: string) => string[];

  /** `otherNames` are variables to look for beside those that start with DD_. */
  constructor(
    private readonly root: string,
    otherNames: string[] = [],
  ) {
    this.#findNames = variableFinder(otherNames);
  }

  /** The variables that the step's commands and files mention. */
  namesIn(step: PlannedStep): string[] {
    return this.#fixedPart(step).names;
  }

  inputsOf(step: PlannedStep, { environment, declared }: Variables): StepInputs {
    const { digest, names, commands, files } = this.#fixedPart(step);
    const seesVariables = step.options.populateEnv || step.entry.localCommand || step.entry.localScript;
    const used = seesVariables ? Object.entries(environment) : [];
    const counted = used.filter(([name]) => declared.includes(name) || mayRead(names, name));
    const variables = sorted(
      counted.map(([name, value]) => [name, getOrCreate(this.#values, value, () => digestOf(value))]),
    );
    return { id: step.id, digest: digestOf([digest, variables]), commands, files, variables };
  }

  #fixedPart(step: PlannedStep): FixedPart {
    const paths = JSON.stringify([behaviourOf(step), step.copies.map((copy) => [copy.localPath, copy.remotePath])]);
    const variants = getOrCreate(this.#steps, step.entry, () => new Map<string, FixedPart>());
    return getOrCreate(variants, paths, () => this.#readFixedPart(step));
  }

  #readFixedPart(step: PlannedStep): FixedPart {
    const { localCommand, localScript, remoteCommand } = step.entry;
    const names = new Set(this.#findNames([localCommand, localScript, remoteCommand, interpreterOf(step)].join("\n")));
    const read = (file: string) => {
      const content = this.#content(file);
      for (const name of content.names) names.add(name);
      return content.digest;
    };
    const files = this.#filesOf(step, read);
    const script = localScript && splitLocalScript(this.root, localScript);
    const scriptInputs = script && statOf(script.file)?.isFile() ? [read(script.file), script.args] : null;
    const commands = digestOf([localCommand, scriptInputs, remoteCommand, behaviourOf(step)]);
    return { digest: digestOf([commands, files]), names: [...names], commands, files };
  }

  #filesOf({ copies }: PlannedStep, read: (file: string) => string): StepInputs["files"] {
    // A local command may not have made its files yet.
    const missing = copies.filter((copy) => sourcesOf(this.root, copy.localPath).missing.length > 0);
    const upload = listUpload(
      this.root,
      copies.filter((copy) => !missing.includes(copy)),
    );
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

  #content(file: string): Content {
    return getOrCreate(this.#contents, file, () => {
      const hash = createHash("sha256");
      const names = new Set<string>();
      const fd = fs.openSync(file, "r");
      try {
        let overlap = "";
        for (let size = fs.readSync(fd, buffer); size > 0; size = fs.readSync(fd, buffer)) {
          hash.update(buffer.subarray(0, size));
          const text = overlap + buffer.toString("latin1", 0, size);
          // The copy lets go of the block that a slice would keep alive.
          for (const name of this.#findNames(text)) names.add(Buffer.from(name).toString());
          overlap = text.slice(-LONGEST_NAME);
        }
      } finally {
        fs.closeSync(fd);
      }
      return { digest: hash.digest("hex").slice(0, 32), names: [...names] };
    });
  }
}
