import { afterAll, expect, test } from "vitest";
import { volumesOf } from "../support/guest.js";
import { trialOf } from "../support/onboarding.js";
import { Sandbox, statusesOf } from "../support/sandbox.js";

// One owner for all, so that the later tests start from the first one's image.
const box = new Sandbox();
afterAll(() => box.dispose());
const COMMAND = ["--vm-weblog", "test-app-nodejs-multicontainer", "--vm-library", "nodejs", "--vm-env", "dev"];
const APPS = ["/node_20/", "/node_22_alpine/"];

/** The shipped recipes, with the injection step left out and a short wait for the trace. */
function withoutInjection() {
  const flags = trialOf(box, {});
  const file = "trial/provisions/local-auto-inject/provision.yml";
  box.write({
    [file]: box.read(file).replace("  - inject\n", "").replace("    trace:", "    deadline: 25s\n    trace:"),
  });
  return flags;
}

test("without the injection, the apps in containers answer and neither is traced", async () => {
  const { exitCode, stderr, result } = await box.json([...COMMAND, ...withoutInjection()]);
  expect([exitCode, statusesOf(result.checks)], stderr).toEqual([
    1,
    { "app/node-20": "passed", "app/node-22-alpine": "passed", "onboarding/trace": "failed" },
  ]);
  for (const app of APPS) expect(result.failure.message).toContain(`${app}: the app answered, but trace`);
  expect([result.cache.outcome, await volumesOf(box)]).toEqual(["built", []]);
});

test("from the cache image, with Docker's images in it, every app is traced", async () => {
  const { exitCode, stderr, result } = await box.json([...COMMAND, "--keep"]);
  expect(exitCode, stderr).toBe(0);
  expect([statusesOf(result.steps)["container-images"], statusesOf(result.checks)["onboarding/trace"]]).toEqual([
    "cached",
    "passed",
  ]);
  expect(result.components["stand-in-images"]).toBe("node:20-slim node:22-alpine nginx:stable-alpine");
  expect(result.components.runtime).toMatch(/^18\./);
  const library = { name: "nodejs", version: result.components["datadog-apm-library-js"] };
  for (const app of APPS) {
    expect(await (await fetch(`${result.kept.appUrl}${app}healthcheck`)).json()).toEqual({ status: "ok", library });
  }

  const script = `
    run() { sudo docker run --rm --pull never --network none --user 1234 "$@"; }
    run --env NODE_OPTIONS=--no-warnings --env DD_SITE=mine node:20-slim printenv NODE_OPTIONS DD_SITE
    sudo docker exec node-20-slim printenv NODE_OPTIONS
    sudo docker inspect --format '{{.Config.Env}}' node-20-slim | grep -c NODE_OPTIONS
    echo '{ services: { app: { image: "node:20-slim", command: "sleep 60", network_mode: none } } }' >compose.yml
    sudo docker-compose up --detach --wait --wait-timeout 5 && echo compose
    sudo apm-inject off
    run node:20-slim printenv NODE_OPTIONS || echo off`;
  const tracer = "--require /opt/apm/injector/loaders/node.cjs";
  expect((await box.cli(["ssh", "--", script])).stdout).toBe(
    `${tracer} --no-warnings\nmine\n${tracer}\n0\ncompose\noff\n`,
  );

  await box.cli(["destroy"]);
  expect(await volumesOf(box)).toEqual([]);
});
