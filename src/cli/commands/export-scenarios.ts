import { askForScenarios } from "../../cell/tests/system-tests/python.js";
import { writeExport } from "../../recipe/exported-scenarios.js";
import { Project } from "../../recipe/project.js";
import { InputError } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import { count } from "../../support/words.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { stdout, withSecretsHidden } from "../output.js";

export default (async (_, flags) => {
  const project = new Project(flags.root);
  const { scenarios, ...inputs } = await askForScenarios(project, process.env);
  const names = Object.keys(scenarios);
  const withSecret = names.find(
    (name) => JSON.stringify(withSecretsHidden(scenarios[name])) !== JSON.stringify(scenarios[name]),
  );
  if (withSecret)
    throw new InputError(
      `scenario ${withSecret} has a secret among its values, so nothing was written`,
      "Pass it to the steps with PROVISION_SECRETS instead.",
    );
  const file = writeExport(project.root, scenarios, inputs, process.env);
  stdout.print(`wrote ${count(names.length, "scenario")} to ${file}`);
  return EXIT.passed;
}) satisfies Handler<Flags>;
