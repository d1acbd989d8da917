import * as z from "zod/mini";
import { BUILT_IN_PROVIDERS } from "../providers/index.js";
import { knownFailuresSchema } from "./known-failures.js";
import { manifestSchema } from "./manifests/manifest-schema.js";
import { scenariosSchema } from "./scenarios.js";
import { matrixSchema, provisionFields, stepSchema, weblogFields } from "./schemas.js";
import { vmFileSchema } from "./vm-schema.js";

const SCHEMAS = {
  provision: z.catchall(z.object(provisionFields), stepSchema),
  weblog: z.strictObject(weblogFields),
  vms: vmFileSchema(BUILT_IN_PROVIDERS),
  scenarios: scenariosSchema,
  matrix: matrixSchema,
  manifest: manifestSchema,
  "known-failures": knownFailuresSchema,
};

export type SchemaKind = keyof typeof SCHEMAS;
export const SCHEMA_KINDS = Object.keys(SCHEMAS) as SchemaKind[];

/** Generated from the validators that read the files, so that the two cannot drift apart. */
export function jsonSchemaOf(kind: SchemaKind): object {
  const schema = z.toJSONSchema(SCHEMAS[kind], {
    io: "input",
    target: "draft-7",
    // An editor sees `!include PATH` as a string.
    override({ jsonSchema, path }) {
      if (path.length > 0 && (jsonSchema.type === "array" || jsonSchema.type === "object")) {
        Object.assign(jsonSchema, { type: [jsonSchema.type, "string"], pattern: "\\.(ya?ml|json)$" });
      }
    },
  });
  return { ...schema, title: `provision: ${kind} file` };
}
