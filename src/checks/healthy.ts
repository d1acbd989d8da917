import * as z from "zod/mini";
import { maybe, word } from "../support/fields.js";
import { listSome } from "../support/words.js";
import { checkKind } from "./kind.js";
import { Disproved } from "./outcomes.js";

export interface HarmReport {
  /** Each as "kind: text". */
  found: string[];
  /** Why some source could not be read. */
  unread: string[];
}

export const healthyCheck = checkKind({
  key: "healthy",
  description: "Passes when the machine has had no crash, core dump, OOM kill, SELinux denial or newly failed unit.",
  schema: z.strictObject({
    ignore: maybe("Harm whose line contains one of these texts does not fail the check.", z.array(word)),
  }),
  specOf: (raw) => ({ ignore: raw?.ignore ?? [] }),
  attemptFor:
    ({ ignore }, target) =>
    async (signal) => {
      const { found, unread } = await target.findHarm(signal);
      const harm = found.filter((line) => !ignore.some((text) => line.includes(text)));
      if (harm.length > 0) throw new Disproved(listSome(harm, 5));
      if (unread.length > 0) throw new Disproved(`harm cannot be ruled out: ${unread.join("; ")}`);
    },
});
