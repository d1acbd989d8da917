import path from "node:path";
import { rootCertificates } from "node:tls";
import { unique } from "../support/collections.js";
import { digestOf, namesIn, readAsset, readIfPresent } from "../support/files.js";
import { findHomeDir, inHome } from "../support/own-folders.js";
import type { ProcessEnv } from "../support/process-env.js";
import { shellQuote } from "../support/quote.js";

/** What a guest needs to reach package mirrors as this host does. No credentials are in it. */
export interface HostSettings {
  certificates: string;
  debianMirror?: string;
  npmRegistry?: string;
  pipIndex?: string;
  mavenMirror?: string;
  httpProxy?: string;
  httpsProxy?: string;
  noProxy?: string;
  /** Whether images are pulled or made from the apt mirror. */
  baseImages?: string;
}

const SYSTEM_BUNDLES = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem"];

export function readIfAllowed(file: string | undefined): string {
  try {
    return (file && readIfPresent(file)) ?? "";
  } catch {
    // A file that we may not read has no settings for us.
    return "";
  }
}

function withoutCredentials(address: string | undefined): string | undefined {
  const text = address?.trim().replace(/^(["'])(.*)\1$/, "$2") ?? "";
  if (!/^https?:/.test(text) || !URL.canParse(text)) return undefined;
  const { origin, pathname } = new URL(text);
  return origin + pathname.replace(/[^\w%./~+:@=-]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

function firstMatch(files: (string | undefined)[], pattern: RegExp): string | undefined {
  return files.map((file) => pattern.exec(readIfAllowed(file))?.[1]).find(Boolean);
}

/** Those that the host trusts beyond the public authorities. */
function extraCertificates(env: ProcessEnv): string {
  const squeeze = (pem: string) => pem.replace(/\s/g, "");
  const isPublic = new Set(rootCertificates.map(squeeze));
  const bundles = unique([env.SSL_CERT_FILE, env.NODE_EXTRA_CA_CERTS, ...SYSTEM_BUNDLES])
    .map(readIfAllowed)
    .join("\n");
  const all = bundles.match(/-----BEGIN CERTIFICATE-----[\w\s+/=]+-----END CERTIFICATE-----/g) ?? [];
  return unique(all.filter((pem) => !isPublic.has(squeeze(pem)))).join("\n");
}

/** The main archive among the host's apt sources, if the host is Debian. */
function debianMirror(apt: string): string | undefined {
  const folder = path.join(apt, "sources.list.d");
  const files = [
    path.join(apt, "sources.list"),
    ...namesIn(folder)
      .filter((name) => /\.(list|sources)$/.test(name))
      .map((name) => path.join(folder, name)),
  ];
  const release =
    /^ID=debian$/m.test(readIfAllowed("/etc/os-release")) &&
    firstMatch(["/etc/os-release"], /^VERSION_CODENAME=(\w+)/m);
  if (!release) return undefined;
  const oneLine = new RegExp(`^deb\\s+(?:\\[.*\\]\\s+)?(\\S+)\\s+${release}\\s.*\\bmain\\b`, "m");
  const stanza = new RegExp(`^URIs:\\s*(\\S+).*\\nSuites:\\s*${release}\\s`, "m");
  // The distribution's own file comes first: other vendors publish under the same release name.
  const own = files.filter((file) => /(^sources\.list|^debian\.\w+)$/.test(path.basename(file)));
  return firstMatch(own, oneLine) ?? firstMatch(own, stanza);
}

export function readHostSettings(env: ProcessEnv, home = findHomeDir(), apt = "/etc/apt"): HostSettings {
  const npmFiles = [env.npm_config_userconfig, inHome(".npmrc", home), "/etc/npmrc"];
  const pipFiles = [
    env.PIP_CONFIG_FILE,
    inHome(".config/pip/pip.conf", home),
    inHome(".pip/pip.conf", home),
    "/etc/pip.conf",
  ];
  const maven = readIfAllowed(inHome(".m2/settings.xml", home)).replace(/<!--[\s\S]*?-->/g, "");
  const mirrors = maven.match(/<mirror>[\s\S]*?<\/mirror>/g) ?? [];
  const central = mirrors.find((mirror) => /<mirrorOf>\s*(\*|external:\*|[^<]*(?<!!)central)/.test(mirror));
  const aptFiles = namesIn(path.join(apt, "apt.conf.d")).map((name) => path.join(apt, "apt.conf.d", name));
  const aptProxy = firstMatch(aptFiles, /^Acquire::http::Proxy\s+"([^"]+)"/im);
  return {
    certificates: extraCertificates(env),
    debianMirror: withoutCredentials(env.PROVISION_DEBIAN_MIRROR ?? debianMirror(apt)),
    npmRegistry: withoutCredentials(
      env.NPM_CONFIG_REGISTRY ?? env.npm_config_registry ?? firstMatch(npmFiles, /^registry\s*=\s*(\S+)/m),
    ),
    pipIndex: withoutCredentials(env.PIP_INDEX_URL ?? firstMatch(pipFiles, /^index[-_]url\s*[=:]\s*(\S+)/m)),
    mavenMirror: withoutCredentials(/<url>([^<]+)<\/url>/.exec(central ?? "")?.[1]),
    httpProxy: withoutCredentials(env.http_proxy ?? env.HTTP_PROXY ?? aptProxy),
    httpsProxy: withoutCredentials(env.https_proxy ?? env.HTTPS_PROXY),
    baseImages: /^\w+$/.exec(env.PROVISION_BASE_IMAGES ?? "")?.[0],
    noProxy: (env.no_proxy ?? env.NO_PROXY)?.replace(/[^\w.,:*/-]/g, ""),
  };
}

export const isOnLoopback = (url: string | undefined): boolean =>
  /^https?:\/\/(localhost|127(\.\d+){3}|\[::1\]|0\.0\.0\.0)[:/]/.test(url ?? "");

export const assign = (values: Record<string, string | undefined>): string =>
  Object.entries(values)
    .map(([name, value = ""]) => `${name}=${shellQuote(value)}\n`)
    .join("");

/** A script that gives them to a guest, run as root. */
export const applySettings = (settings: HostSettings): string =>
  assign({
    npmRegistry: "",
    pipIndex: "",
    mavenMirror: "",
    ...settings,
    certificatesId: digestOf(settings.certificates),
  }) + readAsset("container/host-settings.sh");
