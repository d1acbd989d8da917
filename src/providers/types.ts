import type { ProviderName, Vm } from "../model/vm.js";
import { InfrastructureError } from "../support/errors.js";
import type { ProcessEnv } from "../support/process-env.js";
import type { Address } from "../transport/endpoint.js";
import type { KeyPair } from "../transport/ssh/keys.js";

/** Written on every resource, so that clean-up can find it and tell whose it is with no local state. */
export interface Labels {
  id: string;
  owner: string;
  run: string;
  /** The process that made it; see `thisProcess`. */
  process: string;
  vm: string;
  expiresAt: string;
  /** Left on purpose, so it outlives its process. */
  kept: boolean;
  /** The part of the matrix that it was made for, as I/N. */
  shard?: string;
}

/**
 * Each provider's descriptor adds its own. Plain values only: they are saved with each machine, so that a later
 * command reaches the same place.
 */
// biome-ignore lint/suspicious/noEmptyInterface: the descriptors add to it
export interface ProviderSettings {}

export interface ProviderOptions extends ProviderSettings {
  /** The project, for paths in VM definitions. Clean-up has none. */
  root?: string;
  stateDir: string;
  owner: string;
  env: ProcessEnv;
}

export interface Activity {
  signal: AbortSignal;
  /** Tells the user why something takes long. */
  notice(message: string): void;
}

export interface Credentials {
  user: string;
  /** The user's own keys. They are never copied. */
  keyFiles: string[];
  useAgent?: boolean;
  /** The key that the provider installs. It was made for this run unless it is in `keyFiles`. */
  key?: KeyPair;
}

export interface MachineRequest {
  labels: Labels;
  vm: Vm;
  image: string;
  credentials: Credentials;
  /** Whether the weblog has container apps. */
  runsContainers?: boolean;
  /** How many machines the cell has had before, each lost to an infrastructure fault. */
  attempt?: number;
}

export interface Machine extends Address {
  /** Known in advance where the provider has another way into the machine. */
  hostKey?: string;
  /** Where the guest's port 5985 is. */
  app: Address;
  /** OpenTelemetry resource attributes. */
  attributes: Record<string, string>;
}

export interface CachedImage {
  id: string;
  key: string;
  vm: string;
  owner: string;
  state: "ready" | "pending" | "broken";
  createdAt: string;
  expiresAt: string;
  /** The id of the cache image that its machine started from. */
  parent?: string;
}

export interface ImageRequest extends Pick<CachedImage, "key" | "vm" | "expiresAt" | "parent"> {
  machine: string;
  /** The images with this key that were seen before the build began. */
  replaces: CachedImage[];
}

export interface Publication {
  id: string;
  /** Resolves when machines can start from it. The machine that it was captured from may run more steps meanwhile. */
  ready(signal: AbortSignal): Promise<void>;
}

export interface ImageStore {
  /** Whether processes on this host should wait for each other's builds. */
  readonly lockBuilds: boolean;
  /** How long it usually takes until a new image can be used. It decides which layers are worth saving. */
  readonly saveMs?: number;
  /** How much longer than `saveMs` a save of this machine would take, where that grows with what it has written. */
  copyMs?(machine: string, signal: AbortSignal): Promise<number>;
  list(key?: string, signal?: AbortSignal): Promise<CachedImage[]>;
  /** Resolves once the disk is captured, or to undefined if another job got there first. */
  publish(request: ImageRequest, signal: AbortSignal): Promise<Publication | undefined>;
  remove(image: Pick<CachedImage, "id">): Promise<void>;
  /** Makes later starts from the image quicker. It may take as long as a boot, and does nothing if that is done. */
  warm?(image: Pick<CachedImage, "id">, activity: Activity): Promise<void>;
  /** Storage that nothing needs any more, such as a snapshot whose image is gone. */
  strays?(): Promise<{ id: string; description?: string; remove(): Promise<void> }[]>;
}

/** Owns machines and images. It knows nothing of recipes, and never logs in. */
export interface Provider {
  readonly name: ProviderName;
  readonly settings: ProviderSettings;
  readonly connectTimeoutMs: number;
  /** Without one, finished cached steps are recorded on the machine itself. */
  readonly images?: ImageStore;
  /** Throws an `InputError` for set-up that is missing, before any machine starts. */
  preflight(vms: Vm[], signal: AbortSignal): Promise<void>;
  credentials(vm: Vm): Promise<Credentials>;
  /** The id of the VM's base image, which is fetched or built if need be. */
  resolveBase(vm: Vm, activity: Activity): Promise<string>;
  /** Resolves when one more machine is allowed. `destroy` frees the slot. */
  waitForRoom?(id: string, activity: Activity): Promise<void>;
  /** If this fails or is cancelled, `destroy` is still called. */
  create(request: MachineRequest, activity: Activity): Promise<Machine>;
  /** The machine's address now, started again if a reboot stopped it. */
  locate?(id: string): Promise<Pick<Machine, "host" | "port" | "app"> | undefined>;
  /** Marks the machine as kept. Resolves to a script that the guest must also run for that, if any. */
  keep(id: string, vm: Vm, expiresAt: string): Promise<string | undefined>;
  /** What the machine printed while booting. */
  consoleOutput?(id: string): Promise<string>;
  /** After a failure: why the machine no longer exists, if it does not and the provider knows. */
  explainLoss?(id: string): Promise<string | undefined>;
  /** After a failure: the limits of this kind of machine that the guest ran into, each with a way round it. */
  explainFailure?(id: string): Promise<string[]>;
  /** Removes all that belongs to the machine. What is already gone is no error. */
  destroy(id: string): Promise<void>;
  /** The owner's machines, and what remains of them. */
  list(): Promise<Labels[]>;
  /** Awaited once at the end of a command, for clean-up that must not delay cells. */
  close?(): Promise<void>;
}

/** The machine was made but did not come up, which may be its image's fault. */
export class BootError extends InfrastructureError {
  override name = "BootError";
}

/** The capture of an image did not end cleanly and may still read the machine's disk, so no more steps may run. */
export class CaptureError extends InfrastructureError {
  override name = "CaptureError";
}
