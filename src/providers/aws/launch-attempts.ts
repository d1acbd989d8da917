import type { Instance } from "@aws-sdk/client-ec2";
import { InfrastructureError, messageOf } from "../../support/errors.js";
import { randomHex } from "../../support/files.js";
import { MINUTE, retry } from "../../support/time.js";
import { type Activity, BootError, type MachineRequest } from "../types.js";
import { findImage } from "./base-image.js";
import type { Ec2 } from "./ec2.js";
import { explainFault, faultOf, hasCode, isRefusal } from "./faults.js";
import { EndedAtLaunch } from "./instances.js";
import { describeLaunch, type ImageFacts, type Launcher, resolveLaunch } from "./launch.js";
import type { MachineInstances } from "./machine-instances.js";
import type { AwsSettings } from "./settings.js";

/** How many subnets are asked for spot capacity before the launch falls back to on-demand. */
const MOST_SPOT_ATTEMPTS = 3;

/** A refused launch uses up the account's request rate too, so long waits ask only once a minute. */
const BACKOFF = { firstDelayMs: 500, longestDelayMs: MINUTE };

class TryAgain extends Error {}

/** Tries to start one machine's instance until it runs. */
export class LaunchAttempts {
  #subnetTurn = 0;
  #spotAttemptsLeft: number;
  /** Reused by the next attempt only if that cannot start a second instance. */
  #token: string | undefined;
  #mayHaveStarted = false;
  #mustSweep = false;
  /** When each kind of fault first occurred. Timeouts count from there, and so leave out the time in Pulumi's queue. */
  readonly #firstSeen = new Map<string | undefined, number>();
  /** The machine's expiry is already fixed, so waiting may use up only half of its life. */
  readonly #latestLaunch: number;

  constructor(
    private readonly ec2: Ec2,
    private readonly engine: Launcher,
    private readonly own: MachineInstances,
    private readonly request: MachineRequest,
    private readonly settings: AwsSettings,
    private readonly activity: Activity,
  ) {
    // A cell that has already lost a machine does not use spot again.
    const usesSpot = settings.spot && !request.attempt;
    this.#spotAttemptsLeft = usesSpot ? Math.min(settings.subnets.length, MOST_SPOT_ATTEMPTS) : 0;
    this.#latestLaunch = (Date.now() + Date.parse(request.labels.expiresAt)) / 2;
  }

  async run(): Promise<Instance> {
    const image = await this.#requireImage();
    const retryable = (error: unknown) => error instanceof TryAgain;
    const options = { ...BACKOFF, timeoutMs: Infinity, signal: this.activity.signal, retryable };
    const instance = await retry(() => this.#attempt(image), options);
    this.ec2.lastLaunchAt = performance.now();
    return instance;
  }

  async #requireImage(): Promise<ImageFacts> {
    const facts = await findImage(this.ec2, { id: this.request.image }, this.activity.signal);
    if (!facts) throw new BootError(`image ${this.request.image} is gone`);
    return facts;
  }

  async #attempt(image: ImageFacts): Promise<Instance> {
    const { labels, vm, credentials } = this.request;
    const { signal } = this.activity;
    if (this.#mustSweep) await this.#sweep();
    const launch = describeLaunch(vm, this.settings, {
      labels,
      publicKey: credentials.key?.publicKey ?? "",
      imageId: image.id,
      attempt: this.#subnetTurn,
      spot: this.#spotAttemptsLeft > 0,
    });
    const where = `${launch.instanceType} in ${launch.subnet}`;
    this.#token ??= `${labels.id}-${randomHex(8)}`;
    let sent = false;
    const call = { token: this.#token, signal, onSend: () => (sent = true) };
    const id = await this.engine.launch(labels.id, resolveLaunch(launch, image), call).catch(async (error: unknown) => {
      // Pulumi's plugin makes many more calls once the instance exists, and any of them may be the one refused.
      const wasRefused = isRefusal(error) && (this.engine.idempotent || hasCode(error, "RunInstances"));
      if (sent && !wasRefused) {
        this.#mayHaveStarted = true;
        this.own.noteUnanswered();
        const started = faultOf(error) === "throttled" && (await this.own.findUnanswered());
        if (started) return started;
      }
      const isSameRequest = this.engine.idempotent && !hasCode(error, "IdempotentParameterMismatch");
      if (!isSameRequest) this.#startOver();
      return this.#afterFault(error, where);
    });
    this.#mayHaveStarted = true;
    return this.own.adopt(id, signal).catch((error: unknown) => {
      if (!(error instanceof EndedAtLaunch)) throw error;
      this.#startOver();
      return this.#afterFault(error, where);
    });
  }

  /** The next attempt is a new request, so whatever the earlier ones started must be terminated first. */
  #startOver(): void {
    this.#token = undefined;
    this.#mustSweep = this.#mayHaveStarted || !this.engine.idempotent;
  }

  async #sweep(): Promise<void> {
    const left = await this.own.sweep();
    if (left.length > 0) throw new InfrastructureError(`cannot launch again beside ${left.join("; ")}`);
    this.#mustSweep = false;
  }

  /** Prepares the next attempt, or gives up. */
  async #afterFault(error: unknown, where: string): Promise<never> {
    const { signal, notice } = this.activity;
    signal.throwIfAborted();
    const fault = faultOf(error);
    if (this.#spotAttemptsLeft > 0 && (fault === "capacity" || fault === "quota" || fault === "limit")) {
      // A quota is the same in every subnet.
      this.#spotAttemptsLeft = fault === "capacity" ? this.#spotAttemptsLeft - 1 : 0;
      const next = this.#spotAttemptsLeft > 0 ? "the next subnet" : "on demand";
      notice(`no spot ${fault === "capacity" ? fault : "quota"} for ${where}; trying ${next}`);
      throw this.#moveToNextSubnet();
    }
    // Another job may have pruned a cache image since the look-up.
    if (hasCode(error, "InvalidAMIID.Unavailable")) throw new BootError(`image ${this.request.image} is gone`);
    if (fault === "notFound" || fault === undefined) await this.#requireImage();

    const isFirst = !this.#firstSeen.has(fault);
    if (isFirst) this.#firstSeen.set(fault, performance.now());
    if (!this.#mayRetry(error)) throw explainFault("launch the instance", error);
    if (fault === "capacity") {
      notice(`no capacity for ${where}; trying again`);
      throw this.#moveToNextSubnet();
    }
    if (isFirst) notice(`${messageOf(error).split("\n")[0]}; waiting and trying again`);
    throw new TryAgain();
  }

  #mayRetry(error: unknown): boolean {
    const { retryMs, queueMs, lastLaunchAt } = this.ec2;
    const fault = faultOf(error);
    const since = this.#firstSeen.get(fault) ?? 0;
    // These mean that the launch is in a queue. Wait for as long as the queue is seen to move.
    if (fault === "throttled" || fault === "quota")
      return performance.now() < Math.max(since, lastLaunchAt) + queueMs && Date.now() < this.#latestLaunch;
    if (performance.now() >= since + retryMs) return false;
    if (fault !== "notFound") return fault === "capacity" || fault === "transient";
    // Only what this run has just created can still become visible.
    if (hasCode(error, "InvalidKeyPair.")) return !this.settings.keyPair;
    return !hasCode(error, "InvalidSubnetID.") && !hasCode(error, "InvalidGroup.");
  }

  #moveToNextSubnet(): TryAgain {
    this.#subnetTurn++;
    this.#startOver();
    return new TryAgain();
  }
}
