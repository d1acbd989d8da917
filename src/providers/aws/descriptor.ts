import * as z from "zod/mini";
import { about, flag, maybe, wholeNumber, word } from "../../support/fields.js";
import { atLeast } from "../../support/flag.js";
import type { ProcessEnv } from "../../support/process-env.js";
import type { ProviderDescriptor } from "../descriptor.js";
import { aTag } from "./tags.js";

const configSchema = z.strictObject({
  ami_id: maybe("A fixed image. AMI_FROM_SSM means Windows Server 2022.", word),
  ami_ssm_path: maybe("An SSM parameter that holds the image id.", word),
  ami_owner: maybe("The account that owns the image.", word),
  ami_name: maybe("A name pattern. The highest version that matches is used.", word),
  ami_instance_type: word,
  user: about("The login user.", word),
  volume_size: maybe("The root volume in GiB. The default is 20.", wholeNumber(1, 16384)),
  allow_imdsv1: maybe("For cloud-init before 19.4, which cannot use IMDSv2.", flag),
});

declare module "../../model/vm.js" {
  interface Vm {
    aws_config?: z.output<typeof configSchema> | null;
  }
}

declare module "../types.js" {
  interface ProviderSettings {
    awsEngine?: "pulumi" | "sdk";
    awsRegion?: string;
    awsPublicIp?: boolean;
    awsSpot?: boolean;
    awsAllowImdsv1?: boolean;
    /** Each as KEY=VALUE. */
    tag?: string[];
    awsMaxInstances?: number;
    pulumiConcurrency?: number;
  }
}

const hasSubnet = (env: ProcessEnv) => Boolean(env.ONBOARDING_AWS_INFRA_SUBNET_ID);

export const awsDescriptor: ProviderDescriptor = {
  name: "aws",
  vmConfig: {
    key: "aws_config",
    description: "How to run it on EC2. Give ami_id, ami_ssm_path, or ami_owner with ami_name.",
    schema: configSchema,
    problemIn: ({ aws_config: aws }) =>
      aws && [aws.ami_id, aws.ami_ssm_path, aws.ami_owner && aws.ami_name].filter(Boolean).length !== 1
        ? {
            message: "does not name exactly one image",
            hint: "Give one of: ami_id, ami_ssm_path, or ami_owner with ami_name.",
          }
        : undefined,
  },
  flags: [
    {
      usage: "--aws-engine <name>",
      description: "what launches instances (default: pulumi)",
      choices: ["pulumi", "sdk"],
      forCleanUp: true,
    },
    { usage: "--aws-public-ip", description: "connect to a public address, not the private one" },
    { usage: "--aws-spot", description: "use spot instances; on-demand when there are none, and for retries" },
    { usage: "--aws-allow-imdsv1", description: "for images whose cloud-init is older than 19.4" },
    { usage: "--tag <key=value>", description: "tag all that is created on AWS (repeatable)", parse: aTag },
    { usage: "--aws-max-instances <n>", description: "wait while this many of your instances run", parse: atLeast(1) },
    { usage: "--pulumi-concurrency <n>", description: "Pulumi launches at once (default: 4)", parse: atLeast(1) },
  ],
  defaultConcurrency: 16,
  isDefault: hasSubnet,
  isSetUp: ({ env }) => hasSubnet(env),
  whyCannotRun: (vm) => (vm.aws_config ? undefined : "it has no aws_config"),
  describeBase: ({ aws_config: aws }) =>
    aws ? `${aws.ami_id ?? aws.ami_ssm_path ?? `${aws.ami_owner}/${aws.ami_name}`} as ${aws.user}` : undefined,
  diagnose: async (options, _, examination) => (await import("./diagnose.js")).diagnoseAws(options, examination),
  load: async (options) => (await import("./provider.js")).AwsProvider.open(options),
};
