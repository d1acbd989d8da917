import * as z from "zod/mini";
import { isRecord } from "../support/collections.js";
import { intakeFields, intakeSpecOf, untilIntakeHas } from "./intake-check.js";
import { checkKind } from "./kind.js";
import { parseWithIds, type Span } from "./spans.js";

/** The tracers' built-in rules flag this without blocking it. */
const ATTACKER = "dd-test-scanner-log";

function expectFlagged({ meta, metrics, metaStruct }: Span): void {
  if (metrics["_dd.appsec.enabled"] !== 1) throw new Error("the request was traced, but AppSec is not enabled");
  // Where the matched rules are listed depends on the tracer and its protocol.
  const reports = [metaStruct.appsec, parseWithIds(String(meta["_dd.appsec.json"]))].filter(isRecord);
  const hasRule = reports.some(({ triggers }) => Array.isArray(triggers) && triggers.length > 0);
  if (!hasRule && meta["appsec.event"] !== "true") throw new Error("AppSec is enabled, but did not flag the attack");
}

export const appsecCheck = checkKind({
  key: "appsec",
  description: "Passes when AppSec flags an attack on each app.",
  schema: z.strictObject(intakeFields),
  specOf: intakeSpecOf,
  attemptFor(spec, target) {
    const requestHeaders = { "user-agent": ATTACKER, ...spec.requestHeaders };
    return untilIntakeHas({ ...spec, requestHeaders }, target, ({ span }) => expectFlagged(span));
  },
});
