import * as z from "zod/mini";

export const diagnosisSchema = z.object({
  /** A stable name for the kind of cause, such as `tracer-not-loaded`. */
  cause: z.string(),
  /** What we conclude, in one sentence. */
  inferred: z.string(),
  /** What was observed on the guest, the most telling line first. */
  seen: z.array(z.string()),
});

/** Why a check failed, found by looking at the guest. */
export type FailureDiagnosis = z.output<typeof diagnosisSchema>;
