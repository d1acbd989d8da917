import { FORMAT_VERSIONS } from "../support/stored.js";
import type { CachedImage, Labels } from "./types.js";

// Container labels and EC2 tags share these names. Machines and images have different prefixes because
// a container inherits its image's labels, and an image its container's.
export const MACHINE_LABEL = "provision.machine";
export const IMAGE_LABEL = "provision.image";

type Tags = Record<string, string | undefined>;
export type ImageLabels = Pick<CachedImage, "key" | "vm" | "owner" | "createdAt" | "expiresAt" | "parent">;

const write = (prefix: string, values: object): Record<string, string> =>
  Object.fromEntries(
    Object.entries({ format: FORMAT_VERSIONS.labels, ...values })
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [`${prefix}.${name}`, String(value)]),
  );

/** Undefined unless every label is there in a format that we know: anything else is not ours to touch. */
function read<K extends string>(prefix: string, names: K[], tags: Tags): Record<K, string> | undefined {
  const format = Number(tags[`${prefix}.format`]);
  const values = names.map((name) => [name, tags[`${prefix}.${name}`]]);
  const known = format >= 1 && format <= FORMAT_VERSIONS.labels && values.every(([, value]) => value);
  return known ? Object.fromEntries(values) : undefined;
}

// An optional label is written as NONE, since a container would otherwise inherit the value of its image.
const NONE = "none";
const optional = (tags: Tags, prefix: string, name: string) => {
  const value = tags[`${prefix}.${name}`];
  return value && value !== NONE ? { [name]: value } : {};
};

export const machineTags = (labels: Partial<Labels>): Record<string, string> =>
  write(MACHINE_LABEL, labels.id ? { ...labels, shard: labels.shard ?? NONE } : labels);

export const imageTags = (labels: ImageLabels): Record<string, string> =>
  write(IMAGE_LABEL, { ...labels, parent: labels.parent ?? NONE });

export function readMachineTags(tags: Tags): Labels | undefined {
  const values = read(MACHINE_LABEL, ["id", "owner", "run", "process", "vm", "expiresAt", "kept"], tags);
  return values && isMachineId(values.id)
    ? { ...values, kept: values.kept === "true", ...optional(tags, MACHINE_LABEL, "shard") }
    : undefined;
}

export function readImageTags(tags: Tags): ImageLabels | undefined {
  const values = read(IMAGE_LABEL, ["key", "vm", "owner", "createdAt", "expiresAt"], tags);
  return values && { ...values, ...optional(tags, IMAGE_LABEL, "parent") };
}

export const isMachineId = (text: string): boolean => /^[0-9a-f]{12}$/.test(text);

export const resourceName = (id: string): string => `provision-${id}`;
