export type ProviderName = string;

/** A VM definition, with the fields that its file has. Each provider's descriptor adds its own. */
export interface Vm {
  name: string;
  os_type: "linux" | "windows";
  os_distro: string;
  os_branch: string;
  os_cpu: string;
  default_vm?: boolean | null;
  disabled?: boolean | null;
  ssh_legacy?: boolean | null;
  vagrant_config?: unknown;
  krunvm_config?: unknown;
}

export type OsFacts = Record<"os_type" | "os_distro" | "os_branch" | "os_cpu", string>;

export function osOf({ os_type, os_distro, os_branch, os_cpu }: Vm): OsFacts {
  return { os_type, os_distro, os_branch, os_cpu };
}
