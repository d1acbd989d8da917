import path from "node:path";
import type * as z from "zod/mini";
import { formatLocation, type Location } from "../support/errors.js";
import { namesIn, PACKAGE_ROOT, statOf } from "../support/files.js";
import type { Documents } from "./documents.js";
import { OWN_LAYOUT } from "./layout.js";
import { vmFileSchema, type vmSchema } from "./schemas.js";
import { validate } from "./validate.js";

/** A VM definition, with the fields that its file has. */
export type Vm = z.output<typeof vmSchema>;

function vmFiles(root: string, place: string): string[] {
  if (statOf(path.resolve(root, place))?.isFile()) return [place];
  const names = namesIn(path.resolve(root, place)).filter((name) => /^[^.].*\.(ya?ml|json)$/.test(name));
  return names.map((name) => path.join(place, name));
}

function readFiles(documents: Documents, files: string[]): Vm[] {
  const { problems } = documents;
  const seen = new Map<string, Location>();
  return files.flatMap((file) => {
    const doc = documents.read(file);
    const vms = (doc && validate(vmFileSchema, doc, problems)?.virtual_machines) ?? [];
    return vms.filter(({ name, aws_config: aws }, index) => {
      const at = doc?.child("virtual_machines", index).at as Location;
      const first = seen.get(name);
      if (first) problems.error(`VM "${name}" is defined twice`, at, `The first is at ${formatLocation(first)}.`);
      if (aws && [aws.ami_id, aws.ami_ssm_path, aws.ami_owner && aws.ami_name].filter(Boolean).length !== 1) {
        const hint = "Give one of: ami_id, ami_ssm_path, or ami_owner with ami_name.";
        problems.error(`VM "${name}" does not name exactly one image`, at, hint);
      }
      seen.set(name, first ?? at);
      return !first;
    });
  });
}

export const definesVms = (root: string, place: string): boolean => vmFiles(root, place).length > 0;

/** The project's VMs, else the package's. One with no `container_config` borrows that of the package's namesake. */
export function readVms(documents: Documents, place: string): Vm[] {
  const shipped = () => readFiles(documents, vmFiles(documents.root, path.join(PACKAGE_ROOT, OWN_LAYOUT.vms)));
  const files = vmFiles(documents.root, place);
  if (files.length === 0) return shipped();
  const vms = readFiles(documents, files);
  if (documents.root === PACKAGE_ROOT || vms.every((vm) => vm.container_config)) return vms;
  const configs = new Map(shipped().map((vm) => [vm.name, vm.container_config]));
  return vms.map((vm) => ({ ...vm, container_config: vm.container_config ?? configs.get(vm.name) }));
}
