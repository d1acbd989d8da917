// The tests in test/aws/ run under the documented policy. These cover what none of them sends.

import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { arnOf, documentedPolicy, isAllowed, resourceTags } from "../../support/aws-iam.js";
import { REPO } from "../../support/project.js";

const policy = documentedPolicy();
const OURS = resourceTags([{ Key: "provision.machine.id", Value: "0123456789ab" }]);

test("the policy names every call that the code makes", () => {
  const dir = path.join(REPO, "src/providers/aws");
  const source = fs.readdirSync(dir).map((file) => fs.readFileSync(path.join(dir, file), "utf8"));
  const calls = [...source.join().matchAll(/new (\w+)Command\(/g)].map(([, action]) => action);
  const granted = policy.Statement.flatMap(({ Action }) => Action).map((action) => action.split(":")[1]);
  expect(calls).toContain("RunInstances");
  expect(calls.filter((call) => !granted.includes(call))).toEqual([]);
});

test.each([
  ...["TerminateInstances", "StopInstances", "StartInstances", "ModifyInstanceAttribute"],
  ...["CreateImage", "CreateTags", "DeleteTags", "GetConsoleOutput"],
])("%s is allowed on our instances and on no other", async (action) => {
  expect(await isAllowed(policy, `ec2:${action}`, arnOf("instance", "i-1"), OURS)).toBe(true);
  expect(await isAllowed(policy, `ec2:${action}`, arnOf("instance", "i-1"))).toBe(false);
});

test.each([
  ["ec2:DeleteKeyPair", arnOf("key-pair", "theirs")],
  ["ec2:DeregisterImage", arnOf("image", "ami-1")],
  ["ec2:DeleteSnapshot", arnOf("snapshot", "snap-1")],
  // Our tags would then allow the deletion.
  ["ec2:CreateTags", arnOf("snapshot", "snap-1")],
  ["ssm:GetParameter", "arn:aws:ssm:us-east-1:123456789012:parameter/secret"],
  ["iam:PassRole", "arn:aws:iam::123456789012:role/admin"],
])("%s is denied on %s, which is not ours", async (action, resource) => {
  expect(await isAllowed(policy, action, resource, { "iam:PassedToService": "ec2.amazonaws.com" })).toBe(false);
});
