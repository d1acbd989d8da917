import { storedForm } from "../inputs/compare.js";
import { describeLeftover } from "../machines/leftovers.js";
import type { MachineRecord } from "../machines/record.js";
import { secretMarks } from "../machines/secret-marks.js";
import { shardName } from "../model/cell.js";
import { runsContainers } from "../model/plan.js";
import { BootError, type Labels } from "../providers/types.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { thisProcess } from "../support/process-id.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { fromNow, MINUTE, withDeadline } from "../support/time.js";
import type { Access } from "../transport/access.js";
import { accessFor, endpointOf, urlOf } from "../transport/access.js";
import type { Guest } from "../transport/types.js";
import type { CellScope } from "./context.js";
import { activityOf } from "./context.js";
import { saveConsole, saveDescription } from "./machine-logs.js";
import { invocationOf } from "./tested-inputs.js";

export interface LeaseOptions {
  /** A kept machine to resume. It is never destroyed here. */
  kept?: MachineRecord;
  /** A login that was made to detect the host's OS. */
  connected?: Guest;
  /** How many machines the cell has had before. */
  attempt?: number;
}

/** Owns a cell's machine, from before it is created until it is destroyed or kept. */
export class Lease {
  readonly record: MachineRecord;
  #guest: Guest | undefined;
  #mayExist: boolean;
  /** Whether a login has worked. */
  isUp = false;
  /** Whether a later login has failed for good. */
  isLost = false;
  /** The id that the VM's base image resolved to. */
  baseImage: string | undefined;

  constructor(
    private readonly cell: CellScope,
    private readonly options: LeaseOptions = {},
  ) {
    const { plan, context, recorder } = cell;
    const { kept } = options;
    this.#mayExist = kept !== undefined;
    this.record = kept ?? {
      formatVersion: FORMAT_VERSIONS.machine,
      ...this.#newLabels(),
      provider: context.provider.name,
      settings: context.provider.settings,
      createdAt: recorder.startedAt,
      cell: plan.cell,
      root: plan.root,
      projectOptions: context.projectOptions,
      definition: plan.vm,
      logDir: recorder.logDir,
      invocation: invocationOf(cell),
      inputs: storedForm(context.inputs.of(plan)),
      environment: {},
      steps: [],
      components: {},
    };
    if (kept) recorder.note({ machine: kept.attributes });
    this.record.secrets = { ...kept?.secrets, ...secretMarks(cell.id, context.processEnv) };
    // A recipe may repeat a secret's value in one of its own variables.
    const variables = Object.entries(plan.environment).map(([name, value]) => [name, context.masker.hide(value)]);
    this.record.environment = Object.fromEntries(variables);
  }

  #newLabels(): Labels {
    const { id, plan, context } = this.cell;
    const { owner, runId: run, ttlMs, shard } = context;
    const labels = { id, owner, run, process: thisProcess(), vm: plan.vm.name, expiresAt: fromNow(ttlMs), kept: false };
    return shard ? { ...labels, shard: shardName(shard) } : labels;
  }

  get isResumed(): boolean {
    return this.options.kept !== undefined;
  }

  get guest(): Guest {
    if (!this.#guest) throw new InfrastructureError("the machine is not up");
    return this.#guest;
  }

  /** Zero while there is no machine yet, which is when a cached step's local part runs. */
  get failedLogins(): number {
    return this.#guest?.failedLogins ?? 0;
  }

  save(): void {
    this.cell.context.store.save(this.record);
  }

  async resolveBase(): Promise<string> {
    const { plan, context } = this.cell;
    this.baseImage = await context.provider.resolveBase(plan.vm, activityOf(this.cell));
    return this.baseImage;
  }

  async start(image: string): Promise<void> {
    await this.cell.recorder
      .phase("start machine", () => this.#create(image))
      .catch((error: unknown) => this.#explainBoot(error));
    await this.connect().catch((error: unknown) =>
      this.#explainBoot(error instanceof InfrastructureError ? new BootError(error.message) : error),
    );
  }

  async #create(image: string): Promise<void> {
    const { cell, record } = this;
    const { provider, store, login } = cell.context;
    const { vm, apps } = cell.plan;
    const credentials = await provider.credentials(vm);
    // Wait first, so that the time does not count towards the machine's expiry.
    await provider.waitForRoom?.(record.id, activityOf(cell));
    this.#mayExist = true;
    const labels = this.#newLabels();
    Object.assign(record, labels);
    this.save();

    const { key, ...account } = credentials;
    const isOurKey = key && credentials.keyFiles.length === 0;
    const keyFiles = isOurKey ? [store.write(record.id, "key", key.privateKey)] : credentials.keyFiles;
    const request = {
      labels,
      vm,
      image,
      credentials,
      runsContainers: runsContainers(apps),
      attempt: this.options.attempt ?? 0,
    };
    const { attributes, ...machine } = await provider.create(request, activityOf(cell));
    record.access = accessFor({ ...machine, ...account, keyFiles }, vm, login);
    const os = { "os.type": vm.os_type, "os.description": vm.name, "host.arch": vm.os_cpu };
    record.attributes = { ...os, "host.id": record.id, "host.image.id": image, ...attributes };
    cell.recorder.note({ machine: record.attributes });
    this.save();
  }

  async connect(): Promise<void> {
    const { record } = this;
    const { recorder, context } = this.cell;
    const { provider, openGuest, processEnv, connectTimeoutMs, signal } = context;
    await recorder.phase("connect", async () => {
      const { access } = record;
      if (!access) throw new InfrastructureError(`machine ${record.id} never got an address`);
      const relocate = async () => Object.assign(access, await provider.locate?.(record.id));
      const onWait = (cause: string) => recorder.notice(`waiting for SSH on ${access.host}:${access.port}: ${cause}`);
      const options = { connectTimeoutMs, onWait, relocate, settled: this.isResumed };
      this.#guest =
        this.options.connected ?? openGuest(record.definition.os_type, endpointOf(access, processEnv), options);
      for (const warning of await this.#guest.settle(signal)) recorder.warn(warning);
      access.hostKey = this.#guest.endpoint.hostKey;
      this.isUp = true;
      this.save();
      saveDescription(this.cell, record, access);
    });
  }

  /**
   * Throws an `InfrastructureError` unless the machine runs a command. A step's or a check's own deadline can come
   * before that of a login, so only this tells a failure from a dead machine.
   */
  async requireLogin(): Promise<void> {
    const { connectTimeoutMs, signal } = this.cell.context;
    try {
      await withDeadline(connectTimeoutMs + MINUTE, signal, (limit) => this.guest.run({ script: "exit 0" }, limit));
    } catch (error) {
      signal.throwIfAborted();
      this.isLost = true;
      throw error instanceof InfrastructureError
        ? error
        : new InfrastructureError(`the machine does not answer: ${messageOf(error)}`);
    }
  }

  async #explainBoot(error: unknown): Promise<never> {
    if (error instanceof BootError) await saveConsole(this.cell);
    throw error;
  }

  /** Why the machine went away, if it did and its provider knows. */
  async explainLoss(): Promise<string | undefined> {
    return this.#mayExist ? this.cell.context.provider.explainLoss?.(this.record.id).catch(() => undefined) : undefined;
  }

  /** Extends the machine's expiry, and rejects if the provider cannot. */
  async #keep(): Promise<void> {
    const { record } = this;
    const { recorder, context } = this.cell;
    const expiresAt = fromNow(context.keepForMs);
    const script = await context.provider.keep(record.id, record.definition, expiresAt);
    if (script) {
      const status = await withDeadline(MINUTE, undefined, (signal) => this.guest.run({ script }, signal)).catch(
        messageOf,
      );
      if (status !== 0)
        recorder.warn(`the guest's own timer was not extended (${status}); it ends at ${record.expiresAt}`);
    }
    Object.assign(record, { kept: true, expiresAt });
    this.save();
    recorder.note({ kept: { expiresAt, appUrl: urlOf((record.access as Access).app) } });
  }

  /** The saved state is removed last, so that a failed teardown can be finished later. */
  async destroy(): Promise<void> {
    const { recorder, context } = this.cell;
    this.#guest?.close();
    this.isUp = false;
    if (this.#mayExist) await recorder.phase("destroy", () => context.provider.destroy(this.record.id));
    this.#mayExist = false;
    context.store.remove(this.record.id);
  }

  /** The one teardown path, for success, failure and signals alike. It never rejects. */
  async release(keep: boolean): Promise<void> {
    const { record, isResumed } = this;
    const { recorder } = this.cell;
    if (isResumed || (keep && this.isUp)) {
      const trouble = isResumed ? "the machine's expiry was not extended" : "cannot keep the machine";
      await this.#keep().catch((error: unknown) => recorder.warn(`${trouble}: ${messageOf(error)}`));
      this.#guest?.close();
      // A new machine that could not be kept is destroyed.
      if (isResumed || recorder.notes.kept) return;
    }
    await this.destroy().catch((error: unknown) => recorder.note({ leftovers: [describeLeftover(record, error)] }));
  }
}
