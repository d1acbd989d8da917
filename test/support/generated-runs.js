// Nights of a matrix with faults planted in them, for tests and benchmarks. No machine runs.

import { createHash } from "node:crypto";

const hex = (...parts) => createHash("sha256").update(parts.join(" ")).digest("hex");

/** From 0 to 1, and always the same for the same parts. */
export const chance = (...parts) => Number.parseInt(hex(...parts).slice(0, 8), 16) / 2 ** 32;

const BRANCHES = ["Ubuntu_22", "AlmaLinux_9", "Debian_12", "Amazon_Linux_2023", "Ubuntu_24", "Fedora_37"];
const LIBRARIES = ["python", "java", "nodejs", "ruby", "php", "dotnet"];
const SCENARIOS = ["HOST_INSTALL", "CONTAINER_INSTALL", "INSTALLER", "PROFILING", "APPSEC", "CHAOS"];
export const STEPS = ["install-docker", "install-agent", "tested_components", "start-app"];

function vmOf(index) {
  const branch = BRANCHES[(index >> 1) % BRANCHES.length];
  const release = Math.floor(index / 2 / BRANCHES.length);
  const os_cpu = index % 2 ? "arm64" : "amd64";
  const os_distro = /Ubuntu|Debian/.test(branch) ? "deb" : "rpm";
  const os = { os_type: "linux", os_distro, os_branch: branch.toLowerCase(), os_cpu };
  return { vm: `${branch}${release ? `.${release}` : ""}_${os_cpu}`, os };
}

/** Like the real matrix, it has gaps: `gaps` is the part of the combinations that is left out. */
export function cellsOf({ scenarios = 3, libraries = 3, weblogs = 2, vms = 8, gaps = 0.1, seed = 0 } = {}) {
  const kinds = ["", "-container", "-alpine", "-multicontainer"].slice(0, weblogs);
  const apps = LIBRARIES.slice(0, libraries).flatMap((library) =>
    kinds.map((kind) => ({ library, weblog: `test-app-${library}${kind}` })),
  );
  return SCENARIOS.slice(0, scenarios)
    .flatMap((scenario) =>
      apps.flatMap((app) => Array.from({ length: vms }, (_, n) => ({ scenario, ...app, env: "prod", ...vmOf(n) }))),
    )
    .filter(({ scenario, weblog, vm }) => chance(seed, scenario, weblog, vm) >= gaps);
}

/** As many cells as system-tests' matrix has. */
export const fullMatrix = () => cellsOf({ scenarios: 6, libraries: 6, weblogs: 3, vms: 45, gaps: 0.19 }).slice(0, 3911);

export const tracerOf = (library) => `datadog-apm-library-${library === "nodejs" ? "js" : library}`;

const unitFailed = "Job for test-app.service failed because the control process exited with error code.";
const seeStatus = 'See "systemctl status test-app.service" and "journalctl -xeu test-app.service" for details.';

/** Each gives a cell's failure, with the details that vary from cell to cell on real machines. */
export const FAILURES = {
  importError: ({ vm, weblog }, { id, components }) => {
    const python = `3.${9 + Math.floor(4 * chance(vm))}`;
    const dir = `/opt/datadog-packages/${Object.values(components).at(-1)}/python${python}/site-packages/ddtrace`;
    return {
      step: "start-app",
      tail: [
        `Starting ${weblog}`,
        "Traceback (most recent call last):",
        `  File "${dir}/__init__.py", line ${Math.floor(90 * chance(id))}, in <module>`,
        `ImportError: ${dir}/internal/_native.so: undefined symbol: __aarch64_ldadd8`,
        unitFailed,
        seeStatus,
      ].join("\n"),
    };
  },
  javaCrash: ({ vm }, { id }) => ({
    step: "start-app",
    tail: [
      `Jan 07 03:${10 + Math.floor(40 * chance(id))}:11 ${vm} java[${Math.floor(9000 * chance(id))}]: java.lang.NoClassDefFoundError: datadog/trace/Agent`,
      "\tat Main.main(Main.java:3)",
      unitFailed,
      seeStatus,
    ].join("\n"),
  }),
  noPackage: () => ({
    step: "install-docker",
    tail: "Reading package lists...\nE: Unable to locate package docker-ce",
  }),
  notFound: ({ os }, { id }) => ({
    step: chance(id) < 0.5 ? "install-agent" : "install-docker",
    tail: `Fetching for ${os.os_cpu}\ncurl: (22) The requested URL returned error: 404`,
  }),
  noTrace: (_, { id }) => ({
    kind: "check",
    step: "trace",
    message: `not within 1m: /: the app answered, but trace ${Number.parseInt(id, 16)} did not reach the intake`,
  }),
  lostMachine: (_, { id }) => ({
    kind: "infrastructure",
    step: "start machine",
    message: `no login to 10.0.${Math.floor(200 * chance(id))}.7:22 within 5m`,
  }),
};

const TASKS = ["start machine", ...STEPS, "trace"];

/**
 * One night's results. A fault is `{ failure, hits(cell) }`, and of several that hit a cell, the earliest step's wins.
 * `releases` are the components that have a new version, each with the nights on which it got one.
 */
export function nightOf(cells, night, { faults = [], releases = {} } = {}) {
  const version = (name, major) => [name, `${major}.${1 + (releases[name] ?? []).filter((n) => n <= night).length}.0`];
  return cells.map((cell) => {
    const name = [cell.scenario, cell.weblog, cell.env, cell.vm].join(" ");
    const id = hex(night, name).slice(0, 12);
    const components = Object.fromEntries([
      version("agent", 7),
      version("datadog-apm-inject", 0),
      ["docker", `27.${Math.floor(9 * chance(cell.vm))}.1`],
      version(tracerOf(cell.library), 4),
    ]);
    const [hit] = faults
      .filter(({ hits }) => hits(cell, night))
      .map((fault) => ({ fault, failure: fault.failure(cell, { id, components }) }))
      .sort((a, b) => TASKS.indexOf(a.failure.step) - TASKS.indexOf(b.failure.step));
    const exited = { kind: "step", message: "remote-command ended with exit code 1", exitCode: 1 };
    const failure = hit && { ...(hit.failure.kind ? {} : exited), ...hit.failure };
    const end = failure ? TASKS.indexOf(failure.step) : TASKS.length;
    const task = (id) => {
      const index = TASKS.indexOf(id);
      const status = index < end ? "passed" : index === end ? "failed" : "skipped";
      return { id, status, startMs: index * 20_000, durationMs: index > end ? 0 : 19_000 };
    };
    const result = {
      formatVersion: 1,
      id,
      ...cell,
      run: `night-${night}`,
      status: !failure ? "passed" : failure.kind === "infrastructure" ? "infrastructure" : "failed",
      tested: end >= TASKS.indexOf("trace"),
      inputs: hex(name).slice(0, 32),
      components: end > TASKS.indexOf("tested_components") ? components : {},
      phases: [task("start machine")],
      steps: STEPS.map((id) => ({ ...task(id), exitCode: task(id).status === "passed" ? 0 : null })),
      checks: [{ ...task("trace"), rules: [], message: failure?.kind === "check" ? failure.message : undefined }],
      failure,
      logDir: `/builds/runner/logs/${cell.scenario}/${cell.weblog}/${cell.vm}-${cell.env}-${id}`,
      provider: "aws",
      machine: { "os.type": "linux", "os.description": cell.vm, "host.arch": cell.os.os_cpu, "host.id": id },
      startedAt: new Date(Date.UTC(2026, 0, night, 2)).toISOString(),
      durationMs: 20_000 * Math.min(end + 1, TASKS.length),
      logTail: failure?.tail ?? "Created symlink /etc/systemd/system/multi-user.target.wants/test-app.service.",
      warnings: [],
    };
    // For a test to compare findings with. It is not enumerable, so no report sees it.
    return Object.defineProperty(result, "planted", { value: hit?.fault });
  });
}

export const asJsonLines = (results) => results.map((result) => `${JSON.stringify(result)}\n`).join("");

const everything = ["agent", "datadog-apm-inject", ...LIBRARIES.map(tracerOf)];

/** Every component has a release on each of these nights. */
export const releasesOfAll = (...nights) => Object.fromEntries(everything.map((name) => [name, nights]));

/** Night 7 of this is a bad morning: a broken release among harmless ones, older faults, a flaky cell and a fix. */
export const BAD_WEEK = {
  releases: releasesOfAll(7),
  faults: [
    {
      failure: FAILURES.importError,
      hits: ({ library, os }, night) => night >= 7 && library === "python" && os.os_cpu === "arm64",
    },
    { failure: FAILURES.noPackage, hits: ({ vm }, night) => night >= 4 && vm === "Debian_12_amd64" },
    {
      failure: FAILURES.javaCrash,
      hits: ({ weblog, scenario }, night) => night >= 3 && night < 7 && /java-c/.test(weblog) && /HOST/.test(scenario),
    },
    {
      failure: FAILURES.noTrace,
      hits: ({ weblog, vm }, night) => night % 2 === 1 && weblog === "test-app-nodejs" && vm === "Ubuntu_22_amd64",
    },
  ],
};
