// The constructors of a machine scenario are not interpreted. They are checked to do what they are known to do: store
// their arguments, with `app_env` merged into a dict of defaults. Only the default values are read from them.

import type { SyntaxNode } from "@lezer/common";
import { assignmentIn, findAll, isLabel, itemsOf, type Source, statementsOf } from "./source.js";

export const SCENARIO_CLASS = "InstallerAutoInjectionScenario";
export const BASE_CLASS = "_VirtualMachineScenario";

/** The attributes that a plan is made from, beside the scenario's name. */
export const FIELDS = ["vm_provision_name", "agent_env", "app_env", "scenario_groups"];

const CHANGED = "changes how a scenario is constructed, which provision does not follow";

export interface ScenarioClass {
  /** In order, each with its default value if it has one. */
  parameters: Map<string, SyntaxNode | undefined>;
  appEnvDefaults: SyntaxNode;
}

/** Python calls `__special__` methods and decorators by itself, so a class may have only plain members and properties. */
export function membersOf(source: Source, definition: SyntaxNode): SyntaxNode[] {
  const plain = new RegExp(`^(@property\\s+)?(def )?(?!(${FIELDS.join("|")}|name)\\b|__(?!init__\\())\\w+ *[:=(]`);
  const members = statementsOf(definition.getChild("Body"));
  const other = members.find(
    (one) => !/^(Assign|Decorated|Function)/.test(one.name) || !plain.test(source.textOf(one)),
  );
  if (other) throw source.unreadable(other);
  return members;
}

function constructorOf(source: Source, name: string, base: string): SyntaxNode {
  const definition = source.definition(name);
  const init = definition && source.definition("__init__", definition.getChild("Body"));
  if (!init || source.textOf(definition.getChild("ArgList")) !== `(${base})`)
    throw source.unreadable(definition ?? source.top, `is not the expected class ${name}(${base}) with an __init__`);
  membersOf(source, definition);
  source.markFollowed(definition.getChild("VariableName"));
  if (base === BASE_CLASS) source.markFollowed(definition.getChild("ArgList")?.getChild("VariableName"));
  return init;
}

/**
 * The statements of `init` that use one of the `variables` must be the `expected` ones, in that order. For the
 * comparison a dict is written as `{}`, and `super(…)` has only the arguments that use a variable, sorted.
 */
function expectStatements(source: Source, init: SyntaxNode, variables: string[], expected: string[]): void {
  const isUse = (node: SyntaxNode) => {
    const word = source.textOf(node);
    // `self.other = …` is no use, but `self.method()` and `helper(self)` are.
    if (word === "self")
      return node.parent?.parent?.firstChild?.from !== node.from || !assignmentIn(node.parent.parent);
    return [...variables, "super", "return"].includes(word) && !isLabel(node);
  };
  const uses = (node: SyntaxNode) => findAll(node, "VariableName", "PropertyName", "return").some(isUse);
  const normalize = (statement: SyntaxNode): string => {
    const { target, value } = assignmentIn(statement) ?? {};
    if (value) return `${source.textOf(target)}=${value.name === "DictionaryExpression" ? "{}" : source.textOf(value)}`;
    const call = statement.getChild("CallExpression");
    if (source.textOf(call?.firstChild) !== "super().__init__")
      return source
        .textOf(statement)
        .replace(/(#.*|\s)+/g, " ")
        .trim();
    const items = itemsOf(call?.lastChild as SyntaxNode).filter((parts) => parts.length < 3 || parts.some(uses));
    return `super(${items.map((parts) => parts.map((part) => source.textOf(part)).join("")).sort()})`;
  };
  const found = statementsOf(init.getChild("Body")).filter(uses);
  const other = found.find((statement, index) => normalize(statement) !== expected[index]);
  if (other || found.length < expected.length) throw source.unreadable(other ?? init, CHANGED);
  source.markFollowed(...found.flatMap((statement) => assignmentIn(statement)?.target.getChild("PropertyName")));
}

/** `Scenario` has much that is not about machines. Only what it does to the name and the fields is checked. */
export function checkRootClass(source: Source): void {
  const body = source.definition("Scenario")?.getChild("Body") ?? null;
  const hook = source.definition("__(new|init_subclass|setattr|getattribute)__", body);
  if (hook) throw source.unreadable(hook, CHANGED);
  const init = source.definition("__init__", body);
  const changes = new RegExp(`\\b(name|${FIELDS.join("|")}) *(:[^=\\n]+)?([.[]|[+|]?=(?!=))`);
  const keeps =
    /^self\.(name = name|scenario_groups = (scenario_groups( or \[\])?|list\(set\(self\.scenario_groups\)\)))$/;
  for (const statement of statementsOf(init?.getChild("Body")))
    if (changes.test(source.textOf(statement)) && !keeps.test(source.textOf(statement)))
      throw source.unreadable(statement, CHANGED);
}

export function readScenarioClass(source: Source): ScenarioClass {
  const variables = ["name", "vm_provision", ...FIELDS];
  expectStatements(source, constructorOf(source, BASE_CLASS, "Scenario"), variables, [
    "super(name,scenario_groups=scenario_groups)",
    "self.vm_provision_name=vm_provision",
    "self.agent_env=agent_env",
    "self.app_env=app_env",
  ]);

  const init = constructorOf(source, SCENARIO_CLASS, BASE_CLASS);
  const defaults = statementsOf(init.getChild("Body")).map(assignmentIn).find(Boolean);
  const [, ...parameters] = itemsOf(init.getChild("ParamList") as SyntaxNode);
  const dict = source.textOf(defaults?.target);
  if (!defaults || !/^\w+$/.test(dict) || parameters.some(([first]) => first?.name !== "VariableName"))
    throw source.unreadable(init, CHANGED);
  expectStatements(
    source,
    init,
    [...variables, dict],
    [
      `${dict}={}`,
      `if app_env is not None: ${dict}.update(app_env)`,
      `super(agent_env=agent_env,app_env=${dict},name,scenario_groups=scenario_groups,vm_provision=vm_provision)`,
    ],
  );
  const defaultIn = (parts: SyntaxNode[]) => (parts.at(-2)?.name === "AssignOp" ? parts.at(-1) : undefined);
  return {
    parameters: new Map(parameters.map((parts) => [source.textOf(parts[0]), defaultIn(parts)])),
    appEnvDefaults: defaults.value,
  };
}
