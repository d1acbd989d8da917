import * as z from "zod/mini";
import type { Cell } from "../model/cell.js";
import { cellFields } from "../model/cell.js";
import { type InputTree, type Invocation, inputTreeSchema, invocationSchema } from "../model/inputs.js";
import type { ProviderName, Vm } from "../model/vm.js";
import { isMachineId } from "../providers/labels.js";
import type { Labels, ProviderSettings } from "../providers/types.js";
import type { ProjectOptions } from "../recipe/project.js";
import { projectOptionsSchema } from "../recipe/project.js";
import { storedTexts, storedTime } from "../support/stored.js";
import type { Access } from "../transport/access.js";
import { accessSchema } from "../transport/access.js";

/** A step as it last ran on the machine. */
export interface StepRecord {
  id: string;
  digest: string;
  passed: boolean;
}

export interface MachineRecord extends Labels {
  formatVersion: number;
  provider: ProviderName;
  settings: ProviderSettings;
  createdAt: string;
  cell: Cell;
  root: string;
  projectOptions?: ProjectOptions;
  definition: Vm;
  logDir: string;
  /** How the first release marks the process that is resuming it. */
  resumedBy?: string;
  /** Absent until the machine has an address. */
  access?: Access;
  attributes?: Record<string, string>;
  /** The steps' variables, without secrets. */
  environment: Record<string, string>;
  /** The first two releases saved none of these three. */
  invocation?: Invocation;
  /** The inputs of its first run, as digests. */
  inputs?: InputTree;
  /** A short checksum of each secret that it was given. */
  secrets?: Record<string, string>;
  /** By position in the plan. */
  steps: (StepRecord | null)[];
  components: Record<string, string>;
  /** Whether a step that may have installed other versions has run since they were reported. */
  componentsAreStale?: boolean;
}

const text = z.string();

export const machineRecordSchema: z.ZodMiniType<MachineRecord> = z.object({
  formatVersion: z.number(),
  id: text.check(z.refine(isMachineId)),
  ...{ owner: text, run: text, process: text, vm: text, expiresAt: storedTime, kept: z.boolean() },
  provider: text,
  settings: z.object({}),
  createdAt: storedTime,
  cell: z.object(cellFields),
  root: text,
  projectOptions: z.optional(projectOptionsSchema),
  definition: z.object({
    name: text,
    os_type: z.enum(["linux", "windows"]),
    os_distro: text,
    os_branch: text,
    os_cpu: text,
  }),
  logDir: text,
  resumedBy: z.optional(text),
  access: z.optional(accessSchema),
  attributes: z.optional(storedTexts),
  environment: storedTexts,
  invocation: z.optional(invocationSchema),
  inputs: z.optional(inputTreeSchema),
  secrets: z.optional(storedTexts),
  steps: z.array(z.nullable(z.object({ id: text, digest: text, passed: z.boolean() }))),
  components: storedTexts,
  componentsAreStale: z.optional(z.boolean()),
});
