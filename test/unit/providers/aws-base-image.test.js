import { expect, test } from "vitest";
import { factsOf } from "../../../src/providers/aws/base-image.ts";
import { newestOf } from "../../../src/providers/aws/newest-image.ts";
import { shippedVm } from "../../support/vms.js";

/** Each name is a day younger than the one before. */
const pick = (names) => newestOf(names.map((Name, day) => ({ Name, CreationDate: `2026-01-1${day}` })))?.Name;

/** As EC2's filter reads a pattern. */
const matching = (pattern, names) =>
  names.filter((name) => new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", ".*")}$`).test(name));

test.each([
  [
    "RedHat_9_amd64",
    "RHEL-9.10.0_HVM_GA-20260101-x86_64-0-Hourly2-GP3",
    "RHEL-9.10.0_HVM-20260201-x86_64-0-Access2-GP3",
    "RHEL-9.11.0_HVM_BETA-20260301-x86_64-0-Hourly2-GP3",
    "RHEL-9.2.0_HVM-20260401-x86_64-0-Hourly2-GP3",
    "RHEL-10.1.0_HVM_GA-20260501-x86_64-0-Hourly2-GP3",
  ],
  [
    "Rocky_Linux_9_amd64",
    "Rocky-9-EC2-Base-9.7-20251123.2.x86_64",
    "Rocky-9-EC2-LVM-9.7-20251123.2.x86_64",
    "Rocky-9-EC2-Base-9.6-20251201.0.x86_64",
  ],
  [
    "AlmaLinux_9_amd64",
    "AlmaLinux OS 9.7.20251118 x86_64",
    "AlmaLinux OS 9.6.20251201 x86_64",
    "AlmaLinux OS 9.8.20260301 Beta x86_64",
    "AlmaLinux OS 10.1.20251124.0 x86_64",
  ],
  [
    "Fedora_44_amd64",
    "Fedora-Cloud-Base-AmazonEC2.x86_64-44-1.7",
    "Fedora-Cloud-Base-AmazonEC2.x86_64-44-20260501.0",
    "Fedora-Cloud-Base-AmazonEC2.x86_64-44-Prerelease-20260601.0",
    "Fedora-Cloud-Base-AmazonEC2.x86_64-Rawhide-20260701.0",
  ],
])("%s takes %s before younger images", (vm, ...names) => {
  expect(pick(matching(shippedVm(vm).aws_config.ami_name, names))).toBe(names[0]);
});

test.each([
  ["the same version", "os-1.2-b", "os-1.2-a"],
  ["no version", "golden-f00d", "golden-0a1b"],
  ["a version in only some", "golden-9.1", "golden-0a1b"],
  ["a time of day", "golden 2026-01-10 23.59.59", "golden 2026-01-11 01.00.00"],
  ["only nightlies", "os-44-20260501.0", "os-44-20260502.0"],
  ["only betas", "os-1.2-beta", "os-1.2-beta2"],
  ["a beta, and a word that only holds one", "os-beta", "alphabetagamma-arch"],
])("with %s, the younger is taken", (_, ...names) => {
  expect(pick(names)).toBe(names[1]);
});

test.each([
  ["/dev/xvda", "/dev/xvda", 8],
  ["/dev/sda1", "/dev/sda", 30],
])("the root %s is mapped as %s", (RootDeviceName, rootDevice, sizeGiB) => {
  const BlockDeviceMappings = [
    { DeviceName: "/dev/sdb", VirtualName: "ephemeral0" },
    { DeviceName: "/dev/sda", Ebs: { VolumeSize: 30 } },
    { DeviceName: "/dev/xvda", Ebs: { VolumeSize: 8 } },
  ];
  expect(factsOf({ ImageId: "ami-1", RootDeviceName, BlockDeviceMappings })).toEqual({
    id: "ami-1",
    rootDevice,
    sizeGiB,
  });
});
