import { DeleteKeyPairCommand, DescribeKeyPairsCommand, ImportKeyPairCommand } from "@aws-sdk/client-ec2";
import { InputError } from "../../support/errors.js";
import { requireKey } from "../../transport/ssh/login/identities.js";
import { MACHINE_LABEL, machineTags, readMachineTags, resourceName } from "../labels.js";
import type { Labels } from "../types.js";
import { type Ec2, fromTags, toFilters, toTags } from "./ec2.js";
import { hasCode } from "./faults.js";
import type { OwnKeyPair } from "./settings.js";

/** Of the user's own key pair, whose file may have a passphrase if ssh-agent holds the key. */
export async function publicKeyOf({ file, agent }: OwnKeyPair): Promise<string> {
  const publicKey = await requireKey(file, { agent });
  if (publicKey) return publicKey;
  throw new InputError(`${file} has a passphrase, and there is no ${file}.pub`, 'Make it with "ssh-keygen -yf".');
}

/** The run's public key, imported once for each machine so that it lives and goes with that machine. */
export class KeyPairs {
  constructor(private readonly ec2: Ec2) {}

  async add(labels: Labels, publicKey: string, tags: Record<string, string>, signal: AbortSignal): Promise<void> {
    const command = new ImportKeyPairCommand({
      KeyName: resourceName(labels.id),
      PublicKeyMaterial: Buffer.from(publicKey),
      TagSpecifications: [{ ResourceType: "key-pair", Tags: toTags({ ...tags, ...machineTags(labels) }) }],
    });
    const send = () =>
      this.ec2.client.send(command).catch((error: unknown) => {
        // An earlier try got through.
        if (!hasCode(error, "InvalidKeyPair.Duplicate")) throw error;
      });
    await this.ec2.call("import the run's key", send, { signal });
  }

  remove(machine: string): Promise<void> {
    return this.ec2.remove("delete the key pair", () =>
      this.ec2.client.send(new DeleteKeyPairCommand({ KeyName: resourceName(machine) })),
    );
  }

  async list(owner: string): Promise<Labels[]> {
    const command = new DescribeKeyPairsCommand({ Filters: toFilters({ [`tag:${MACHINE_LABEL}.owner`]: owner }) });
    const { KeyPairs = [] } = await this.ec2.call("look up key pairs", () => this.ec2.client.send(command));
    return KeyPairs.flatMap(({ Tags }) => readMachineTags(fromTags(Tags)) ?? []).filter(
      (labels) => labels.owner === owner,
    );
  }
}
