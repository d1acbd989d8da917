import { BootError, type Labels } from "../providers/types.js";
import { InfrastructureError, messageOf } from "../support/errors.js";
import { thisProcess } from "../support/process-id.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { fromNow, MINUTE, withDeadline } from "../support/time.js";
import type { Guest } from "../transport/types.js";
import { endpointOf, urlOf } from "./access.js";
import type { Recorder } from "./recorder.js";
import type { Access, MachineRecord } from "./state.js";

/** A cell's hold on its machine, from the saved intent to create it until it is destroyed or kept. */
export class Lease {
  readonly record: MachineRecord;
  #guest: Guest | undefined;
  #mayExist: boolean;
  /** Whether a login has worked. */
  isUp = false;

  constructor(
    private readonly recorder: Recorder,
    existing?: MachineRecord,
  ) {
    const { plan, context, result, log } = recorder;
    this.#mayExist = existing !== undefined;
    result.machine = existing?.attributes;
    this.record = existing ?? {
      formatVersion: FORMAT_VERSIONS.machine,
      ...this.#newLabels(),
      provider: context.provider.name,
      settings: context.provider.settings,
      createdAt: result.startedAt,
      cell: plan.cell,
      root: plan.root,
      definition: plan.vm,
      logDir: log.dir,
      environment: {},
      steps: [],
      components: {},
    };
    // A recipe may repeat a secret's value in one of its own variables.
    const variables = Object.entries(plan.environment).map(([name, value]) => [name, context.masker.hide(value)]);
    this.record.environment = Object.fromEntries(variables);
  }

  #newLabels(): Labels {
    const { plan, context, result } = this.recorder;
    const { owner, runId: run, ttlMs } = context;
    return {
      id: result.id,
      owner,
      run,
      process: thisProcess(),
      vm: plan.vm.name,
      expiresAt: fromNow(ttlMs),
      kept: false,
    };
  }

  get guest(): Guest {
    if (!this.#guest) throw new InfrastructureError("the machine is not up");
    return this.#guest;
  }

  save(): void {
    this.recorder.context.store.save(this.record);
  }

  /** `connected` is a login to the same machine that was made earlier, to detect its OS. */
  async start(image: string, connected?: Guest): Promise<void> {
    await this.recorder
      .phase("start machine", () => this.#create(image))
      .catch((error: unknown) => this.#explainBoot(error));
    await this.connect(connected).catch((error: unknown) =>
      this.#explainBoot(error instanceof InfrastructureError ? new BootError(error.message) : error),
    );
  }

  async #create(image: string): Promise<void> {
    const { recorder, record } = this;
    const { provider, store, sshLegacy } = recorder.context;
    const { vm } = recorder.plan;
    const credentials = await provider.credentials(vm);
    // Before the labels, so that the wait does not use up the machine's life.
    await provider.waitForRoom?.(record.id, recorder.activity);
    this.#mayExist = true;
    const labels = this.#newLabels();
    Object.assign(record, labels);
    this.save();

    const { user, useAgent, key } = credentials;
    const isOurKey = key && credentials.keyFiles.length === 0;
    const keyFiles = isOurKey ? [store.write(record.id, "key", key.privateKey)] : credentials.keyFiles;
    const { attributes, ...machine } = await provider.create({ labels, vm, image, credentials }, recorder.activity);
    record.access = { ...machine, user, keyFiles, useAgent, legacy: sshLegacy || Boolean(vm.ssh_legacy) };
    const os = { "os.type": vm.os_type, "os.description": vm.name, "host.arch": vm.os_cpu };
    record.attributes = { ...os, "host.id": record.id, "host.image.id": image, ...attributes };
    recorder.result.machine = record.attributes;
    this.save();
  }

  async connect(connected?: Guest): Promise<void> {
    const { recorder, record } = this;
    const { provider, openGuest, env, connectTimeoutMs, signal } = recorder.context;
    await recorder.phase("connect", async () => {
      const { access } = record;
      if (!access) throw new InfrastructureError(`machine ${record.id} never got an address`);
      const relocate = async () => Object.assign(access, await provider.locate?.(record.id));
      const onWait = (cause: string) => recorder.notice(`waiting for SSH on ${access.host}:${access.port}: ${cause}`);
      const options = { connectTimeoutMs, onWait, relocate };
      this.#guest = connected ?? openGuest(record.definition.os_type, endpointOf(access, env), options);
      for (const warning of await this.#guest.settle(signal)) recorder.warn(warning);
      access.hostKey = this.#guest.endpoint.hostKey;
      this.isUp = true;
      this.save();
      this.#describe(access);
    });
  }

  #describe({ user, host, port, app }: Access): void {
    const { plan, result } = this.recorder;
    const { os_type, os_distro, os_branch, os_cpu } = plan.vm;
    const facts = {
      name: plan.vm.name,
      provider: result.provider,
      os_type,
      os_distro,
      os_branch,
      os_cpu,
      ...this.record.attributes,
    };
    const lines = Object.entries({
      ...facts,
      ssh: `${user}@${host}:${port}`,
      app: urlOf(app),
      apps: JSON.stringify(plan.apps),
    });
    this.recorder.save("vms_desc.log", lines.map(([name, value]) => `${name}: ${value}\n`).join(""));
  }

  async #explainBoot(error: unknown): Promise<never> {
    const { recorder, record } = this;
    if (error instanceof BootError && recorder.context.provider.consoleOutput) {
      try {
        recorder.save("console.log", recorder.clean(await recorder.context.provider.consoleOutput(record.id)));
        recorder.notice(`the console output is in ${recorder.log.dir}/console.log`);
      } catch (cause) {
        recorder.warn(`no console output: ${messageOf(cause)}`);
      }
    }
    throw error;
  }

  /** Rejects if the machine cannot be made to last, and then it must not be left. */
  async keep(): Promise<void> {
    const { recorder, record } = this;
    const { provider, keepForMs } = recorder.context;
    const expiresAt = fromNow(keepForMs);
    const script = await provider.keep(record.id, record.definition, expiresAt);
    if (script) {
      const status = await withDeadline(MINUTE, undefined, (signal) => this.guest.run({ script }, signal)).catch(
        messageOf,
      );
      if (status !== 0)
        recorder.warn(`the guest's own timer was not extended (${status}); it ends at ${record.expiresAt}`);
    }
    Object.assign(record, { kept: true, expiresAt });
    this.save();
    recorder.result.kept = { expiresAt, appUrl: urlOf((record.access as Access).app) };
  }

  disconnect(): void {
    this.#guest?.close();
  }

  /** The saved state goes last, so that a failed teardown can be finished later. */
  async destroy(): Promise<void> {
    const { provider, store } = this.recorder.context;
    this.disconnect();
    this.isUp = false;
    if (this.#mayExist) await this.recorder.phase("destroy", () => provider.destroy(this.record.id));
    this.#mayExist = false;
    store.remove(this.record.id);
  }

  /** The one teardown path, for success, failure and signals alike. It never rejects. */
  async release(keep: boolean): Promise<void> {
    const { recorder, record } = this;
    if (keep && this.isUp) {
      await this.keep().catch((error: unknown) => recorder.warn(`cannot keep the machine: ${messageOf(error)}`));
      this.disconnect();
      if (recorder.result.kept) return;
    }
    await this.destroy().catch((error: unknown) => {
      recorder.result.leftovers = [recorder.clean(`${record.provider} machine ${record.id}: ${messageOf(error)}`)];
    });
  }
}
