// The entry point that Pulumi.yaml names, for `pulumi up` by hand.

import { Config, getStack } from "@pulumi/pulumi";
import { Project } from "../../recipe/project.js";
import type { Vm } from "../../recipe/vms.js";
import { ownerOf } from "../../run/settings.js";
import { InputError } from "../../support/errors.js";
import { digestOf } from "../../support/files.js";
import { fromNow, HOUR } from "../../support/time.js";
import { readKeyFile } from "../../transport/keys.js";
import { requireImage } from "./base-image.js";
import { Ec2 } from "./ec2.js";
import { describeLaunch, resolveLaunch } from "./launch.js";
import { declareInstance } from "./pulumi-program.js";
import { readAwsSettings } from "./settings.js";

const config = new Config();
const project = new Project(config.get("root"));
const vm = project.vm(config.get("vm") ?? "Debian_12_amd64") as Vm;
project.problems.throwIfErrors();

const settings = readAwsSettings(process.env, config.getBoolean("publicIp"));
if (!settings.keyPair) {
  throw new InputError(
    "there is no key to log in with",
    "Set ONBOARDING_AWS_INFRA_KEYPAIR_NAME and ONBOARDING_AWS_INFRA_KEY_PATH.",
  );
}
const owner = ownerOf(process.env);
const id = digestOf([owner, getStack()]).slice(0, 12);
// Without a fixed expiry, each `pulumi up` changes the user data, which restarts the instance.
const expiresAt = new Date(config.get("expiresAt") ?? fromNow(4 * HOUR)).toISOString();
const labels = { id, owner, run: getStack(), process: "pulumi", vm: vm.name, expiresAt, kept: true };
const launch = describeLaunch(vm, settings, { labels, publicKey: readKeyFile(settings.keyPair.file).publicKey });
const ec2 = await Ec2.open(new Config("aws").get("region"), process.env);

export const { instanceId, privateIp, publicIp } = declareInstance(
  resolveLaunch(launch, await requireImage(ec2, launch.image)),
);
