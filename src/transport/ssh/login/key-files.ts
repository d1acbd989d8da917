import { InputError } from "../../../support/errors.js";
import { keyLine, OPENSSH_KEY_MAGIC, parseKeyPair, readKeyText } from "../keys.js";
import { FieldReader } from "./encoding.js";
import { existing, locateKey } from "./key-paths.js";

export interface KeyFile {
  file: string;
  /** `TYPE BASE64`, by which an agent's copy is found. */
  publicKey?: string;
  privateKey?: string;
  /** Why there is no `privateKey` to sign with. */
  unusable?: "passphrase" | "security key" | "public half";
  /** The file of its certificate. */
  certificate?: string;
}

export const isSecurityKey = (line: string): boolean => line.startsWith("sk-");

export const isCertificate = (line: string): boolean => /^\S+-cert-v01@openssh\.com /.test(line);

const publicKeyIn = (text: string) => /^((?:ssh|ecdsa|sk)-\S+)\s+(AAAA\S+)/.exec(text.trim())?.slice(1).join(" ");

/** OpenSSH's format keeps the public half in the clear. */
function readEnvelope(text: string, file: string): { publicKey: string; encrypted: boolean } | undefined {
  const body = /-----BEGIN OPENSSH PRIVATE KEY-----([^-]+)/.exec(text)?.[1];
  if (!body) return undefined;
  try {
    const fields = new FieldReader(Buffer.from(body, "base64").subarray(OPENSSH_KEY_MAGIC.length));
    const [cipher] = [fields.string(), fields.string(), fields.string(), fields.uint32()];
    return { publicKey: keyLine(fields.string()), encrypted: cipher.toString() !== "none" };
  } catch {
    throw new InputError(`cannot use the SSH key ${file}: it is damaged`);
  }
}

function readKeyFile(file: string): Omit<KeyFile, "file"> {
  const text = readKeyText(file);
  const publicKey = publicKeyIn(text);
  if (publicKey) return { publicKey, unusable: "public half" };
  const envelope = readEnvelope(text, file);
  if (envelope && isSecurityKey(envelope.publicKey)) return { publicKey: envelope.publicKey, unusable: "security key" };
  if (envelope?.encrypted) return { publicKey: envelope.publicKey, unusable: "passphrase" };
  if (!/BEGIN ENCRYPTED|^Proc-Type: 4,ENCRYPTED|^Encryption: aes/m.test(text)) return parseKeyPair(text, file);
  const beside = existing(`${file}.pub`);
  return { publicKey: beside && publicKeyIn(readKeyText(beside)), unusable: "passphrase" };
}

/** Throws an `InputError` for a file that holds no key. */
export function inspectKey(named: string): KeyFile {
  const file = locateKey(named) ?? named;
  return { file, ...readKeyFile(file), certificate: existing(`${file.replace(/\.pub$/, "")}-cert.pub`) };
}
