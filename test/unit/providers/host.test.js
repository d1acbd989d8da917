import os from "node:os";
import { expect, onTestFinished, test, vi } from "vitest";
import { readHostSettings } from "../../../src/providers/host-settings.ts";
import { machineTags, readMachineTags } from "../../../src/providers/labels.ts";
import { vmForFacts } from "../../../src/providers/ssh/detect.ts";
import { tempDir, writeFiles } from "../../support/project.js";

test("mirror settings are read without their credentials", () => {
  const home = writeFiles(tempDir(), {
    ".npmrc": "registry=https://me:hunter2@npm.example/r/\n//npm.example/:_authToken=hunter2",
    ".config/pip/pip.conf": "[global]\nindex-url = https://me:hunter2@pip.example/simple?token=hunter2",
    ".m2/settings.xml": "<mirror><mirrorOf>*</mirrorOf><url>https://me:hunter2@maven.example/m</url></mirror>",
  });
  const settings = readHostSettings({ https_proxy: "http://me:hunter2@proxy.example:3128" }, home, home);
  expect(settings).toMatchObject({
    npmRegistry: "https://npm.example/r/",
    pipIndex: "https://pip.example/simple",
    mavenMirror: "https://maven.example/m",
    httpsProxy: "http://proxy.example:3128/",
  });
  expect(JSON.stringify(settings)).not.toContain("hunter2");
});

test("a user with no home folder has the settings of the environment", () => {
  vi.spyOn(os, "homedir").mockImplementation(() => {
    throw new Error("uv_os_homedir returned ENOENT");
  });
  onTestFinished(() => vi.restoreAllMocks());
  expect(readHostSettings({ PIP_INDEX_URL: "https://pip.example/" }).pipIndex).toBe("https://pip.example/");
});

test.each([
  [
    ["ubuntu", "debian", "22.04", "aarch64"],
    ["Ubuntu_22_arm64", "deb", "ubuntu22_arm64"],
  ],
  [
    ["amzn", "fedora", "2023", "x86_64"],
    ["Amazon_Linux_2023_amd64", "rpm", "amazon_linux2023_amd64"],
  ],
  [
    ["rocky", "rhel centos", "9.4", "x86_64"],
    ["Rocky_Linux_9_amd64", "rpm", "redhat"],
  ],
  [
    ["../../x y", "", "", "x86_64"],
    ["_.._x_y_amd64", "_.._x_y", "_.._x_y"],
  ],
])("a host that says %j", ([id, idLike, version, cpu], expected) => {
  const { name, os_distro, os_branch } = vmForFacts({ osType: "linux", id, idLike, version, cpu }, []);
  expect([name, os_distro, os_branch]).toEqual(expected);
});

test("labels that are incomplete or of a later format are not ours", () => {
  const labels = {
    id: "0123456789ab",
    owner: "o",
    run: "r",
    process: "p",
    vm: "v",
    expiresAt: "2030-01-01T00:00:00Z",
    kept: false,
  };
  const tags = machineTags(labels);
  expect(readMachineTags(tags)).toEqual(labels);
  for (const change of [
    { "provision.machine.format": "2" },
    { "provision.machine.run": undefined },
    { "provision.machine.id": "../x" },
  ]) {
    expect(readMachineTags({ ...tags, ...change })).toBeUndefined();
  }
});
