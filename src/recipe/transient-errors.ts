import type { Documents } from "./documents.js";
import { transientErrorsSchema } from "./schemas.js";
import { findFile } from "./text-file.js";
import { validate } from "./validate.js";

/** By name, text that shows a step failed for a reason outside the recipe. */
export type TransientErrors = Record<string, string>;

const BUILT_IN: TransientErrors = {
  dns_temporary_failure: "Temporary failure in name resolution",
  apt_dns_failure: "Temporary failure resolving",
  apt_lock_held: "Could not get lock /var/lib/",
  apt_mirror_syncing: "Mirror sync in progress",
  apt_hash_mismatch: "Hash Sum mismatch",
  apt_fetch_failed: "Unable to fetch some archives",
  dnf_metadata_failed: "Failed to download metadata for repo",
  npm_connection_reset: "code ECONNRESET",
  npm_timed_out: "code ETIMEDOUT",
  npm_dns_failure: "code EAI_AGAIN",
  pip_read_timed_out: "ReadTimeoutError",
  curl_dns_failure: "Could not resolve host",
  curl_connection_reset: "Recv failure: Connection reset by peer",
  tls_handshake_timeout: "TLS handshake timeout",
  registry_rate_limit: "toomanyrequests",
};

export function readTransientErrors(documents: Documents, files: string[]): TransientErrors {
  const extra = files
    .filter((file) => findFile(documents.root, file))
    .map((file) => documents.read(file))
    .map((doc) => doc?.value && validate(transientErrorsSchema, doc, documents.problems));
  return Object.assign({}, BUILT_IN, ...extra);
}

export const findTransientError = (output: string, known: TransientErrors): string | undefined =>
  Object.entries(known).find(([, text]) => output.includes(text))?.[0];
