import { digestOf, readAsset } from "../../support/files.js";
import { shellQuote } from "../../support/quote.js";
import type { HostSettings } from "./host-settings.js";

const assign = (values: Record<string, string | undefined>) =>
  Object.entries(values)
    .map(([name, value = ""]) => `${name}=${shellQuote(value)}\n`)
    .join("");

const applySettings = (settings: HostSettings) =>
  assign({
    npmRegistry: "",
    pipIndex: "",
    mavenMirror: "",
    ...settings,
    certificatesId: digestOf(settings.certificates),
  }) + readAsset("container/host-settings.sh");

/** Turns a distribution's image into one that boots systemd and sshd. */
export const prepareScript = (settings: HostSettings): string =>
  applySettings(settings) + readAsset("container/prepare.sh");

export const bootScript = (): string => readAsset("container/boot.sh");

/** Lets the run's key in, waits for the boot, and prints the host key. */
export const admitScript = (settings: HostSettings, user: string, publicKey: string): string =>
  assign({ user, publicKey }) + applySettings(settings) + readAsset("container/admit.sh");
