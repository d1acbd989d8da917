// Every kind of check, one to a line.

export { appsecCheck } from "./appsec.js";
export { commandCheck } from "./command.js";
export { dataStreamsCheck } from "./data-streams.js";
export { datadogTraceCheck } from "./datadog-trace.js";
export { healthyCheck } from "./healthy.js";
export { httpCheck } from "./http.js";
export { noTraceCheck } from "./no-trace.js";
export { portCheck } from "./port.js";
export { profileCheck } from "./profile.js";
export { rebootCheck } from "./reboot.js";
export { runCheck } from "./run.js";
export { traceCheck } from "./trace.js";
