import * as z from "zod/mini";

/** Named parts, each a digest or a tree of its own. */
export interface InputTree {
  [name: string]: string | InputTree;
}

export const inputTreeSchema: z.ZodMiniType<InputTree> = z.record(
  z.string(),
  z.union([z.string(), z.lazy(() => inputTreeSchema)]),
);

/** How a run was started, beyond its cell. `resume` and `rerun` repeat it. */
export const invocationSchema = z.object({
  root: z.string(),
  /** The caller's variables that the steps got, such as DD_INSTALLER_LIBRARY_VERSION. */
  variables: z.record(z.string(), z.string()),
  exec: z.optional(z.string()),
  /** Where `exec` ran: relative to the project's root if it was inside it. */
  execDir: z.optional(z.string()),
  execInputs: z.optional(z.array(z.string())),
  execTimeout: z.optional(z.number()),
  systemTests: z.optional(z.boolean()),
  systemTestsTimeout: z.optional(z.number()),
});

export type Invocation = z.output<typeof invocationSchema>;
