import { DescribeSpotInstanceRequestsCommand, type Instance } from "@aws-sdk/client-ec2";
import { isPast } from "../../support/time.js";
import { readMachineTags } from "../labels.js";
import { type Ec2, fromTags } from "./ec2.js";

/** The states of a spot request whose instance EC2 takes back. */
const RECLAIMED = /^(marked-for-termination|instance-terminated-(no-capacity|by-price|by-service))$/;

const interruption = (id: string | undefined, code: string) =>
  `spot interruption: EC2 took instance ${id} back (${code})`;

/** The spot request shows an interruption two minutes early. The instance can be listed as running even after it. */
async function reclaimCode(ec2: Ec2, request: string, signal: AbortSignal): Promise<string | undefined> {
  const command = new DescribeSpotInstanceRequestsCommand({ SpotInstanceRequestIds: [request] });
  const answer = await ec2.call("look up the spot request", (abort) => ec2.client.send(command, abort), { signal });
  return RECLAIMED.exec(answer.SpotInstanceRequests?.[0]?.Status?.Code ?? "")?.[0];
}

/** Why the instance has ended. Undefined if it still runs, or if its own recipe powered it off. */
export async function explainLoss(ec2: Ec2, instance: Instance, signal: AbortSignal): Promise<string | undefined> {
  const { InstanceId: id, SpotInstanceRequestId, State, StateReason, Tags } = instance;
  const code = StateReason?.Code ?? "";
  if (code.startsWith("Server.SpotInstance")) return interruption(id, code);
  const reclaimed = SpotInstanceRequestId && (await reclaimCode(ec2, SpotInstanceRequestId, signal).catch(() => ""));
  if (reclaimed) return interruption(id, reclaimed);
  if (State?.Name === "running" || State?.Name === "pending") return undefined;
  if (code !== "Client.InstanceInitiatedShutdown")
    return `instance ${id} is ${State?.Name}, and not by this run: ${StateReason?.Message ?? "no reason given"}`;
  const expiresAt = readMachineTags(fromTags(Tags))?.expiresAt;
  return expiresAt && isPast(expiresAt)
    ? `instance ${id} shut itself down at its expiry, ${expiresAt}; a longer cell needs a larger --ttl`
    : undefined;
}
