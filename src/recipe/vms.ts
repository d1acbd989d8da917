import path from "node:path";
import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import { formatLocation, type Location } from "../support/errors.js";
import { namesIn, PACKAGE_ROOT, statOf } from "../support/files.js";
import type { Documents } from "./documents.js";
import { OWN_LAYOUT } from "./layout.js";
import { validate } from "./validate.js";
import { vmFileSchema } from "./vm-schema.js";

function vmFiles(root: string, place: string): string[] {
  if (statOf(path.resolve(root, place))?.isFile()) return [place];
  const names = namesIn(path.resolve(root, place)).filter((name) => /^[^.].*\.(ya?ml|json)$/.test(name));
  return names.map((name) => path.join(place, name));
}

function readFiles(documents: Documents, files: string[], providers: ProviderDescriptor[]): Vm[] {
  const { problems } = documents;
  const schema = vmFileSchema(providers);
  const seen = new Map<string, Location>();
  return files.flatMap((file) => {
    const doc = documents.read(file);
    const vms = (doc && validate(schema, doc, problems)?.virtual_machines) ?? [];
    return vms.filter((vm, index) => {
      const { name } = vm;
      const at = doc?.child("virtual_machines", index).at as Location;
      const first = seen.get(name);
      if (first) problems.error(`VM "${name}" is defined twice`, at, `The first is at ${formatLocation(first)}.`);
      for (const { vmConfig } of providers) {
        const problem = vmConfig?.problemIn?.(vm);
        if (problem) problems.error(`VM "${name}" ${problem.message}`, at, problem.hint);
      }
      seen.set(name, first ?? at);
      return !first;
    });
  });
}

export const definesVms = (root: string, place: string): boolean => vmFiles(root, place).length > 0;

/** The project's VMs, else the package's. A VM without a local provider's field takes it from the shipped VM of that name. */
export function readVms(documents: Documents, place: string, providers: ProviderDescriptor[]): Vm[] {
  const shipped = () =>
    readFiles(documents, vmFiles(documents.root, path.join(PACKAGE_ROOT, OWN_LAYOUT.vms)), providers);
  const files = vmFiles(documents.root, place);
  if (files.length === 0) return shipped();
  const vms = readFiles(documents, files, providers);
  const keys = providers.flatMap(({ vmConfig }) => (vmConfig?.borrowed ? [vmConfig.key as keyof Vm] : []));
  if (documents.root === PACKAGE_ROOT || vms.every((vm) => keys.every((key) => vm[key]))) return vms;
  const shippedByName = new Map(shipped().map((vm) => [vm.name, vm]));
  return vms.map((vm) => ({
    ...vm,
    ...Object.fromEntries(keys.map((key) => [key, vm[key] ?? shippedByName.get(vm.name)?.[key]])),
  }));
}
