import * as z from "zod/mini";
import type { Check } from "../model/check.js";
import type { Location } from "../support/errors.js";
import { about, flag, formatVersion, maybe, textMap, withoutNulls, word } from "../support/fields.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { checksSchema, toChecks } from "./checks.js";
import type { Documents } from "./documents.js";
import { EXPORT_FORMAT, EXPORT_KEY, type PythonInputs } from "./exported-scenarios.js";
import type { Located } from "./located.js";
import { validate } from "./validate.js";

const scenarioSchema = z.strictObject({
  provision: about("The folder under provisions/, in the project or else in the package.", word),
  default: maybe("Runs when no scenario is named.", flag),
  groups: maybe("The names by which --scenario-group selects it.", z.array(word)),
  agent_env: maybe("Becomes DD_AGENT_ENV.", textMap),
  app_env: maybe("Becomes DD_APP_ENV.", textMap),
  checks: maybe("Checks that run after the weblog's and the provision's.", checksSchema),
});

const exportSchema = z.strictObject({
  format_version: formatVersion(EXPORT_FORMAT),
  digest: word,
  files: z.array(word),
  variables: z.array(word),
  scenarios: z.record(z.string(), scenarioSchema),
});

export const scenariosSchema = z.catchall(
  z.object({
    format_version: formatVersion(FORMAT_VERSIONS.recipe),
    [EXPORT_KEY]: maybe('Written by "provision export-scenarios".', exportSchema),
  }),
  scenarioSchema,
);

export interface Scenario {
  name: string;
  provision: string;
  default: boolean;
  groups: string[];
  agentEnv: Record<string, string>;
  appEnv: Record<string, string>;
  checks?: Check[];
  at?: Location;
}

export interface ScenarioFile {
  written: Scenario[];
  exported?: PythonInputs & { digest: string; scenarios: Scenario[]; at: Location };
}

export function readScenarios(documents: Documents, file: string): ScenarioFile {
  const doc = documents.read(file);
  const fields = doc && doc.value !== null && validate(scenariosSchema, doc, documents.problems);
  if (!fields) return { written: [] };
  const convert = (scenarios: Record<string, z.output<typeof scenarioSchema>>, node: Located) =>
    Object.entries(scenarios).map(([name, raw]) => ({
      name,
      provision: raw.provision,
      default: raw.default ?? false,
      groups: raw.groups ?? [],
      agentEnv: withoutNulls(raw.agent_env),
      appEnv: withoutNulls(raw.app_env),
      checks: toChecks(raw.checks ?? [], node.child(name, "checks"), documents.problems),
      at: node.child(name, "provision").at,
    }));
  const { format_version: _, [EXPORT_KEY]: exported, ...written } = fields;
  const node = doc.child(EXPORT_KEY);
  return {
    written: convert(written, doc),
    ...(exported && {
      exported: { ...exported, scenarios: convert(exported.scenarios, node.child("scenarios")), at: node.at },
    }),
  };
}
