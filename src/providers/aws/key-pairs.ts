import {
  DeleteKeyPairCommand,
  DescribeKeyPairsCommand,
  ImportKeyPairCommand,
  type ImportKeyPairRequest,
  type KeyPairInfo,
} from "@aws-sdk/client-ec2";
import { InputError } from "../../support/errors.js";
import { requireKey } from "../../transport/ssh/login/identities.js";
import { MACHINE_LABEL, machineTags, readMachineTags, resourceName } from "../labels.js";
import type { Labels } from "../types.js";
import { type Ec2, fromTags, toFilters, toTags } from "./ec2.js";
import { hasCode } from "./faults.js";
import type { OwnKeyPair } from "./settings.js";

/** The public half of the user's own key pair. Its file may have a passphrase if the key is in ssh-agent. */
export async function publicKeyOf({ file, agent }: OwnKeyPair): Promise<string> {
  const publicKey = await requireKey(file, { agent });
  if (publicKey) return publicKey;
  throw new InputError(`${file} has a passphrase, and there is no ${file}.pub`, 'Make it with "ssh-keygen -yf".');
}

export const importRequest = (
  labels: Labels,
  publicKey: string,
  tags: Record<string, string>,
): ImportKeyPairRequest => ({
  KeyName: resourceName(labels.id),
  PublicKeyMaterial: Buffer.from(publicKey),
  TagSpecifications: [{ ResourceType: "key-pair", Tags: toTags({ ...tags, ...machineTags(labels) }) }],
});

/** The run's public key, imported once for each machine so that it is removed with that machine. */
export class KeyPairs {
  constructor(private readonly ec2: Ec2) {}

  async add(labels: Labels, publicKey: string, tags: Record<string, string>, signal: AbortSignal): Promise<void> {
    const send = () =>
      this.ec2.client.send(new ImportKeyPairCommand(importRequest(labels, publicKey, tags))).catch((error: unknown) => {
        // An earlier attempt succeeded, and its answer was lost.
        if (!hasCode(error, "InvalidKeyPair.Duplicate")) throw error;
      });
    await this.ec2.call("import the run's key", send, { signal });
  }

  remove(machine: string): Promise<void> {
    const KeyName = resourceName(machine);
    return this.ec2.remove("delete the key pair", {
      send: () => this.ec2.client.send(new DeleteKeyPairCommand({ KeyName })),
      exists: async () => (await this.#describe({ "key-name": KeyName })).length > 0,
    });
  }

  async #describe(filters: Record<string, string>): Promise<KeyPairInfo[]> {
    const command = new DescribeKeyPairsCommand({ Filters: toFilters(filters) });
    return (await this.ec2.call("look up key pairs", () => this.ec2.client.send(command))).KeyPairs ?? [];
  }

  async list(owner: string): Promise<Labels[]> {
    const keyPairs = await this.#describe({ [`tag:${MACHINE_LABEL}.owner`]: owner });
    return keyPairs
      .flatMap(({ Tags }) => readMachineTags(fromTags(Tags)) ?? [])
      .filter((labels) => labels.owner === owner);
  }
}
