import { Project } from "../../src/recipe/project.ts";
import { PACKAGE_ROOT } from "../../src/support/files.ts";

export const vmName = (release = 12) => `Debian_${release}_${process.arch === "arm64" ? "arm64" : "amd64"}`;

export const shippedVm = (name) => new Project(PACKAGE_ROOT).vm(name);

export const localVm = (release) => shippedVm(vmName(release));
