import { readAsset } from "../../support/files.js";
import { applySettings, assign, type HostSettings } from "../host-settings.js";

/** Turns a distribution's image into one that boots systemd and sshd. */
export const prepareScript = (settings: HostSettings): string =>
  applySettings(settings) + readAsset("container/complete.sh") + readAsset("container/prepare.sh");

export const bootScript = (): string => readAsset("container/boot.sh");

/** Installs the run's key, waits for the boot, and prints the host key. */
export const admitScript = (settings: HostSettings, user: string, publicKey: string): string =>
  assign({ user, publicKey }) + applySettings(settings) + readAsset("container/admit.sh");

/** Puts on the guest's disk what a commit would miss. */
export const captureScript = (): string => readAsset("container/capture.sh");
