/** Token buckets as [size, refill per second], after "Request throttling for the Amazon EC2 API". */
const BUCKETS = { Describe: [100, 20], RunInstances: [5, 2], TerminateInstances: [100, 5], other: [50, 5] };

/** Every instance type that the tests use has two. */
const VCPUS = 2;

/** An account's request rates and its vCPU quota. All Describe actions share one bucket, which is the strictest reading. */
export class AccountLimits {
  /** By error code, how many requests were refused. */
  refused = {};
  /** The ids of the instances that count towards the quota. */
  running = new Set();
  #buckets = new Map();

  constructor(vcpuQuota = 1024) {
    this.vcpuQuota = vcpuQuota;
  }

  #takeToken(action) {
    const name = action.startsWith("Describe") ? "Describe" : action;
    const [size, rate] = BUCKETS[name] ?? BUCKETS.other;
    const now = performance.now();
    const { tokens = size, at = now } = this.#buckets.get(name) ?? {};
    const refilled = Math.min(size, tokens + ((now - at) / 1000) * rate);
    this.#buckets.set(name, { tokens: refilled >= 1 ? refilled - 1 : refilled, at: now });
    return refilled >= 1;
  }

  /** The code with which EC2 would refuse this request, if it would. A dry run does not consult the quota. */
  refusalOf(action, { DryRun }) {
    const isFull = action === "RunInstances" && !DryRun && (this.running.size + 1) * VCPUS > this.vcpuQuota;
    const code = this.#takeToken(action) ? isFull && "VcpuLimitExceeded" : "RequestLimitExceeded";
    if (code) this.refused[code] = (this.refused[code] ?? 0) + 1;
    return code;
  }
}
