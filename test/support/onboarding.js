import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { REPO } from "./project.js";
import { sandbox, statusesOf } from "./sandbox.js";

export const selectionFor = (library, env) => [
  "--vm-weblog",
  `test-app-${library}`,
  "--vm-library",
  library,
  "--vm-env",
  env,
];

/** Asks a kept machine's app for every endpoint, and checks that it has the reported tracer loaded. */
export async function expectTracedApp({ library, kept, components, checks }) {
  const get = (route) => fetch(kept.appUrl + route);
  const version = components[`datadog-apm-library-${library === "nodejs" ? "js" : library}`];
  expect([version, statusesOf(checks)["onboarding/trace"]]).toEqual([
    expect.stringMatching(/^\d+\.\d+\.\d+/),
    "passed",
  ]);
  expect(await (await get("/healthcheck")).json()).toEqual({ status: "ok", library: { name: library, version } });

  const [home, headers] = [await get("/"), await get("/headers")];
  expect([await home.text(), home.headers.get("content-type"), home.headers.get("content-length")]).toEqual([
    "Hello world!\n",
    "text/plain",
    "13",
  ]);
  expect(Object.fromEntries(headers.headers)).toMatchObject({
    "content-type": "text",
    "content-length": "15",
    "content-language": "en-US",
  });
  expect(
    await Promise.all(
      ["/status?code=418", "/status?code=x", "/params/a%20b", "/other"].map(async (route) => (await get(route)).status),
    ),
  ).toEqual([418, 400, 200, 404]);
  const url = "http://localhost:5985/status?code=201";
  const call = await (await get(`/make_distant_call?url=${encodeURIComponent(url)}`)).json();
  expect(call).toMatchObject({
    url,
    status_code: 201,
    request_headers: { "x-datadog-trace-id": expect.anything() },
    response_headers: { "content-type": "text/plain" },
  });
}

/** Copies the shipped recipes into the sandbox, with the injection step left out and a short wait for the trace. */
export function withoutInjection(box) {
  for (const dir of ["provisions", "weblogs", "binaries"])
    fs.cpSync(path.join(REPO, dir), box.path("bare", dir), { recursive: true });
  const file = "bare/provisions/local-auto-inject/provision.yml";
  box.write({
    [file]: box.read(file).replace("  - inject\n", "").replace("    trace:", "    deadline: 12s\n    trace:"),
  });
  return ["--root", "bare"];
}

export function expectUntraced({ exitCode, result }) {
  expect([exitCode, statusesOf(result.checks)]).toEqual([
    1,
    { "app/listens": "passed", "app/home": "passed", "app/healthcheck": "passed", "onboarding/trace": "failed" },
  ]);
  expect(result.failure.message).toMatch(/the app answered, but trace \d+ did not reach the intake/);
}

/** One machine serves both halves: first without the injection step, then resumed with the shipped recipe. */
export async function proveOnboarding(library) {
  const box = sandbox();
  expectUntraced(await box.json([...selectionFor(library, "dev"), ...withoutInjection(box), "--no-cache", "--keep"]));
  const file = "provisions/local-auto-inject/provision.yml";
  fs.copyFileSync(path.join(REPO, file), box.path("bare", file));
  const { exitCode, stderr, result } = await box.json(["resume"]);
  expect(exitCode, stderr).toBe(0);
  await expectTracedApp(result);
}
