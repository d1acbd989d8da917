import fs from "node:fs";
import { pipeline } from "node:stream/promises";
import { execa } from "execa";
import { InfrastructureError } from "../../support/errors.js";
import { readIfPresent, statOf } from "../../support/files.js";
import { lastLines } from "../../support/tail.js";
import { SECOND } from "../../support/time.js";
import type { Activity } from "../types.js";
import { checksumOf } from "./checksums.js";

/** The server could not be reached, or would not give the file. */
export class Unavailable extends InfrastructureError {
  override name = "Unavailable";
}

// curl, because it follows the computer's proxies and certificates, and Node's own client does not.
const CURL = [
  ...["--silent", "--show-error", "--fail", "--location", "--globoff", "--proto", "=http,https"],
  ...["--connect-timeout", "20", "--speed-limit", "1", "--speed-time", "60"],
];
const CANNOT_RESUME = 33;
const PROGRESS_INTERVAL = 5 * SECOND;

const unavailable = (url: string, { stderr, shortMessage }: { stderr: string; shortMessage?: string }) =>
  new Unavailable(`cannot fetch ${url}: ${lastLines(stderr, 1).replace(/^curl: \(\d+\) /, "") || shortMessage}`);

/** A small file that others are checked against, so a redirect may not take it off HTTPS. */
export async function fetchText(url: string, signal: AbortSignal): Promise<string> {
  const secure = url.startsWith("https:") ? ["--proto-redir", "=https"] : [];
  const options = { cancelSignal: signal, reject: false, maxBuffer: 4 << 20 };
  const result = await execa("curl", [...CURL, ...secure, "--url", url], options);
  signal.throwIfAborted();
  if (result.failed) throw unavailable(url, result);
  return result.stdout;
}

const sizeOf = (file: string) => statOf(file)?.size ?? 0;
const megabytes = (bytes: number) => Math.round(bytes / 1e6);

/** Appends the rest of the file. It passes through us, so that a killed run leaves no curl writing to it. */
async function fetchRest(url: string, file: string, { signal, notice }: Activity) {
  const headers = `${file}.headers`;
  const start = sizeOf(file);
  let [bytes, reportedAt] = [start, -Infinity];
  const reportProgress = () => {
    const last =
      readIfPresent(headers)
        ?.split(/^HTTP\//m)
        .at(-1) ?? "";
    const total = start + Number(/^content-length: *(\d+)/im.exec(last)?.[1]);
    const share = total ? ` of ${megabytes(total)} MB (${Math.floor((100 * bytes) / total)}%)` : "";
    notice(`downloaded ${megabytes(bytes)} MB${share}`);
    reportedAt = performance.now();
  };
  notice(start ? `resuming the download of ${url} at ${megabytes(start)} MB` : `downloading ${url}`);
  const args = [...CURL, "--continue-at", String(start), "--dump-header", headers, "--url", url];
  const curl = execa("curl", args, { cancelSignal: signal, reject: false, buffer: { stdout: false } });
  curl.stdout.on("data", (chunk: Buffer) => {
    bytes += chunk.length;
    if (performance.now() - reportedAt >= PROGRESS_INTERVAL) reportProgress();
  });
  try {
    const [result] = await Promise.all([curl, pipeline(curl.stdout, fs.createWriteStream(file, { flags: "a" }))]);
    return { ...result, advanced: bytes > start };
  } finally {
    fs.rmSync(headers, { force: true });
    signal.throwIfAborted();
  }
}

/** Makes `file` the verified content of `url`, resuming from the part that is there already. */
export async function download(url: string, checksum: string, file: string, activity: Activity): Promise<void> {
  const actual = () => checksumOf(file, checksum, activity.signal);
  let inherited = sizeOf(file) > 0;
  if (inherited && (await actual()) === checksum) return;
  for (let restarts = 0; ; ) {
    const result = await fetchRest(url, file, activity);
    // 416 says that the part is as long as the file, or longer.
    const cannotResume = result.exitCode === CANNOT_RESUME || /error: 416/.test(result.stderr);
    if (result.failed && !cannotResume) {
      if (result.advanced) continue;
      throw unavailable(url, result);
    }
    const found = cannotResume ? undefined : await actual();
    if (found === checksum) return;
    fs.rmSync(file, { force: true });
    // The part that an earlier run left may be what is wrong.
    if (found && !inherited) throw new InfrastructureError(`${url} has the checksum ${found}, not ${checksum}`);
    if (++restarts > 2) throw unavailable(url, result);
    inherited = false;
  }
}
