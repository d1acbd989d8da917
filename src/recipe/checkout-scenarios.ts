import path from "node:path";
import type { SyntaxNode } from "@lezer/common";
import { unique } from "../support/collections.js";
import type { Problem } from "../support/errors.js";
import { statOf } from "../support/files.js";
import { SCENARIOS_SOURCE } from "./layout.js";
import { asText, Evaluator } from "./python/expressions.js";
import { refuseOtherCode } from "./python/other-code.js";
import {
  checkRootClass,
  membersOf,
  readScenarioClass,
  SCENARIO_CLASS,
  type ScenarioClass,
} from "./python/scenario-class.js";
import {
  assignmentIn,
  findAll,
  itemsOf,
  orUnreadable,
  readPython,
  Source,
  statementsOf,
  Unreadable,
} from "./python/source.js";
import type { Scenario } from "./scenarios.js";

const CLASS_SOURCE = path.join(SCENARIOS_SOURCE, "../auto_injection.py");
const CORE_SOURCE = path.join(SCENARIOS_SOURCE, "../core.py");

/** The files that the values come from. */
export const SCENARIO_FILES = [SCENARIOS_SOURCE, CLASS_SOURCE];

/** A scenario with a value that only Python could work out. */
export interface UnreadableScenario {
  name: string;
  /** Undefined when these cannot be read either. */
  groups: string[] | undefined;
  problem: Problem;
}

export interface CheckoutScenarios {
  scenarios: Scenario[];
  unreadable: UnreadableScenario[];
  /** Set when no scenario can be trusted. Both lists are then empty. */
  failure?: Problem;
}

const problemOf = (what: string, { message, at }: Unreadable): Problem => ({
  severity: "error",
  message: `cannot read ${what}: ${message}`,
  at,
  hint: 'provision reads this source without running it. To use the values that Python gives, run "provision export-scenarios".',
});

function parse(root: string, file: string): Source {
  const source = new Source(file, readPython(root, file));
  const [error] = findAll(source.top, "⚠");
  if (error) throw new Unreadable("this is not valid Python", source.at(error));
  if (/^(.*\n)?#.*coding[:=](?!\s*utf-?8)/i.test(source.text))
    throw source.unreadable(source.top, "declares an encoding other than UTF-8");
  return source;
}

/** A group is named after its attribute, unless one attribute is an alias of another. */
function groupTest(core: Source | undefined): (name: string) => boolean {
  const body = core?.definition("_ScenarioGroups")?.getChild("Body");
  const lines = statementsOf(body).map((statement) => core?.textOf(statement) ?? "");
  return (name) =>
    !body || lines.filter((line) => line.split(" = ").includes(name)).join() === `${name} = ScenarioGroup()`;
}

/** The arguments of a call, by parameter. */
function argumentsOf(source: Source, call: SyntaxNode, { parameters }: ScenarioClass): Map<string, SyntaxNode> {
  const given = new Map<string, SyntaxNode>();
  for (const [index, parts] of itemsOf(call.lastChild as SyntaxNode).entries()) {
    const isKeyword = parts.length === 3 && source.textOf(parts[1]) === "=";
    const name = isKeyword ? source.textOf(parts[0]) : parts.length === 1 ? [...parameters.keys()][index] : undefined;
    if (!name || !parameters.has(name) || given.has(name))
      throw source.unreadable(parts[0] as SyntaxNode, "is not a plain argument that the class takes");
    given.set(name, parts.at(-1) as SyntaxNode);
  }
  const missing = [...parameters].find(([name, fallback]) => !fallback && !given.has(name));
  if (missing) throw source.unreadable(call, `lacks the argument ${missing[0]}`);
  return given;
}

function variablesOf(evaluator: Evaluator, node: SyntaxNode): Record<string, string> {
  const entries = [...(evaluator.value(node) === null ? [] : evaluator.dict(node))].map(([key, value]) => {
    const text = asText(value);
    // JavaScript would reorder keys that are numbers.
    if (text === undefined || /^\d+$/.test(key))
      throw evaluator.source.unreadable(node, `has no plain variable at "${key}"`);
    return [key, text];
  });
  return Object.fromEntries(entries);
}

function groupsOf(evaluator: Evaluator, node: SyntaxNode): string[] {
  const names = (evaluator.value(node) === null ? [] : evaluator.list(node)).map((item) => {
    if (item instanceof Object && "group" in item) return item.group;
    throw evaluator.source.unreadable(node, "is not a list of scenario_groups.NAME");
  });
  return unique(names);
}

/** `calls` evaluates expressions in the file of the call, and `defaults` in the file of the class. */
function readScenario(
  attribute: string,
  call: SyntaxNode,
  type: ScenarioClass,
  calls: Evaluator,
  defaults: Evaluator,
): Scenario | UnreadableScenario {
  const field = <T>(name: string, read: (evaluator: Evaluator, node: SyntaxNode) => T): T => {
    const [given, fallback] = [argumentsOf(calls.source, call, type).get(name), type.parameters.get(name)];
    if (!given && !fallback) throw calls.source.unreadable(call, `has no ${name}`);
    return given ? read(calls, given) : read(defaults, fallback as SyntaxNode);
  };
  const word = (name: string) => field(name, (evaluator, node) => evaluator.string(node));
  const scenario = orUnreadable(() => ({
    name: word("name"),
    provision: word("vm_provision"),
    default: false,
    groups: field("scenario_groups", groupsOf),
    agentEnv: field("agent_env", variablesOf),
    appEnv: { ...variablesOf(defaults, type.appEnvDefaults), ...field("app_env", variablesOf) },
    at: calls.source.at(call),
  }));
  if (!(scenario instanceof Unreadable)) return scenario;
  const [written, groups] = [orUnreadable(() => word("name")), orUnreadable(() => field("scenario_groups", groupsOf))];
  const name = typeof written === "string" ? written : attribute.toUpperCase();
  return { name, groups: Array.isArray(groups) ? groups : undefined, problem: problemOf(`scenario ${name}`, scenario) };
}

/** Once the scenarios exist, nothing may run but `scenarios = _Scenarios()`. */
function holderIn(source: Source): SyntaxNode {
  const holder = source.definition("_Scenarios");
  if (!holder || holder.getChild("ArgList"))
    throw new Unreadable("the file has no plain class _Scenarios", source.at(source.top));
  const allowed = /^(scenarios = _Scenarios\(\)$|def (?!scenarios\b)|if __name__ == "__main__":(?![\s\S]*\nel))/;
  const other = statementsOf(source.top).find((one) => one.from > holder.from && !allowed.test(source.textOf(one)));
  if (other) throw source.unreadable(other, "runs after the scenarios are made, and could change them");
  return holder;
}

function readAll(root: string): (Scenario | UnreadableScenario)[] {
  const [source, classes] = [parse(root, SCENARIOS_SOURCE), parse(root, CLASS_SOURCE)];
  const core = statOf(path.join(root, CORE_SOURCE)) && new Source(CORE_SOURCE, readPython(root, CORE_SOURCE));
  if (core) checkRootClass(core);
  const type = readScenarioClass(classes);
  const members = membersOf(source, holderIn(source));
  const calls = new Evaluator(source, [...statementsOf(source.top), ...members], groupTest(core));
  const defaults = new Evaluator(classes, statementsOf(classes.top), groupTest(core));

  // The only import of the class that is followed. `refuseOtherCode` finds any other.
  const imports = statementsOf(source.top).filter((one) =>
    /^from (utils\._context\._scenarios)?\.auto_injection import (?![\s\S]* as )/.test(source.textOf(one)),
  );
  source.markFollowed(imports[0]?.getChildren("VariableName").find((name) => source.textOf(name) === SCENARIO_CLASS));

  const found: (Scenario | UnreadableScenario)[] = [];
  for (const { target, value } of members.flatMap((member) => assignmentIn(member) ?? [])) {
    const attribute = source.textOf(target);
    if (
      value.name !== "CallExpression" ||
      source.textOf(value.firstChild) !== SCENARIO_CLASS ||
      attribute.startsWith("_")
    )
      continue;
    const scenario = readScenario(attribute, value, type, calls, defaults);
    if ([...source.followed.values()].includes(attribute) || found.some(({ name }) => name === scenario.name))
      throw source.unreadable(target, "repeats the name of an earlier scenario");
    source.markFollowed(target, value.firstChild);
    found.push(scenario);
  }
  refuseOtherCode(root, [source, classes]);
  return found;
}

/** Reads a checkout's machine scenarios from its Python source, without running it. docs/scenarios.md has the subset. */
export function readCheckoutScenarios(root: string): CheckoutScenarios {
  const found = orUnreadable(() => readAll(root));
  if (found instanceof Unreadable) return { scenarios: [], unreadable: [], failure: problemOf("the scenarios", found) };
  return {
    scenarios: found.filter((one): one is Scenario => !("problem" in one)),
    unreadable: found.filter((one) => "problem" in one),
  };
}
