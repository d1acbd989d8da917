import path from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { awsPluginVersion } from "../../src/providers/aws/pulumi-cli.ts";
import { awsError, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { cached, filesUnder, jsonLines, step } from "../support/project.js";
import { pulumiSandbox } from "../support/pulumi.js";
import { CELL, until } from "../support/sandbox.js";

// Opt-in, since the CLI takes minutes to compile. docs/aws.md says how to run it.
const CLI = process.env.PROVISION_TEST_PULUMI;

const ended = (pids) =>
  until(() => {
    for (const pid of pids) expect(() => process.kill(pid, 0)).toThrow("ESRCH");
  }, 20_000);

describe.skipIf(!CLI)("with the real Pulumi CLI", () => {
  const moto = sharedMoto();

  async function withCli(env) {
    const context = await pulumiSandbox(moto, env, path.dirname(path.resolve(CLI)));
    const { box } = context;
    // Where the CLI finds the plugin, it downloads nothing.
    box.program(`pulumi/plugins/resource-aws-v${awsPluginVersion()}/pulumi-resource-aws`, "aws-plugin-stand-in.cjs");
    Object.assign(box.env, { PULUMI_HOME: box.path("pulumi"), PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION: "true" });
    const traces = () => filesUnder(box.dir).filter((name) => /pulumi\/.*provision-[0-9a-f]{12}/.test(name));
    return { ...context, traces };
  }

  test("cold and cached, after a plugin that crashed, with nothing of the stacks left in the user's backend", async () => {
    const { box, cloud, resources, traces } = await withCli();
    box.write({ "cli/crash": "", "backend/README": "" });
    box.env.PULUMI_BACKEND_URL = pathToFileURL(box.path("backend")).href;
    cloud.faults.RunInstances = (_, count) => count === 1 && awsError("InsufficientInstanceCapacity", 500);
    box.recipes({ bake: cached("echo cake >cake"), look: "test -s cake" });
    expect([(await box.pass()).cache.outcome, (await box.pass()).cache.outcome]).toEqual(["built", "hit"]);
    const [refused, , accepted] = cloud.callsOf("RunInstances");
    expect(accepted.SubnetId).not.toBe(refused.SubnetId);
    expect(cloud.callsOf("TerminateInstances")).toHaveLength(3);
    expect([traces(), await resources()]).toMatchObject([[], NO_MACHINES]);
  });

  test("doctor previews the instance, and leaves no stack and no instance", async () => {
    const { box, cloud, resources, traces } = await withCli();
    const { exitCode, lines } = await box.recipes({}).json(["doctor"]);
    expect(lines.find(({ name }) => name === "Pulumi preview")).toMatchObject({ status: "ok" });
    expect([exitCode, cloud.callsOf("RunInstances").map(({ DryRun }) => DryRun)]).toEqual([0, ["true"]]);
    expect([traces(), await resources()]).toMatchObject([[], NO_MACHINES]);
  });

  test("a limit's error is found in the CLI's report, and fails at once", async () => {
    const { box, cloud, resources, traces } = await withCli();
    cloud.faults.RunInstances = () => awsError("TagLimitExceeded");
    const { exitCode, result } = await box.recipes({}).run();
    expect([exitCode, cloud.callsOf("RunInstances").length]).toEqual([2, 1]);
    expect(result.failure.message).toMatch(
      /^cannot launch the instance: pulumi failed: operation error .* TagLimitExceeded: .*have it raised.*$/,
    );
    expect([traces(), await resources()]).toMatchObject([[], NO_MACHINES]);
  });

  test("one cell's failed or hung up does not touch the cells beside it", async () => {
    const { box, cloud, vm, setVms, resources, hanging, traces } = await withCli({
      STAND_IN_HANGS: "hung",
      PROVISION_PULUMI_TIMEOUT: "100s",
    });
    setVms(vm("hung"), vm("refused"), vm("slow"), vm("late"));
    const isFor = (query, name) => Object.values(query).includes(name);
    const launches = (name) => cloud.callsOf("RunInstances").filter((query) => isFor(query, name));
    // The refusal comes while the slow cell's program runs.
    cloud.faults.RunInstances = async (query) => {
      if (isFor(query, "refused")) {
        await until(() => expect(launches("slow")).toHaveLength(1));
        return awsError("InvalidParameterValue");
      }
      if (isFor(query, "slow")) await child.saw("[refused] start machine: failed");
    };
    const waitForGo = step({ "local-command": 'while [ "$DD_VM_NAME" = late ] && [ ! -e go ]; do sleep 1; done' });
    const child = box.recipes({ waitForGo }).start([...CELL, "--json", "--verbose", "--concurrency", "4"]);
    const pids = await hanging().catch(() => expect.fail(child.output()));
    await child.saw("[hung] destroy: passed");
    await ended(pids);
    box.write({ go: "" });
    const { stdout, stderr } = await child;
    expect(Object.fromEntries(jsonLines(stdout).map(({ vm, status }) => [vm, status])), stderr).toEqual({
      hung: "infrastructure",
      refused: "infrastructure",
      slow: "passed",
      late: "passed",
    });
    expect([traces(), await resources()]).toMatchObject([[], NO_MACHINES]);
  });

  test("SIGTERM during up leaves no instance, stack or process", async () => {
    const { resources, startHungUp, traces } = await withCli();
    const { child, pids } = await startHungUp();
    child.kill("SIGTERM");
    const { exitCode } = await child;
    expect([exitCode, traces(), await resources()]).toMatchObject([143, [], NO_MACHINES]);
    await ended(pids);
  });

  test("after SIGKILL during up, gc breaks the stale lock and removes stack and instance", async () => {
    const { box, resources, startHungUp, traces } = await withCli();
    const { child, pids } = await startHungUp();
    child.kill("SIGKILL");
    for (const pid of pids.toReversed()) process.kill(pid, "SIGKILL");
    await child;
    expect(traces()).toContainEqual(expect.stringContaining("/locks/"));
    const { exitCode, all } = await box.cli(["gc"]);
    expect(exitCode, all).toBe(0);
    expect([traces(), await resources()]).toMatchObject([[], NO_MACHINES]);
  });
});
