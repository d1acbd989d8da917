import { expect, test } from "vitest";
import { lint } from "../../../src/index.ts";
import { cached, REPO, step, tempProject } from "../../support/project.js";

const components = (command) => [{}, { provision: { tested_components: step(command) } }];
const service = (command) => [
  {},
  {
    weblog: { weblog: step({ copy_files: [{ local_path: "app.service" }], "remote-command": command }) },
    files: { "app.service": "" },
  },
];
const manifest = (text) => [{}, { files: { "manifests/nodejs.yml": `manifest:\n  ${text}` } }];
const check = (filters) => [{}, { provision: { checks: [{ id: "c", port: 22, ...filters }] } }];
const matrix = {
  "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }] },
};
const INSTALL = "sudo mv app.service /etc/systemd/system/\n";

test.each([
  ["warning", /unknown key "remote_command".*remote-command/, [{ a: step({ remote_command: "x" }) }]],
  [
    "warning",
    /never win: the one on line \d+ matches first/,
    [{ a: { install: [{ os_type: "linux" }, { os_type: "linux", os_cpu: "arm64" }] } }],
  ],
  [
    "warning",
    /never win: the one on line \d+ matches first/,
    [{ a: { install: [{ os_distro: "deb" }, { os_distro: "rpm" }, { os_type: "linux" }] } }],
  ],
  ["warning", /no VM has os_distro: ubuntu.*"deb"/, [{ a: { install: [{ os_distro: "ubuntu" }, {}] } }]],
  ["warning", /no environment has env: staging/, [{ a: { install: [{ env: "staging" }, {}] } }]],
  ["warning", /no VM fits all its filters/, [{ a: { install: [{ os_distro: "rpm", os_branch: "debian" }, {}] } }]],
  ["warning", /"a" has no entry for AlmaLinux_9_amd64/, [{ a: step({ os_distro: "deb" }) }]],
  ["error", /"a" has no entry for windows_server_2022_amd64/, [{ a: step({ os_type: "linux" }) }, { files: matrix }]],
  [
    "error",
    /copy source fiel.txt does not exist.*file.txt/,
    [{ a: step({ copy_files: [{ local_path: "fiel.txt" }] }) }, { files: { "file.txt": "" } }],
  ],
  [
    "error",
    /copy source red does not exist/,
    [{ a: step({ copy_files: [{ local_path: "$DD_colour" }] }) }, { files: { teal: "" } }],
  ],
  ["error", /local-script no.sh does not exist/, [{ a: step({ "local-script": "no.sh" }) }]],
  ["warning", /"spare" is defined but not listed/, [{}, { provision: { spare: step("x") } }]],
  ["warning", /\$colour is not set.*\$DD_colour/, [{ a: 'echo "Using $colour ${colour}"' }]],
  ["warning", /\$DD_color is not set.*\$DD_colour/, [{ a: "echo $DD_color" }]],
  ["warning", /\$DD_API_KEY_ONBOARDING is not set on the guest/, [{ a: "echo $DD_API_KEY_ONBOARDING" }]],
  ["warning", /not set in this step.*populate_env/, [{ a: step("echo $DD_colour", { populate_env: false }) }]],
  ["warning", /check "c" can never run: no VM has os_distro: debian.*"deb"/, check({ os_distro: "debian" })],
  ["warning", /check "c" can never run: no environment has env: staging/, check({ env: "staging" })],
  ["warning", /check "c" can never run: no library has lang: node.*"nodejs"/, check({ lang: "node" })],
  ["warning", /check "c" can never run: no VM fits/, check({ os_distro: "rpm", os_branch: "debian" })],
  ["warning", /"b" runs uncached/, [{ a: "true", b: cached("true") }]],
  ["warning", /names the secret DD_API_KEY/, [{ a: cached("echo $DD_API_KEY") }]],
  ["error", /shell syntax: .*`fi'.*line 2 of the command/, [{ a: "true\nfi" }]],
  ["warning", /does not print a JSON object/, components('echo "agent: $(docker --version)"  # no')],
  ["warning", /does not print a JSON object/, components('v=1\necho {"agent":"$v"}')],
  [
    "warning",
    /starts app-service.service, but the unit that it copies is app.service/,
    service(`${INSTALL}sudo systemctl start app-service`),
  ],
  ["warning", /app.service is installed but never started/, service(INSTALL)],
  ["error", /">=x.y" is not a version range/, manifest("a: '>=x.y'")],
  ["error", /unknown marker "missing_featur".*missing_feature/, manifest("a: missing_featur (x)")],
  ["error", /cannot be used together/, manifest("a: [{declaration: bug, weblog: x, excluded_weblog: [y]}]")],
  [
    "warning",
    /nodejs has no weblog "ap"/,
    [{}, { files: { "provisions/matrix.yml": { scenario_matrix: [], weblogs_spec: { nodejs: [{ name: "ap" }] } } } }],
  ],
  ["warning", /"a" is out of order/, manifest("b: bug\n  a: bug")],
])("one %s: %s", async (severity, message, project) => {
  const problems = await lint(tempProject(...project));
  expect(
    problems.map((problem) => [problem.severity, `${problem.message} ${problem.hint}`, problem.at.line > 0]),
  ).toEqual([[severity, expect.stringMatching(message), true]]);
});

test.each([
  [[{ a: "colour=blue; echo $colour; for site in a; do echo $site; done" }]],
  [[{ a: "# $colour\necho \\$colour $DD_colour $DD_env" }]],
  [[{ a: step({ "local-command": "touch made" }), b: step({ copy_files: [{ local_path: "made" }] }) }]],
  [[{ a: { install: [{ os_type: "windows", "remote-command": "if ($x) { Write-Host `a }" }, { os_type: "linux" }] } }]],
  [components(`v=$((dpkg -s x || true) | head -n 1)\necho "{'a':'\${v//'Version:'/}', 'b':'$(x | sed 's/,//')'}"`)],
  [components('echo "$json"')],
  [components("cat versions.json")],
  [service(`${INSTALL}sudo systemctl enable --now app`)],
  [service(`${INSTALL}sh start.sh`)],
])("no false alarm %#", async (project) => {
  expect(await lint(tempProject(...project))).toEqual([]);
});

test("the shipped recipes are clean", async () => {
  expect(await lint(REPO)).toEqual([]);
});
