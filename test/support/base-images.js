import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { ContainerProvider } from "../../src/providers/container/provider.ts";
import { localVm } from "./vms.js";

/** Builds the base images once, before test files would race to. With no container engine, this fails the run. */
export default async function setup() {
  const stateDir = fs.mkdtempSync(path.join(os.tmpdir(), "provision-test-"));
  const env = { ...process.env, PROVISION_BASE_IMAGES: "bootstrap" };
  const provider = new ContainerProvider({ stateDir, owner: `test-${process.pid}`, env });
  const activity = { signal: new AbortController().signal, notice: console.log };
  await provider.preflight();
  await Promise.all([12, 13].map((release) => provider.resolveBase(localVm(release), activity)));
  fs.rmSync(stateDir, { recursive: true });
}
