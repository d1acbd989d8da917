import * as z from "zod/mini";
import { CHECK_KINDS, kindOf } from "../checks/index.js";
import type { Check, CheckSpec } from "../model/check.js";
import type { Problems } from "../support/errors.js";
import { about, duration, maybe, word } from "../support/fields.js";
import { MINUTE } from "../support/time.js";
import { filterFields, toFilters } from "./filters.js";
import type { Located } from "./located.js";
import { closed } from "./validate.js";

export const checksSchema = z.array(
  z.strictObject({
    id: about("Names the check in reports and manifests.", word),
    deadline: maybe("How long to keep trying. The default is 60s, and longer for the slow kinds.", duration),
    ...filterFields,
    ...(Object.fromEntries(
      CHECK_KINDS.map((kind) => [kind.key, closed(maybe(kind.description, kind.schema))]),
    ) as object),
  }),
);

function specsOf(raw: Record<string, unknown>): CheckSpec[] {
  return CHECK_KINDS.flatMap((kind) => {
    const spec = raw[kind.key] === undefined ? undefined : kind.specOf(raw[kind.key]);
    return spec ? [{ kind: kind.key, ...spec }] : [];
  });
}

export function toChecks(raw: z.output<typeof checksSchema>, node: Located, problems: Problems): Check[] {
  return raw.flatMap((check, index) => {
    const { at } = node.child(index);
    const [probe, ...more] = specsOf(check);
    if (!probe || more.length > 0) {
      const kinds = CHECK_KINDS.map(({ key }) => key).join(", ");
      const hint = "Write one check for each kind, and indent a kind's own keys, such as port, under it.";
      return problems.error(`check "${check.id}" needs exactly one of ${kinds}`, at, hint) ?? [];
    }
    const deadlineMs = check.deadline ?? kindOf(probe).deadlineMs ?? MINUTE;
    return [{ id: check.id, deadlineMs, filters: toFilters(check), probe, at }];
  });
}
