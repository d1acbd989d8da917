import os from "node:os";
import { statOf } from "../../../support/files.js";
import type { HostSetup } from "../../endpoint.js";

export const withoutTokens = (text: string): string => text.replaceAll("%", "%%");

/** A path in the value of an option, where OpenSSH would split it at spaces and fill in tokens. */
const pathWord = (file: string) => `"${withoutTokens(file).replace(/["\\]/g, "\\$&")}"`;

export const optionsOf = (options: Record<string, string | number | undefined>): string[] =>
  Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : ["-o", `${name}=${value}`]));

/** OpenSSH adds a new host's key to the first file, so that one is never the user's. */
export const trustOptions = (scratch: string, files: string[], checking: "yes" | "no" | "accept-new"): string[] =>
  optionsOf({
    UserKnownHostsFile: [scratch, ...files.filter(statOf)].map(pathWord).join(" "),
    GlobalKnownHostsFile: os.devNull,
    StrictHostKeyChecking: checking,
    UpdateHostKeys: "no",
    CheckHostIP: "no",
  });

export function keyOptions(keyFiles: string[], { agent, certificates }: HostSetup): string[] {
  return [
    ...keyFiles.flatMap((file) => optionsOf({ IdentityFile: pathWord(file) })),
    ...certificates.flatMap((file) => optionsOf({ CertificateFile: pathWord(file) })),
    ...optionsOf({ IdentityAgent: agent?.startsWith("/") ? pathWord(agent) : agent }),
  ];
}

/** Turns off what the user's settings do for a session of their own. */
export const UNATTENDED = optionsOf({
  ClearAllForwardings: "yes",
  ControlPersist: "no",
  NumberOfPasswordPrompts: 1,
  PermitLocalCommand: "no",
  RequestTTY: "no",
});

/** Nothing is asked on the terminal, but OpenSSH may ask through the user's SSH_ASKPASS. */
export const promptOptions = (env: NodeJS.ProcessEnv | undefined): string[] =>
  env?.SSH_ASKPASS ? [] : optionsOf({ BatchMode: "yes" });
