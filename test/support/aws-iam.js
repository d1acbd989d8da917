// Evaluates requests against the policy in docs/aws.md. The evaluator is AGPL, so only the tests install it, in .venv.

import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { REPO } from "./project.js";

const { runSimulation } = createRequire(path.join(REPO, ".venv/iam-simulate/"))("@cloud-copilot/iam-simulate");

const ACCOUNT = "123456789012";

export const documentedPolicy = () =>
  JSON.parse(/## IAM policy.*?```json(.*?)```/s.exec(fs.readFileSync(path.join(REPO, "docs/aws.md"), "utf8"))[1]);

export const arnOf = (type, id) =>
  `arn:aws:ec2:us-east-1:${/^(image|snapshot)$/.test(type) ? "" : ACCOUNT}:${type}/${id}`;

export const resourceTags = (tags = []) =>
  Object.fromEntries(tags.map(({ Key, Value }) => [`aws:ResourceTag/${Key}`, Value]));

export async function isAllowed(policy, action, resource = "*", contextVariables = {}) {
  const principal = `arn:aws:iam::${ACCOUNT}:role/provision`;
  const response = await runSimulation(
    {
      identityPolicies: [{ name: "docs", policy }],
      serviceControlPolicies: [],
      resourceControlPolicies: [],
      request: { action, principal, resource: { accountId: ACCOUNT, resource }, contextVariables },
    },
    {},
  );
  if (response.resultType === "error") throw new Error(`${action} on ${resource}: ${JSON.stringify(response.errors)}`);
  return response.overallResult === "Allowed";
}

const valuesOf = (query, pattern) => Object.keys(query).flatMap((key) => (pattern.test(key) ? query[key] : []));

/** The resources that a request creates or only refers to, as [type, id]. */
const USED = {
  RunInstances: (query) => [
    ...["instance", "volume", "network-interface"].map((type) => [type, "new"]),
    ["image", query.ImageId],
    ...valuesOf(query, /SubnetId$/).map((id) => ["subnet", id]),
    ...valuesOf(query, /SecurityGroupId\.\d+$/).map((id) => ["security-group", id]),
    ...valuesOf(query, /^KeyName$/).map((name) => ["key-pair", name]),
  ],
  ImportKeyPair: ({ KeyName }) => [["key-pair", KeyName]],
  CreateImage: () => [
    ["image", "new"],
    ["snapshot", "new"],
  ],
};

const TYPES = { i: "instance", ami: "image", snap: "snapshot" };

/** The existing resources that a request acts on, whose tags the policy can test. */
function targetsOf(query) {
  if (query.Action === "DeleteKeyPair") return [["key-pair", query.KeyName]];
  if (query.Action === "RunInstances") return [];
  return valuesOf(query, /^(Instance|Image|Snapshot|Resource)Id(\.\d+)?$/).map((id) => [TYPES[id.split("-")[0]], id]);
}

/**
 * The permissions that a request needs, by the Service Authorization Reference. `tagsOf(type, id)` resolves to
 * undefined for a resource that EC2 cannot see.
 */
export async function permissionsFor(query, tagsOf) {
  const { Action } = query;
  if (Action === "GetServiceQuota") return [{ action: "servicequotas:GetServiceQuota" }];
  // A public parameter has no account in its ARN, but the evaluator needs one.
  if (Action === "GetParameter")
    return [{ action: "ssm:GetParameter", resource: `arn:aws:ssm:us-east-1:aws:parameter${query.Name}` }];
  const action = `ec2:${Action}`;
  if (Action.startsWith("Describe")) return [{ action }];

  const needed = (USED[Action]?.(query) ?? []).map(([type, id]) => ({ action, resource: arnOf(type, id) }));
  for (const [type, id] of targetsOf(query)) {
    const tags = await tagsOf(type, id);
    needed.push({ action, resource: arnOf(type, id), context: resourceTags(tags), isMissing: !tags });
  }
  if (needed.length === 0) throw new Error(`the resources of ${Action} are not known here`);
  for (const type of valuesOf(query, /^TagSpecification\.\d+\.ResourceType$/))
    needed.push({ action: "ec2:CreateTags", resource: arnOf(type, "new"), context: { "ec2:CreateAction": Action } });
  // The tests' profiles have the names of their roles.
  for (const role of valuesOf(query, /^IamInstanceProfile\.Name$/)) {
    const context = { "iam:PassedToService": "ec2.amazonaws.com" };
    needed.push({ action: "iam:PassRole", resource: `arn:aws:iam::${ACCOUNT}:role/${role}`, context });
  }
  return needed;
}
