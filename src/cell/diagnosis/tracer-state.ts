// Why a server that answers did not trace a request.

import type { Span } from "../../checks/spans.js";
import { tagOf } from "../../checks/tags.js";
import type { FailureDiagnosis } from "../../model/diagnosis.js";
import { unique } from "../../support/collections.js";
import { count, listSome } from "../../support/words.js";
import type { Server } from "./servers.js";

/** The variables by which a runtime is made to load a tracer. */
const LOADERS = [
  "NODE_OPTIONS",
  "PYTHONPATH",
  "JAVA_TOOL_OPTIONS",
  "RUBYOPT",
  "PHP_INI_SCAN_DIR",
  "CORECLR_PROFILER_PATH",
];
const TRACER_PATH =
  /dd-?trace|dd-java-agent|datadog-apm-library|datadog\/apm\/library|Datadog\.Trace|opentelemetry|\/opt\/apm\//;
const DATADOG_INJECTOR = "launcher.preload.so";

const OFF = /^(false|0|off|no)$/i;
const DISABLING_VALUES: Record<string, RegExp> = {
  DD_TRACE_ENABLED: OFF,
  DD_TRACING_ENABLED: OFF,
  DD_APM_TRACING_ENABLED: OFF,
  OTEL_SDK_DISABLED: /^true$/i,
  OTEL_TRACES_EXPORTER: /^none$/i,
};

/** From the most specific to the least. */
const TRACER_CAUSES = [
  "injector-declined",
  "tracer-declined",
  "tracer-disabled",
  "tracer-not-loaded",
  "tracer-silent",
  "request-not-traced",
  "unknown",
] as const;

type Conclusion = [cause: (typeof TRACER_CAUSES)[number], inferred: string, ...evidence: string[]];

/** A process id alone would also match an earlier process, or one in another container. */
function spansOf({ pids, startedAt }: Server, spans: Span[]): Span[] {
  const pidOf = (span: Span) => Number(tagOf(span, "process_id") ?? tagOf(span, "process.pid"));
  return spans.filter((span) => pids.includes(pidOf(span)) && span.start / 1e6 >= startedAt - 1000);
}

/** The injector's or the tracer's own report that it declined. */
function refusalOf({ status, injectorLog }: Server): Conclusion | undefined {
  const { injector, tracer } = status ?? {};
  const logged = injectorLog.find((line) => /not injecting|denied injection|result='[1-9]/.test(line));
  const reason = injector?.result === "declined" ? injector.detail : logged?.replace(/^.*\] +/, "");
  if (reason) return ["injector-declined", `The injector left the app's process alone: ${reason}`];
  if (!tracer || tracer.result === "success") return undefined;
  const outcome = tracer.result === "abort" ? "declined to start" : "failed to start";
  return ["tracer-declined", `The tracer was loaded and ${outcome}: ${tracer.reason}`];
}

function conclude(server: Server, allSpans: Span[] | undefined): Conclusion {
  const { program, isRuntime, status, variables, files, injectorLog } = server;
  const refusal = refusalOf(server);
  if (refusal) return refusal;

  const spans = spansOf(server, allSpans ?? []);
  if (spans.length > 0) {
    const names = listSome(unique(spans.map(({ name }) => name)));
    const sent = `the intake has ${count(spans.length, "span")} from this process: ${names}`;
    return ["request-not-traced", "The tracer works and sent spans, but none for our request.", sent];
  }

  const isInjected =
    status?.injector?.result === "injected" ||
    injectorLog.some((line) => line.includes("result='0'")) ||
    [...files, ...LOADERS.map((name) => variables.get(name) ?? "")].some((text) => TRACER_PATH.test(text));
  const [name, value] = [...variables].find(([name, value]) => DISABLING_VALUES[name]?.test(value)) ?? [];
  if (isInjected && name)
    return [
      "tracer-disabled",
      `The tracer was injected, but ${name} turns it off.`,
      `the process has ${name}=${value}`,
    ];
  if (isInjected && !allSpans) return ["unknown", "The tracer was injected, but it is not known what it sent."];
  if (isInjected) {
    const state = status?.tracer ? "started" : "was injected";
    return ["tracer-silent", `The tracer ${state}, but the intake has no span from the app's process.`];
  }

  if (!program) return ["unknown", "The process that serves the port cannot be examined with this login."];
  if (!isRuntime)
    return ["unknown", "The port is served by another program than the library's runtime, perhaps a proxy."];
  // That injector can set variables that /proc does not show.
  if (files.some((file) => file.endsWith(DATADOG_INJECTOR)))
    return [
      "unknown",
      "Datadog's injector ran, but no tracer shows; DD_APM_INSTRUMENTATION_DEBUG=true makes it log why.",
    ];
  const why = status?.injection === "off" ? ", and injection is off" : "";
  return ["tracer-not-loaded", `The tracer is not loaded in the process that serves the port${why}.`];
}

function observationsOf({ pid, program, container, status, variables, preload, files, injectorLog }: Server): string[] {
  const { injection, injector, tracer } = status ?? {};
  const loaded = files.filter((file) => TRACER_PATH.test(file) || file.endsWith(DATADOG_INJECTOR));
  const settings = [...variables].map(([name, value]) => ({ name, text: `${name}=${value}` }));
  const isLoader = ({ name }: { name: string }) => [...LOADERS, "LD_PRELOAD"].includes(name);
  const list = (items: { text: string }[]) => items.map(({ text }) => text).join(" ");
  const lines = [
    tracer && `the tracer${tracer.version ? ` ${tracer.version}` : ""} reported ${tracer.result}: ${tracer.reason}`,
    injector && `the injector ${injector.result}: ${injector.detail}`,
    status && !injector && `the injector has no record of the process, and injection is now ${injection}`,
    ...injectorLog.slice(-5).map((line) => `the injector's log: ${line}`),
    `the app is process ${pid}${program ? `, ${program}` : ""}${container ? `, in container ${container}` : ""}`,
    program && `its variables that load code: ${list(settings.filter(isLoader)) || "none"}`,
    program && `its tracer settings: ${list(settings.filter((setting) => !isLoader(setting))) || "none"}`,
    program && `/etc/ld.so.preload: ${preload.join(" ") || "empty or absent"}`,
    loaded.length > 0 && `it has loaded ${listSome(loaded, 3)}`,
  ];
  return lines.filter((line) => typeof line === "string");
}

/** `spans` is all that the intake has, or undefined if traces go to the real Agent. */
export function explainTracer(servers: Server[], spans: Span[] | undefined): FailureDiagnosis | undefined {
  // Apps in several containers can have the same process id, and then it is not known whose the spans are.
  const isAmbiguous = (server: Server) => servers.length > 1 && spansOf(server, spans ?? []).length > 0;
  const all = servers.map((server) => ({
    server,
    conclusion: conclude(server, isAmbiguous(server) ? undefined : spans),
  }));
  const rank = ({ conclusion: [cause] }: (typeof all)[number]) => TRACER_CAUSES.indexOf(cause);
  const [best] = all.toSorted((a, b) => rank(a) - rank(b));
  if (!best) return undefined;
  const [cause, inferred, ...evidence] = best.conclusion;
  return { cause, inferred, seen: [...evidence, ...observationsOf(best.server)] };
}
