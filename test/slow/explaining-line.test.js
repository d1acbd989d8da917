import { expect, test } from "vitest";
import { faultOf } from "../../src/findings/fault.ts";
import { step } from "../support/project.js";
import { sandbox } from "../support/sandbox.js";

const INSTALL = `sudo apt-get update -qq &&
  sudo DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends -o Dpkg::Options::=--force-unsafe-io \\
    npm python3-pip python3-pytest python3-setuptools python3-wheel default-jdk-headless >/dev/null`;

const PIP = "pip install --no-index --break-system-packages --no-build-isolation";
const NPM = "npm install --offline --no-audit --no-update-notifier";

/** A command that fails, and the line that explains it. None of them uses the network. */
const CASES = {
  apt: ["sudo apt-get install -y no-such-package", /^E: Unable to locate package no-such-package$/],
  "apt, with a broken dependency": [
    `mkdir -p deb/DEBIAN && printf 'Package: tracer\\nVersion: 1.0\\nArchitecture: all\\nMaintainer: a\\nDescription: a\\nDepends: libc6 (>= 9)\\n' >deb/DEBIAN/control
     dpkg-deb -b deb tracer.deb && sudo apt-get install -y ./tracer.deb`,
    /^tracer : Depends: libc6 \(>= 9\)/,
  ],
  "apt, with a failing script": [
    `sed -i /Depends/d deb/DEBIAN/control && printf '#!/bin/sh\\ncp /etc/tracer.yaml /tmp\\n' >deb/DEBIAN/postinst && chmod +x deb/DEBIAN/postinst
     dpkg-deb -b deb tracer.deb && sudo apt-get install -y ./tracer.deb`,
    /^cp: cannot stat '\/etc\/tracer.yaml'/,
  ],
  npm: [`${NPM} --engine-strict ./old 2>&1`, /^npm (ERR!|error) .*(Unsupported engine|Not compatible)/],
  "npm, with a failing script": [`${NPM} ./scripted 2>&1`, /Error: Cannot find module 'node-gyp-build'$/],
  node: ["node -e 'null.port'", /^TypeError: Cannot read properties of null/],
  pip: [`${PIP} ddtrace==99.0`, /^ERROR: No matching distribution found for ddtrace==99.0$/],
  "pip, with a failing build": [`${PIP} ./native`, /^ModuleNotFoundError: No module named 'Cython'$/],
  java: ["java App.java", /^Caused by: java.lang.NumberFormatException: For input string: "http"$/],
  "a unit": [
    `sudo cp app.service /etc/systemd/system/ && sudo systemctl daemon-reload
     sudo systemctl start app || { sudo journalctl --sync; sudo journalctl -u app --no-pager; exit 1; }`,
    /^ModuleNotFoundError: No module named 'ddtrace'$/,
  ],
  pytest: ["python3 -m pytest test_app.py", /^assert 404 == 200$/],
};

const FILES = {
  "old/package.json": JSON.stringify({ name: "old", version: "1.0.0", engines: { node: "<4" } }),
  "scripted/package.json": JSON.stringify({
    name: "scripted",
    version: "1.0.0",
    scripts: { install: "node build.js" },
  }),
  "scripted/build.js": "require('node-gyp-build');\n",
  "native/setup.py": "import Cython\n",
  "App.java": `class App { public static void main(String[] args) {
    try { Integer.parseInt("http"); } catch (Exception e) { throw new IllegalStateException("cannot start", e); } } }`,
  "app.service": "[Service]\nType=oneshot\nExecStart=/usr/bin/python3 -c 'import ddtrace'\n",
  "test_app.py": "def test_status():\n    status = 404\n    assert status == 200\n",
};

test("real failures on a real guest are each explained by the right line", { timeout: 20 * 60_000 }, async () => {
  const files = Object.fromEntries(Object.entries(FILES).map(([name, content]) => [`files/${name}`, content]));
  const tools = step({ copy_files: [{ local_path: "files" }], "remote-command": INSTALL });
  const box = sandbox().recipes({ tools, attempt: "false" }, { files });
  const { result: kept } = await box.run(["--keep"]);
  expect(kept.failure).toMatchObject({ step: "attempt" });

  const ids = new Set();
  for (const [name, [command, line]] of Object.entries(CASES)) {
    box.recipes({ tools, attempt: command });
    const { result } = await box.json(["resume", kept.id]);
    expect.soft(faultOf(result)?.line, `${name}:\n${result.failure?.tail}`).toMatch(line);
    ids.add(faultOf(result)?.id);
  }
  expect(ids.size).toBe(Object.keys(CASES).length);
});
