// For `doctor`: whether the account's network and quota have room for the machines, and let us reach them.

import { type _InstanceType, DescribeInstanceTypesCommand, type IpPermission } from "@aws-sdk/client-ec2";
import { GetServiceQuotaCommand, ServiceQuotasClient } from "@aws-sdk/client-service-quotas";
import type { Vm } from "../../model/vm.js";
import { unique } from "../../support/collections.js";
import { InputError, messageOf } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import { Limitation } from "../diagnose.js";
import { clientConfig, type Ec2 } from "./ec2.js";
import { awsConfigOf } from "./launch.js";
import type { Network } from "./preflight.js";

/** The quota of on-demand vCPUs in the standard families. Spot falls back to on-demand, so it counts there too. */
const STANDARD_QUOTA = { ServiceCode: "ec2", QuotaCode: "L-1216C47A" };
const STANDARD_FAMILY = /^([acdhimrtz]|i[ms])\d/;

const sourcesOf = ({ IpRanges = [], PrefixListIds = [], UserIdGroupPairs = [] }: IpPermission) => [
  ...IpRanges.map(({ CidrIp }) => CidrIp),
  ...PrefixListIds.map(({ PrefixListId }) => PrefixListId),
  ...UserIdGroupPairs.map(({ GroupId }) => GroupId),
];

export function examineNetwork({ subnets, groups }: Network, sshPort: number, machines: number): string {
  const sources = groups
    .flatMap(({ IpPermissions = [] }) => IpPermissions)
    .filter(({ IpProtocol = "", FromPort = 0, ToPort = 0 }) =>
      /^(tcp|6)$/.test(IpProtocol) ? FromPort <= sshPort && sshPort <= ToPort : IpProtocol === "-1",
    )
    .flatMap((rule) => sourcesOf(rule).flatMap((source) => source ?? []));
  if (sources.length === 0) {
    const hint = `Add an inbound rule for TCP port ${sshPort} from this machine's IPv4 address, or from its jump host.`;
    throw new InputError(`no security group lets anything in on port ${sshPort}`, hint);
  }
  const free = subnets.reduce((sum, { AvailableIpAddressCount = 0 }) => sum + AvailableIpAddressCount, 0);
  if (free < machines) {
    const message = `the subnets have ${free} free addresses for ${machines} machines at once`;
    throw new InputError(message, "Add a subnet, or lower --concurrency.");
  }
  return `${subnets[0]?.VpcId} has ${free} free addresses, and port ${sshPort} is open to ${listSome(unique(sources))}`;
}

export async function examineQuota(ec2: Ec2, vms: Vm[], machines: number, signal: AbortSignal): Promise<string> {
  const types = unique(vms.map((vm) => awsConfigOf(vm).ami_instance_type));
  const standard = types.filter((type) => STANDARD_FAMILY.test(type)) as _InstanceType[];
  const others = types.filter((type) => !STANDARD_FAMILY.test(type));
  const unchecked = others.length > 0 ? `; the quota for ${others.join(", ")} is not checked` : "";
  if (standard.length === 0) return `no selected VM is of a standard family${unchecked}`;

  const quotas = new ServiceQuotasClient(clientConfig(ec2.region));
  const describe = new DescribeInstanceTypesCommand({ InstanceTypes: standard });
  const [{ InstanceTypes = [] }, { Quota }] = await Promise.all([
    ec2.call("look up the instance types", (abort) => ec2.client.send(describe, abort), { signal }),
    ec2.call("read the quota", (abort) => quotas.send(new GetServiceQuotaCommand(STANDARD_QUOTA), abort), { signal }),
  ]).catch((error: unknown) => {
    // A run needs neither call.
    throw new Limitation(messageOf(error));
  });
  const each = Math.max(1, ...InstanceTypes.map(({ VCpuInfo }) => VCpuInfo?.DefaultVCpus ?? 0));
  const quota = Quota?.Value ?? 0;
  const summary = `the account may run ${quota} vCPUs, and ${machines} machines need up to ${machines * each}${unchecked}`;
  const raise = `Raise the EC2 quota ${STANDARD_QUOTA.QuotaCode}`;
  if (quota < each) throw new InputError(summary, `${raise}: not even one machine fits.`);
  if (quota < machines * each)
    throw new Limitation(summary, `Launches will wait. ${raise}, or pass --concurrency ${Math.floor(quota / each)}.`);
  return summary;
}
