import * as z from "zod/mini";
import type { App } from "../model/app.js";
import type { Check } from "../model/check.js";
import type { Pin, Step } from "../model/recipe.js";
import { isRecord } from "../support/collections.js";
import type { Location, Problems } from "../support/errors.js";
import { withoutNulls } from "../support/fields.js";
import { suggest } from "../support/words.js";
import { readApps } from "./apps.js";
import { toChecks } from "./checks.js";
import type { Documents } from "./documents.js";
import { toFilters } from "./filters.js";
import type { Located } from "./located.js";
import { provisionFields, stepSchema, weblogFields } from "./schemas.js";
import { toStep } from "./steps.js";
import { validate } from "./validate.js";

export interface Environment {
  env: string;
  values: Record<string, string>;
  at: Location;
}

interface Recipe {
  file: string;
  checks: Check[];
  pins: Pin[];
  downloadLogs: string[] | undefined;
}

export interface Provision extends Recipe {
  /** Undefined when the recipe has no `init-environment`, and so takes any env. */
  environments: Environment[] | undefined;
  steps: Step[];
  testedComponents: Step | undefined;
  vmLogs: Step | undefined;
  unlisted: { id: string; at: Location }[];
}

export interface Weblog extends Recipe {
  langVariant: Step | undefined;
  app: Step | undefined;
  apps: App[];
}

/** Validates field by field, so that one broken field does not hide the problems of the others. */
function readFields<F extends Record<string, z.ZodMiniType>>(fields: F, doc: Located, problems: Problems) {
  const read = Object.entries(fields).flatMap(([key, schema]) =>
    Object.entries(validate(z.catchall(z.object({ [key]: schema }), z.unknown()), doc, problems) ?? {}).filter(
      ([name]) => name === key,
    ),
  );
  return Object.fromEntries(read) as { [K in keyof F]?: z.output<F[K]> };
}

function warnOfUnknownKey(key: string, known: string[], doc: Located, problems: Problems): void {
  problems.warn(`unknown key "${key}" is ignored`, doc.child(key).at, suggest(key, known));
}

const toPins = (raw: z.output<typeof provisionFields.pins>): Pin[] =>
  (raw ?? []).map(({ component, variable, releases, ...filters }) => ({
    filters: toFilters(filters),
    component,
    variable,
    releases: releases ?? undefined,
  }));

export function readProvision(documents: Documents, file: string): Provision | undefined {
  const { problems } = documents;
  const doc = documents.read(file);
  if (!doc) return undefined;
  const fields = readFields(provisionFields, doc, problems);
  const listed = fields.provision_steps ?? [];
  const others = doc.keys.filter((key) => !Object.hasOwn(provisionFields, key));

  const steps = listed.flatMap((id, index) => {
    const at = doc.child("provision_steps", index).at;
    if (!others.includes(id))
      return problems.error(`step "${id}" is listed but not defined`, at, suggest(id, others)) ?? [];
    const raw = validate(stepSchema, doc.child(id), problems);
    return raw ? [toStep(id, "provision", raw, doc.child(id), problems)] : [];
  });

  const unlisted: Provision["unlisted"] = [];
  for (const key of others.filter((key) => !listed.includes(key))) {
    const { value, at } = doc.child(key);
    if (isRecord(value) && "install" in value) unlisted.push({ id: key, at });
    else warnOfUnknownKey(key, Object.keys(provisionFields), doc, problems);
  }

  const special = (kind: "tested_components" | "vm_logs") => {
    const raw = fields[kind];
    return raw ? toStep(kind, kind, raw, doc.child(kind), problems) : undefined;
  };
  return {
    file: doc.at.file,
    environments: fields["init-environment"]?.map(({ env, ...values }, index) =>
      toEnvironment(env, values, doc.child("init-environment", index), problems),
    ),
    steps,
    testedComponents: special("tested_components"),
    vmLogs: special("vm_logs"),
    unlisted,
    checks: toChecks(fields.checks ?? [], doc.child("checks"), problems),
    pins: toPins(fields.pins),
    downloadLogs: fields.download_logs ?? undefined,
  };
}

function toEnvironment(env: string, values: Record<string, string | null>, node: Located, problems: Problems) {
  for (const key of Object.keys(values).filter((key) => !/^\w+$/.test(key))) {
    problems.error(`"DD_${key}" cannot be a variable's name`, node.child(key).at, "Use letters, digits and _ only.");
  }
  return { env, values: withoutNulls(values), at: node.at };
}

export function readWeblog(documents: Documents, file: string, name: string): Weblog | undefined {
  const { problems } = documents;
  const doc = documents.read(file);
  if (!doc) return undefined;
  const { lang_variant, weblog, checks, pins, download_logs } = readFields(weblogFields, doc, problems);
  for (const key of doc.keys.filter((key) => !Object.hasOwn(weblogFields, key))) {
    warnOfUnknownKey(key, Object.keys(weblogFields), doc, problems);
  }
  const langVariant =
    lang_variant &&
    toStep(lang_variant.name ?? "lang_variant", "lang_variant", lang_variant, doc.child("lang_variant"), problems);
  return {
    file: doc.at.file,
    langVariant: langVariant ?? undefined,
    app: weblog && toStep(weblog.name ?? name, "weblog", weblog, doc.child("weblog"), problems),
    apps: weblog ? readApps(documents, name, weblog, lang_variant, doc.child("weblog", "nginx_config").at) : [],
    checks: toChecks(checks ?? [], doc.child("checks"), problems),
    pins: toPins(pins),
    downloadLogs: download_logs ?? undefined,
  };
}
