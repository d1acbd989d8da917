import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { parse } from "yaml";
import { REPO } from "./project.js";
import { statusesOf } from "./sandbox.js";

export const selectionFor = (library, env) => [
  "--vm-weblog",
  `test-app-${library}`,
  "--vm-library",
  library,
  "--vm-env",
  env,
];

/** Asks the app for every endpoint, and checks that it has the reported tracer loaded. */
export async function expectTracedApp({ library, kept, components, checks }, appUrl = kept.appUrl) {
  const get = (route) => fetch(appUrl + route);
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

const scenarios = parse(fs.readFileSync(path.join(REPO, "provisions/scenarios.yml"), "utf8"), { logLevel: "error" });
export const SHIPPED = {
  appsec: scenarios["local-auto-inject-appsec"],
  profiling: scenarios["local-auto-inject-profiling"],
};

/** Copies the shipped recipes into the sandbox, with `scenario` as the only one. Returns the flags that select it. */
export function trialOf(box, scenario) {
  for (const dir of ["provisions", "weblogs", "binaries"])
    fs.cpSync(path.join(REPO, dir), box.path("trial", dir), { recursive: true });
  fs.rmSync(box.path("trial/provisions/matrix.yml"));
  box.write({ "trial/provisions/scenarios.yml": { trial: { provision: "local-auto-inject", ...scenario } } });
  return ["trial", "--root", "trial"];
}

export const switchInjection = (state) => ({
  id: `injection-${state}`,
  run: `sudo apm-inject ${state}; sudo systemctl restart test-app`,
});

/** The message of each check that did not pass. */
export const failuresOf = ({ checks }) =>
  Object.fromEntries(checks.filter(({ status }) => status !== "passed").map(({ id, message }) => [id, message]));
