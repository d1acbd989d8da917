import type * as z from "zod/mini";
import type { App } from "../model/app.js";
import { isRecord } from "../support/collections.js";
import type { Location } from "../support/errors.js";
import type { Documents } from "./documents.js";
import { lastObjectIn } from "./loose-json.js";
import type { stepSchema, weblogStepSchema } from "./schemas.js";
import { resolveShipped } from "./shipped.js";

/** What a weblog runs: the apps that its proxy lists, else one app on the host or in a container. */
export function readApps(
  documents: Documents,
  name: string,
  weblog: z.output<typeof weblogStepSchema>,
  langVariant: z.output<typeof stepSchema> | null | undefined,
  at: Location,
): App[] {
  if (weblog.nginx_config) return readProxiedApps(documents, weblog.nginx_config, at);
  if (langVariant?.version || !weblog.runtime_version) {
    return [{ type: "host", runtime: langVariant?.version ?? null, url: "/" }];
  }
  return [{ type: name.includes("alpine") ? "alpine" : "container", runtime: weblog.runtime_version, url: "/" }];
}

function readProxiedApps(documents: Documents, file: string, at: Location): App[] {
  const config = documents.text(resolveShipped(documents.root, file, at), at);
  if (config === undefined) return [];
  const answers = [...config.matchAll(/^[^#\n]*\breturn\s+200\s+(["'])([\s\S]*?)\1\s*;/gm)];
  const listed = answers.map(([, , body = ""]) => lastObjectIn(body.replaceAll('\\"', '"'))?.apps).find(Array.isArray);
  const apps = (listed ?? []).filter(isRecord).filter((app) => /^\/[!-~]*$/.test(String(app.url)));
  if (apps.length === 0 || apps.length !== listed?.length) {
    const example = `return 200 "{'apps': [{'runtime': '22', 'type': 'container', 'url': '/node_22/'}]}";`;
    return documents.problems.error(`${file} does not list its apps`, at, `Its / location needs: ${example}`) ?? [];
  }
  return apps.map((app) => ({
    type: String(app.type ?? "container"),
    runtime: app.runtime === undefined ? null : String(app.runtime),
    url: String(app.url),
  }));
}
