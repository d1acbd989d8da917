import {
  DescribeKeyPairsCommand,
  DescribeSecurityGroupsCommand,
  DescribeSubnetsCommand,
  type SecurityGroup,
  type Subnet,
} from "@aws-sdk/client-ec2";
import type { Vm } from "../../model/vm.js";
import { unique } from "../../support/collections.js";
import { InputError, messageOf } from "../../support/errors.js";
import { SECOND } from "../../support/time.js";
import type { Ec2 } from "./ec2.js";
import { faultOf } from "./faults.js";
import { publicKeyOf } from "./key-pairs.js";
import type { AwsSettings, OwnKeyPair } from "./settings.js";

const blobOf = (publicKey = "") => /^ssh-\S+ (\S+)/.exec(publicKey)?.[1];

export interface Network {
  subnets: Subnet[];
  groups: SecurityGroup[];
}

/** These are a run's first calls, so a network error is more likely a wrong region than an outage. */
function lookUp<T>(
  ec2: Ec2,
  what: string,
  work: (abort: { abortSignal?: AbortSignal }) => Promise<T>,
  signal: AbortSignal,
) {
  return ec2.call(`look up ${what}`, work, { signal, retryMs: 30 * SECOND }).catch((error: unknown) => {
    if (faultOf(error) !== "notFound") throw error;
    const hint = `Check the ONBOARDING_AWS_INFRA_ settings, and that the region is ${ec2.region}.`;
    throw new InputError(messageOf(error), hint);
  });
}

/** Throws an `InputError` for settings that would fail every cell, some only after minutes. */
export async function checkAccount(ec2: Ec2, settings: AwsSettings, vms: Vm[], signal: AbortSignal): Promise<Network> {
  const { client } = ec2;
  const describeSubnets = new DescribeSubnetsCommand({ SubnetIds: settings.subnets });
  const describeGroups = new DescribeSecurityGroupsCommand({ GroupIds: settings.securityGroups });
  const { Subnets = [] } = await lookUp(ec2, "the subnets", (abort) => client.send(describeSubnets, abort), signal);
  const { SecurityGroups = [] } = await lookUp(
    ec2,
    "the security groups",
    (abort) => client.send(describeGroups, abort),
    signal,
  );
  const places = [
    ...Subnets.map(({ SubnetId: id, VpcId }) => ({ id, VpcId })),
    ...SecurityGroups.map(({ GroupId: id, VpcId }) => ({ id, VpcId })),
  ];
  if (unique(places.map(({ VpcId }) => VpcId)).length > 1) {
    const where = places.map(({ id, VpcId }) => `${id} is in ${VpcId}`).join(", ");
    throw new InputError(`the subnets and security groups are not in one VPC: ${where}`);
  }
  if (settings.keyPair) await checkKeyPair(ec2, settings.keyPair, vms, signal);
  return { subnets: Subnets, groups: SecurityGroups };
}

async function checkKeyPair(ec2: Ec2, keyPair: OwnKeyPair, vms: Vm[], signal: AbortSignal): Promise<void> {
  const publicKey = await publicKeyOf(keyPair);
  const { name, file } = keyPair;
  const describe = new DescribeKeyPairsCommand({ KeyNames: [name], IncludePublicKey: true });
  const { KeyPairs = [] } = await lookUp(
    ec2,
    `the key pair ${name}`,
    (abort) => ec2.client.send(describe, abort),
    signal,
  );
  const registered = blobOf(KeyPairs[0]?.PublicKey);
  if (registered && registered !== blobOf(publicKey)) {
    const hint = "Check ONBOARDING_AWS_INFRA_KEY_PATH, or unset it and the name for a key made per run.";
    throw new InputError(`${file} is not the private key of the key pair ${name}`, hint);
  }
  const windows = vms.find((vm) => vm.os_type === "windows");
  if (windows && !publicKey.startsWith("ssh-rsa "))
    throw new InputError(`${windows.name} needs an RSA key, and the key pair ${name} is not one`);
}
