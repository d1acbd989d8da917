// A night of 948 cells at once against EC2's rate limits and vCPU quota, on a simulated clock. It fails if a cell is lost.
// Usage: node bench/ec2-night.js [a build's dist folder]

import fs from "node:fs";
import { createRequire } from "node:module";
import os from "node:os";
import path from "node:path";
import { AccountLimits } from "../test/support/aws-limits.js";
import { runClock, stillBusy, wait } from "./simulated-clock.js";
import { simulateEc2 } from "./simulated-ec2.js";

const dist = path.resolve(process.argv[2] ?? path.join(import.meta.dirname, "../dist"));
const { runMatrix } = await import(`${dist}/index.js`);
const { AwsProvider } = await import(`${dist}/providers/aws/provider.js`);
const { EC2Client } = createRequire(`${dist}/`)("@aws-sdk/client-ec2");

const MINUTE = 60_000;
const [WEBLOGS, VMS, SHARDS] = [79, 12, 60];
const NIGHTS = [
  { name: "rate limits", vcpuQuota: 4096 },
  { name: "rate limits and 512 vCPUs", vcpuQuota: 512 },
  { name: "rate limits and 512 vCPUs, cold cache", vcpuQuota: 512, isCached: true },
];

/** JSON is YAML. Each cell has two steps of four minutes, and with `isCached` the first goes into an image. */
function writeProject(root, isCached) {
  const step = (command, more) => ({ ...more, install: [{ "remote-command": command }] });
  const weblogs = Array.from({ length: WEBLOGS }, (_, n) => `app${n}`);
  const vm = (_, n) => ({
    ...{ name: `vm${n}`, os_type: "linux", os_distro: "deb", os_branch: "debian", os_cpu: "amd64", default_vm: true },
    aws_config: { ami_id: `ami-base${n}`, ami_instance_type: "t3.medium", user: "admin" },
  });
  const files = {
    "vm-definitions/vms.yml": { virtual_machines: Array.from({ length: VMS }, vm) },
    "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["night"], weblogs: [{ nodejs: weblogs }] }] },
    "provisions/night/provision.yml": {
      "init-environment": [{ env: "dev" }],
      provision_steps: ["prepare"],
      prepare: step("work", { cache: Boolean(isCached) }),
      tested_components: step("versions"),
    },
    ...Object.fromEntries(
      weblogs.map((name) => [`weblogs/nodejs/provision_${name}.yml`, { weblog: step("work", { name }) }]),
    ),
  };
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), JSON.stringify(content));
  }
}

const openGuest = (_, endpoint) => ({
  endpoint,
  settle: () => wait(MINUTE).then(() => []),
  async run({ script, onStdout }) {
    if (script === "work") await wait(4 * MINUTE);
    onStdout?.(Buffer.from('{"demo": "1.0.0"}\n'));
    return 0;
  },
  download: async () => [],
  holdingLogin: (work) => work(),
  close() {},
});

/** The real provider, but for its key: making one takes real time. */
async function openProvider(_, options) {
  const key = { privateKey: "none", publicKey: "ssh-rsa none" };
  return Object.assign(await AwsProvider.open(options), {
    credentials: async () => ({ user: "admin", keyFiles: [], key }),
  });
}

const env = {
  AWS_REGION: "us-east-1",
  ONBOARDING_AWS_INFRA_SUBNET_ID: "subnet-1",
  ONBOARDING_AWS_INFRA_SECURITY_GROUPS_ID: "sg-1",
};

for (const { name, vcpuQuota, isCached } of NIGHTS) {
  const root = fs.mkdtempSync(path.join(fs.existsSync("/dev/shm") ? "/dev/shm" : os.tmpdir(), "provision-bench-"));
  try {
    writeProject(root, isCached);
    const limits = new AccountLimits(vcpuQuota);
    const ec2 = simulateEc2(EC2Client, limits);
    // Each shard is a job with a provider of its own. There are no retries, so that every fault is a lost cell.
    const runShard = (_, n) =>
      runMatrix({
        ...{ root, env, envs: ["dev"], provider: "aws", awsEngine: "sdk", openProvider, openGuest, onEvent: stillBusy },
        ...{ stateDir: path.join(root, `state/${n}`), logsDir: path.join(root, `logs/${n}`) },
        ...{ shard: { index: n + 1, count: SHARDS }, concurrency: WEBLOGS * VMS, retries: 0 },
      });
    const began = performance.now();
    const shards = await runClock(Promise.all(Array.from({ length: SHARDS }, runShard)));
    const results = shards.flatMap((shard) => shard.results);
    const lost = results.filter(({ status }) => status !== "passed");
    const minutes = Math.round((performance.now() - began) / MINUTE);
    console.log(
      `${name}: lost ${lost.length} of ${results.length} cells and left ${ec2.running()} instances, in ${minutes} minutes`,
    );
    console.log(`  requests ${JSON.stringify(ec2.requests)}\n  refused ${JSON.stringify(limits.refused)}`);
    if (lost.length > 0) console.log(`  first: ${lost[0].failure?.message}`);
    if (lost.length > 0 || ec2.running() > 0 || results.length !== WEBLOGS * VMS) process.exitCode = 1;
  } finally {
    fs.rmSync(root, { recursive: true });
  }
}
