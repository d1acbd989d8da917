import type { Instance } from "@aws-sdk/client-ec2";
import { APP_PORT } from "../../model/app.js";
import type { Vm } from "../../model/vm.js";
import { getOrCreate, getOrCreateAsync } from "../../support/collections.js";
import { InfrastructureError, messageOf } from "../../support/errors.js";
import { MINUTE, SECOND, withDeadline } from "../../support/time.js";
import { type KeyPair, makeKeyPair } from "../../transport/ssh/keys.js";
import { machineTags, readMachineTags, resourceName } from "../labels.js";
import type {
  Activity,
  Credentials,
  Labels,
  Machine,
  MachineRequest,
  Provider,
  ProviderOptions,
  ProviderSettings,
} from "../types.js";
import { requireImage } from "./base-image.js";
import { Ec2, fromTags } from "./ec2.js";
import { AmiCache } from "./images.js";
import { InstanceCap } from "./instance-cap.js";
import { Instances } from "./instances.js";
import { KeyPairs, publicKeyOf } from "./key-pairs.js";
import { awsConfigOf, type ImageFacts, imageSourceOf, type Launcher } from "./launch.js";
import { LaunchAttempts } from "./launch-attempts.js";
import { explainLoss } from "./loss.js";
import { MachineInstances } from "./machine-instances.js";
import { checkAccount } from "./preflight.js";
import { requirePulumi } from "./pulumi-cli.js";
import { Stacks } from "./pulumi-stacks.js";
import { SdkEngine } from "./sdk-engine.js";
import { type AwsSettings, readAwsSettings } from "./settings.js";
import { extendScript } from "./user-data.js";

/** One EC2 instance for each machine. The engine launches it, and everything else uses the SDK. */
export class AwsProvider implements Provider {
  readonly name = "aws";
  // Windows installs OpenSSH on its first boot.
  readonly connectTimeoutMs = 12 * MINUTE;
  readonly settings: ProviderSettings;
  readonly images: AmiCache;
  readonly #instances: Instances;
  readonly #keyPairs: KeyPairs;
  readonly #cap: InstanceCap;
  readonly #bases = new Map<string, Promise<ImageFacts>>();
  readonly #stacks: Stacks;
  readonly #machines = new Map<string, MachineInstances>();
  #engine: Promise<Launcher> | undefined;
  #key: Promise<KeyPair> | undefined;

  private constructor(
    private readonly ec2: Ec2,
    private readonly options: ProviderOptions,
  ) {
    this.settings = {
      awsEngine: options.awsEngine ?? "pulumi",
      awsRegion: ec2.region,
      awsPublicIp: options.awsPublicIp,
    };
    this.#instances = new Instances(ec2);
    this.#keyPairs = new KeyPairs(ec2);
    this.#cap = new InstanceCap(this.#instances, options.owner, options.awsMaxInstances);
    this.#stacks = new Stacks(options, ec2.region);
    this.images = new AmiCache(ec2, {
      owner: options.owner,
      tags: () => this.#launchSettings.tags,
      instanceOf: async (id, signal) => this.#instances.waitUntilRunning(await this.#of(id).ownId(), signal),
    });
  }

  static async open(options: ProviderOptions): Promise<AwsProvider> {
    return new AwsProvider(await Ec2.open(options.awsRegion, options.env), options);
  }

  /** Read only when needed, because clean-up must work without these settings. */
  get #launchSettings(): AwsSettings {
    return readAwsSettings(this.options.env, this.options);
  }

  #openEngine(): Promise<Launcher> {
    this.#engine ??=
      this.settings.awsEngine === "sdk"
        ? Promise.resolve(new SdkEngine(this.ec2))
        : import("./pulumi-engine.js").then(
            ({ PulumiEngine }) => new PulumiEngine(this.options, this.ec2, this.#stacks),
          );
    return this.#engine;
  }

  #of(id: string): MachineInstances {
    return getOrCreate(this.#machines, id, () => new MachineInstances(this.#instances, id));
  }

  async preflight(vms: Vm[], signal: AbortSignal): Promise<void> {
    if (this.settings.awsEngine === "pulumi") requirePulumi(process.env);
    await checkAccount(this.ec2, this.#launchSettings, vms, signal);
    await (await this.#openEngine()).preflight(signal);
  }

  async credentials(vm: Vm): Promise<Credentials> {
    const { user } = awsConfigOf(vm);
    const { keyPair } = this.#launchSettings;
    if (keyPair)
      return { user, keyFiles: [keyPair.file], key: { privateKey: "", publicKey: await publicKeyOf(keyPair) } };
    this.#key ??= makeKeyPair("rsa");
    return { user, keyFiles: [], key: await this.#key };
  }

  async resolveBase(vm: Vm, { signal }: Activity): Promise<string> {
    const source = imageSourceOf(vm);
    return (await getOrCreateAsync(this.#bases, JSON.stringify(source), () => requireImage(this.ec2, source, signal)))
      .id;
  }

  waitForRoom(id: string, activity: Activity): Promise<void> {
    return this.#cap.admit(id, activity);
  }

  async create(request: MachineRequest, activity: Activity): Promise<Machine> {
    const { labels, credentials } = request;
    const settings = this.#launchSettings;
    if (!settings.keyPair)
      await this.#keyPairs.add(labels, credentials.key?.publicKey ?? "", settings.tags, activity.signal);
    const own = this.#of(labels.id);
    const instance = await new LaunchAttempts(
      this.ec2,
      await this.#openEngine(),
      own,
      request,
      settings,
      activity,
    ).run();
    await own.terminateDuplicates();
    const host = settings.publicIp ? instance.PublicIpAddress : instance.PrivateIpAddress;
    if (!host)
      throw new InfrastructureError(
        `instance ${instance.InstanceId} has no ${settings.publicIp ? "public" : "private"} address`,
      );
    return { host, port: settings.sshPort, app: { host, port: APP_PORT }, attributes: this.#attributesOf(instance) };
  }

  #attributesOf({ InstanceId = "", InstanceType, InstanceLifecycle, Placement }: Instance): Record<string, string> {
    return {
      "host.id": InstanceId,
      "host.type": InstanceType ?? "",
      "cloud.provider": "aws",
      "cloud.platform": "aws_ec2",
      "cloud.region": this.ec2.region,
      "cloud.availability_zone": Placement?.AvailabilityZone ?? "",
      "aws.ec2.lifecycle": InstanceLifecycle ?? "on-demand",
    };
  }

  async keep(id: string, vm: Vm, expiresAt: string): Promise<string> {
    // A duplicate instance would not be tagged as kept, and `gc` could then remove the whole machine.
    await this.#of(id).terminateDuplicates();
    await this.#instances.tag([await this.#of(id).ownId()], machineTags({ kept: true, expiresAt }));
    return extendScript(vm, id, expiresAt);
  }

  async consoleOutput(id: string): Promise<string> {
    return this.#instances.consoleOutput(await this.#of(id).ownId());
  }

  explainLoss(id: string): Promise<string | undefined> {
    return withDeadline(30 * SECOND, undefined, async (signal) => {
      const instance = await this.#of(id).describe(signal);
      return instance && explainLoss(this.ec2, instance, signal);
    });
  }

  /** Terminates the instance first. Every part is tried even if one fails, and the error says what is left. */
  async destroy(id: string): Promise<void> {
    const name = resourceName(id);
    const left = await this.#of(id).sweep();
    await this.#keyPairs.remove(id).catch((error: unknown) => left.push(`key pair ${name} (${messageOf(error)})`));
    this.#cap.release(id, left.length === 0);
    if (left.length > 0) throw new InfrastructureError(`left: ${left.join("; ")}`);
    if (this.settings.awsEngine === "pulumi") this.#stacks.dropLater(name);
  }

  close(): Promise<void> {
    return this.#stacks.close();
  }

  async list(): Promise<Labels[]> {
    const { owner } = this.options;
    const [instances, keyPairs] = await Promise.all([
      this.#instances.withLabel("owner", owner),
      this.#keyPairs.list(owner),
    ]);
    // The instance's labels come last and win: only they say that a machine is kept.
    const all = [...keyPairs, ...instances.flatMap(({ Tags }) => readMachineTags(fromTags(Tags)) ?? [])];
    return [...new Map(all.map((labels) => [labels.id, labels])).values()];
  }
}
