import { flag } from "../support/fields.js";
import { MINUTE } from "../support/time.js";
import { checkKind } from "./kind.js";

export const rebootCheck = checkKind({
  key: "reboot",
  description: "Reboots the guest and waits for the new boot, for the checks after it.",
  schema: flag,
  deadlineMs: 10 * MINUTE,
  isAction: true,
  specOf: (wanted) => (wanted === false ? undefined : {}),
  attemptFor: (_, { reboot }) => reboot,
});
