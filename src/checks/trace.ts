import * as z from "zod/mini";
import { checkKind } from "./kind.js";
import { expectTags, tagsField, tagsOf } from "./tags.js";
import { intakeFields, intakeSpecOf, untilIntakeHas } from "./visits.js";

export const traceCheck = checkKind({
  key: "trace",
  description: "Passes when a request to each app gives a trace at the intake.",
  schema: z.strictObject({ ...intakeFields, tags: tagsField }),
  specOf: (raw) => ({ ...intakeSpecOf(raw), tags: tagsOf(raw?.tags) }),
  attemptFor: (spec, target) =>
    untilIntakeHas(spec, target, async ({ span, intake }, signal) => {
      if (spec.tags.tracer_version) await intake.addTracerVersions([span], signal);
      expectTags(span, spec.tags, target.components);
    }),
});
