import {
  CreateTagsCommand,
  DescribeInstancesCommand,
  type DescribeInstancesRequest,
  GetConsoleOutputCommand,
  type Instance,
  TerminateInstancesCommand,
} from "@aws-sdk/client-ec2";
import { InfrastructureError } from "../../support/errors.js";
import { MINUTE, retry, SECOND } from "../../support/time.js";
import { MACHINE_LABEL } from "../labels.js";
import { type CallOptions, type Ec2, toFilters, toTags } from "./ec2.js";

const ALIVE = ["pending", "running", "stopping", "stopped"];

class StillPending extends InfrastructureError {}

/** EC2 can accept a launch and then end the instance, for lack of capacity or after an internal error. */
export class EndedAtLaunch extends InfrastructureError {}

/** The calls on instances that both engines share. */
export class Instances {
  constructor(private readonly ec2: Ec2) {}

  async #describe(request: DescribeInstancesRequest, options?: CallOptions): Promise<Instance[]> {
    const { ec2 } = this;
    const pages = await ec2.pages(
      "look up instances",
      // EC2 refuses a page size beside ids.
      (page, abort) =>
        ec2.client.send(new DescribeInstancesCommand({ ...request, ...(!request.InstanceIds && page) }), abort),
      options,
    );
    return pages.flatMap((page) => page.Reservations ?? []).flatMap((reservation) => reservation.Instances ?? []);
  }

  withLabel(name: "id" | "owner", value: string, signal?: AbortSignal): Promise<Instance[]> {
    return this.#describe(
      { Filters: toFilters({ [`tag:${MACHINE_LABEL}.${name}`]: value, "instance-state-name": ALIVE }) },
      { signal },
    );
  }

  /** Including those that have ended. */
  allOf(machine: string, signal: AbortSignal): Promise<Instance[]> {
    return this.#describe({ Filters: toFilters({ [`tag:${MACHINE_LABEL}.id`]: machine }) }, { signal });
  }

  /** In any state: a terminated instance stays listed for about an hour. A new id may not be visible for a while. */
  async byId(id: string, signal?: AbortSignal): Promise<Instance | undefined> {
    return (await this.#describe({ InstanceIds: [id] }, { signal, alsoRetry: ["notFound"] }))[0];
  }

  waitUntilRunning(id: string, signal: AbortSignal): Promise<Instance> {
    const look = async () => {
      const instance = await this.byId(id, signal);
      const state = instance?.State?.Name ?? "pending";
      if (instance && state === "running") return instance;
      if (state === "pending") throw new StillPending(`instance ${id} is still pending after 10 minutes`);
      throw new EndedAtLaunch(`instance ${id} is ${state}: ${instance?.StateReason?.Message ?? "no reason given"}`);
    };
    const retryable = (error: unknown) => error instanceof StillPending;
    return retry(look, { timeoutMs: 10 * MINUTE, signal, firstDelayMs: SECOND, longestDelayMs: 5 * SECOND, retryable });
  }

  /** One at a time, since one bad id fails a whole batch. */
  terminate(id: string, isNew: boolean): Promise<void> {
    const Filters = toFilters({ "instance-id": id, "instance-state-name": ALIVE });
    return this.ec2.remove(`terminate ${id}`, {
      send: () => this.ec2.client.send(new TerminateInstancesCommand({ InstanceIds: [id] })),
      exists: async () => (await this.#describe({ Filters })).length > 0,
      isNew,
    });
  }

  async tag(Resources: string[], tags: Record<string, string>): Promise<void> {
    await this.ec2.call("tag the machine", () =>
      this.ec2.client.send(new CreateTagsCommand({ Resources, Tags: toTags(tags) })),
    );
  }

  async consoleOutput(InstanceId: string): Promise<string> {
    const read = (Latest: boolean) => this.ec2.client.send(new GetConsoleOutputCommand({ InstanceId, Latest }));
    // Only Nitro instances give the latest output.
    const { Output = "" } = await this.ec2.call("read the console", () => read(true).catch(() => read(false)));
    return Buffer.from(Output, "base64").toString();
  }
}
