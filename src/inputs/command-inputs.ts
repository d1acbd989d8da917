// A command that runs on this machine can read anything. Unless its files are declared, it counts as reading the whole
// work tree and the paths that it names. It counts as reading every variable that it or those files name.

import fs from "node:fs";
import path from "node:path";
import type { InputTree } from "../model/inputs.js";
import { unique } from "../support/collections.js";
import { InputError } from "../support/errors.js";
import { digestOfFile, type NameFinder, namesInFile } from "../support/file-contents.js";
import { digestOf, statOf } from "../support/files.js";
import type { ProcessEnv } from "../support/process-env.js";
import { secretValues } from "../support/secrets/variables.js";
import { isVariableName } from "../support/words.js";
import { UNKNOWN } from "./compare.js";
import { sourcesOf } from "./copies/sources.js";
import { filesBelow } from "./work-tree.js";

const MOST_BYTES = 512 * 2 ** 20;

/** The shell sets these itself, and they differ from one terminal to the next. */
const SHELL_VARIABLES = ["_", "PWD", "OLDPWD", "SHLVL"];

export interface LocalCommand {
  text: string;
  cwd: string;
  /** Paths and patterns from `cwd`. */
  declared?: string[];
}

export interface CommandInputs {
  /** By their paths from the project's root. */
  files: InputTree;
  variables: InputTree;
}

export interface CommandScope {
  root: string;
  env: ProcessEnv;
  findVariables: NameFinder;
  workTree(cwd: string): string[];
  isOurs(file: string): boolean;
}

export function finderForVariablesOf(env: ProcessEnv): NameFinder {
  const names = Object.keys(env).filter((name) => isVariableName(name) && !SHELL_VARIABLES.includes(name));
  const pattern = new RegExp(`\\b(?:${names.join("|")})\\b`, "g");
  return (text) => (names.length > 0 && text.match(pattern)) || [];
}

/** The command's words that are existing paths. This only adds to the work tree, for scripts that git does not see. */
function namedPaths({ text, cwd }: LocalCommand): string[] {
  const withoutOutputs = text.replace(/>+\|?\s*("[^"]*"|'[^']*'|[^\s;&|)]+)/g, " ");
  const quoted = [...withoutOutputs.matchAll(/(["'])(.*?)\1/g)].map(([, , word = ""]) => word);
  const words = unique([...quoted, ...withoutOutputs.split(/::\S*|[\s;&|()<=,"'`]+/)]);
  const paths = words
    .filter((word) => /\w/.test(word) && word.length < 1000)
    .flatMap((word) => sourcesOf(cwd, word).found);
  // A top-level folder such as /tmp is a working folder or a URL's path, and reading the kernel's files can block.
  const isTopLevelFolder = (file: string) => path.dirname(file) === "/" && statOf(file)?.isDirectory();
  return paths.filter((file) => !isTopLevelFolder(file) && !/^\/(proc|sys)\//.test(file));
}

export function declaredPaths(patterns: string[], cwd: string): string[] {
  return patterns.flatMap((pattern) => {
    const { found } = sourcesOf(cwd, pattern);
    if (found.length === 0) throw new InputError(`the declared input ${pattern} matches nothing in ${cwd}`);
    return found;
  });
}

function filesReadBy(command: LocalCommand, scope: CommandScope): string[] {
  const { declared, cwd } = command;
  const paths = declared ? declaredPaths(declared, cwd) : namedPaths(command);
  const named = paths
    .filter((file) => !scope.isOurs(file))
    .flatMap((file) => (statOf(file)?.isDirectory() ? filesBelow(file, scope.isOurs) : file));
  return declared ? named : [...scope.workTree(cwd), ...named];
}

/** `copied` are files that a cell's steps count already. */
export function commandInputs(commands: LocalCommand[], copied: string[], scope: CommandScope): CommandInputs {
  const { root, env, findVariables } = scope;
  const files: [string, string][] = [];
  const names = new Set(commands.flatMap(({ text }) => findVariables(text)));
  const counted = new Set(copied);
  let bytes = 0;
  try {
    for (const file of unique(commands.flatMap((command) => filesReadBy(command, scope)))) {
      const stats = statOf(file);
      const name = path.relative(root, file);
      if (stats?.isFile()) {
        bytes += stats.size;
        if (bytes > MOST_BYTES) throw new RangeError("there is too much to read");
        if (!counted.has(file)) files.push([name, `${stats.mode & 0o100} ${digestOfFile(file)}`]);
        for (const variable of namesInFile(file, findVariables)) names.add(variable);
      } else if (fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) {
        files.push([name, `link ${fs.readlinkSync(file)}`]);
      }
    }
  } catch {
    return { files: { "more files than can be read": UNKNOWN }, variables: {} };
  }
  const secrets = secretValues(env);
  const set = [...names].filter((name) => env[name] !== undefined);
  const variables = set.map((name) => [name, secrets.includes(env[name] ?? "") ? "set" : digestOf(env[name])]);
  return { files: Object.fromEntries(files), variables: Object.fromEntries(variables) };
}
