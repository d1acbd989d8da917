import { createHash, createPrivateKey, generateKeyPair, type KeyObject } from "node:crypto";
import fs from "node:fs";
import { promisify } from "node:util";
import ssh2 from "ssh2";
import { codeOf, InputError } from "../../support/errors.js";
import { linesIn, sshString, uint32 } from "./login/encoding.js";

export interface KeyPair {
  privateKey: string;
  /** As a line of authorized_keys. */
  publicKey: string;
}

export const OPENSSH_KEY_MAGIC = "openssh-key-v1\0";

/** A private key in a form that ssh2 reads. For Ed25519 that is only OpenSSH's own format, which Node cannot write. */
function exportKey(key: KeyObject): string {
  if (key.asymmetricKeyType !== "ed25519")
    return key.export({ type: key.asymmetricKeyType === "ec" ? "sec1" : "pkcs1", format: "pem" }).toString();
  const { d = "", x = "" } = key.export({ format: "jwk" });
  const [seed, point] = [Buffer.from(d, "base64url"), Buffer.from(x, "base64url")];
  const publicKey = Buffer.concat([sshString("ssh-ed25519"), sshString(point)]);
  const [check, padding] = [Buffer.alloc(8), Buffer.from([1, 2, 3, 4, 5])];
  const secret = Buffer.concat([check, publicKey, sshString(Buffer.concat([seed, point])), sshString(""), padding]);
  const header = [Buffer.from(OPENSSH_KEY_MAGIC), ...["none", "none", ""].map(sshString), uint32(1)];
  const body = Buffer.concat([...header, sshString(publicKey), sshString(secret)]).toString("base64");
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${body}\n-----END OPENSSH PRIVATE KEY-----\n`;
}

function fromPkcs8(text: string): string {
  try {
    return text.includes("BEGIN PRIVATE KEY") ? exportKey(createPrivateKey(text.trim())) : text;
  } catch {
    return text;
  }
}

export function parseKeyPair(text: string, name: string): KeyPair {
  const privateKey = fromPkcs8(text);
  const key = ssh2.utils.parseKey(privateKey);
  if (key instanceof Error) {
    const hint = `It must be an OpenSSH, PEM or PKCS#8 key; "ssh-keygen -yf ${name}" checks one.`;
    throw new InputError(`cannot use the SSH key ${name}: ${key.message}`, hint);
  }
  if (!key?.isPrivateKey()) throw new InputError(`${name} is not a private key`, "Name the file without .pub.");
  return { privateKey, publicKey: keyLine(key.getPublicSSH()) };
}

export function readKeyText(file: string): string {
  try {
    return linesIn(fs.readFileSync(file)).join("\n");
  } catch (error) {
    throw new InputError(`cannot read the SSH key ${file}: ${codeOf(error)}`, "Check the path and its permissions.");
  }
}

/** Not ed25519, which Windows on EC2 rejects. */
export async function makeKeyPair(type: "rsa" | "ecdsa"): Promise<KeyPair> {
  const generate = promisify(generateKeyPair);
  // EC2 documents 2048 and 4096 bits, and the second takes seconds to make.
  const { privateKey } = await (type === "rsa"
    ? generate("rsa", { modulusLength: 2048 })
    : generate("ec", { namedCurve: "P-256" }));
  return parseKeyPair(exportKey(privateKey), "of this run");
}

/** A public key from the wire as `TYPE BASE64`. */
export const keyLine = (blob: Buffer): string =>
  `${blob.toString("latin1", 4, 4 + blob.readUInt32BE(0)).replace(/[^\w@.-]/g, "")} ${blob.toString("base64")}`;

export const typeOfKey = (line: string): string => line.split(" ")[0] ?? "";

export const isFingerprint = (hostKey: string): boolean => hostKey.startsWith("SHA256:");

export function fingerprintOf(hostKey: string): string {
  if (isFingerprint(hostKey)) return hostKey;
  const blob = Buffer.from(hostKey.split(" ")[1] ?? "", "base64");
  return `SHA256:${createHash("sha256").update(blob).digest("base64").replace(/=+$/, "")}`;
}
