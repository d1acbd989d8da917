import type { Vm } from "../../model/vm.js";
import { InputError } from "../../support/errors.js";
import { machineTags, resourceName } from "../labels.js";
import type { Labels } from "../types.js";
import type { AwsSettings } from "./settings.js";
import { userDataFor } from "./user-data.js";

const WINDOWS_2022 = "/aws/service/ami-windows-latest/Windows_Server-2022-English-Full-Base";

export type ImageSource = { id: string } | { ssmPath: string } | { owner: string; name: string; architecture: string };

/** One instance, as either engine must ask for it. */
export interface Launch {
  image: ImageSource;
  instanceType: string;
  subnet: string;
  securityGroups: string[];
  /** If absent, the subnet's setting decides. */
  publicIp?: true;
  instanceProfile?: string;
  keyName?: string;
  rootVolume: { sizeGiB: number; type: "gp3"; encrypted: true; deleteOnTermination: true };
  /** Two hops, so that containers on the instance reach the metadata service. */
  metadata: { tokens: "required" | "optional"; hopLimit: 2 };
  /** A one-time request, which ends with its instance. */
  spot: boolean;
  onShutdown: "terminate";
  userData: string;
  tags: Record<string, string>;
}

/** A launch whose image has been looked up. */
export interface ResolvedLaunch extends Omit<Launch, "image"> {
  imageId: string;
  rootDevice: string;
}

export interface LaunchCall {
  /** The same only when the same request is repeated. */
  token: string;
  signal: AbortSignal;
  /** Called before anything is sent that can start an instance. */
  onSend(): void;
}

/** What differs between the Pulumi engine and the SDK engine. */
export interface Launcher {
  /** Whether a launch is one request under our token, so that repeating it starts no second instance. */
  readonly idempotent: boolean;
  preflight(signal: AbortSignal): Promise<void>;
  /** Resolves to the instance's id. */
  launch(machine: string, launch: ResolvedLaunch, call: LaunchCall): Promise<string>;
}

export function awsConfigOf(vm: Vm): NonNullable<Vm["aws_config"]> {
  if (!vm.aws_config) throw new InputError(`${vm.name} has no aws_config`);
  return vm.aws_config;
}

export function imageSourceOf(vm: Vm): ImageSource {
  const { ami_id, ami_ssm_path, ami_owner, ami_name } = awsConfigOf(vm);
  if (ami_id) return ami_id === "AMI_FROM_SSM" ? { ssmPath: WINDOWS_2022 } : { id: ami_id };
  if (ami_ssm_path) return { ssmPath: ami_ssm_path };
  return { owner: ami_owner ?? "", name: ami_name ?? "", architecture: vm.os_cpu === "amd64" ? "x86_64" : vm.os_cpu };
}

export interface LaunchChoices {
  labels: Labels;
  publicKey: string;
  /** In place of the VM's own: its resolved base, or a cache image. */
  imageId?: string;
  /** Each attempt takes the next subnet. */
  attempt?: number;
  spot?: boolean;
}

/** Pure: the same VM, settings and choices give the same description. */
export function describeLaunch(
  vm: Vm,
  settings: AwsSettings,
  { labels, publicKey, imageId, attempt = 0, spot = false }: LaunchChoices,
): Launch {
  const config = awsConfigOf(vm);
  // Starting from the id spreads the machines over the subnets.
  const turn = Number.parseInt(labels.id.slice(0, 6), 16) + attempt;
  return {
    image: imageId ? { id: imageId } : imageSourceOf(vm),
    instanceType: config.ami_instance_type,
    subnet: settings.subnets[turn % settings.subnets.length] ?? "",
    securityGroups: settings.securityGroups,
    publicIp: settings.publicIp || undefined,
    instanceProfile: settings.instanceProfile,
    keyName: settings.keyPair?.name ?? resourceName(labels.id),
    rootVolume: { sizeGiB: config.volume_size ?? 20, type: "gp3", encrypted: true, deleteOnTermination: true },
    metadata: { tokens: config.allow_imdsv1 || settings.allowImdsV1 ? "optional" : "required", hopLimit: 2 },
    spot,
    onShutdown: "terminate",
    userData: userDataFor(vm, labels.id, labels.expiresAt, publicKey),
    tags: {
      ...settings.ciTags,
      ...settings.tags,
      Name: `${vm.name} ${resourceName(labels.id)}`,
      ...machineTags(labels),
    },
  };
}

export interface ImageFacts {
  id: string;
  rootDevice: string;
  sizeGiB: number;
}

/** EC2 refuses a root volume smaller than the image's. */
export function resolveLaunch(
  { image: _, ...launch }: Launch,
  { id, rootDevice, sizeGiB }: ImageFacts,
): ResolvedLaunch {
  return {
    ...launch,
    imageId: id,
    rootDevice,
    rootVolume: { ...launch.rootVolume, sizeGiB: Math.max(launch.rootVolume.sizeGiB, sizeGiB) },
  };
}
