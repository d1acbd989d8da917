import { gunzipSync } from "node:zlib";
import * as z from "zod/mini";
import { isRecord, unique } from "../support/collections.js";
import { maybe, word } from "../support/fields.js";
import { listSome } from "../support/words.js";
import { Intake } from "./intake.js";
import { intakeFields, intakeSpecOf } from "./intake-check.js";
import { checkKind } from "./kind.js";
import { forEachApp, visitsFor } from "./visits.js";

/** A point that a message passed. Its parent is the checkpoint before it on the same pathway. */
interface Checkpoint {
  hash: string;
  parentHash: string;
  /** Such as `direction:out` and `topic:orders`. */
  tags: string[];
}

const statsIn = (parent: unknown) => (isRecord(parent) ? [parent.Stats].flat().filter(isRecord) : []);

/** Tracers write the same 64 bits as a signed or an unsigned number. */
const hashOf = (value: unknown) => String(BigInt.asUintN(64, BigInt((value ?? 0) as bigint)));

/** A payload is MessagePack, with the checkpoints in buckets of time. The intake may have decompressed it. */
async function checkpointsIn(body: Buffer): Promise<Checkpoint[]> {
  const { decode } = await import("@msgpack/msgpack");
  const payload = decode(body[0] === 0x1f ? gunzipSync(body) : body, { useBigInt64: true });
  return statsIn(payload)
    .flatMap(statsIn)
    .map(({ Hash, ParentHash, EdgeTags }) => ({
      hash: hashOf(Hash),
      parentHash: hashOf(ParentHash),
      tags: [EdgeTags ?? []].flat().map(String),
    }));
}

function expectPathway(checkpoints: Checkpoint[], topic: string | undefined): void {
  if (checkpoints.length === 0) throw new Error("no checkpoint reached the intake; is DD_DATA_STREAMS_ENABLED set?");
  const produced = checkpoints.filter(({ tags }) => tags.includes("direction:out"));
  const consumed = checkpoints.filter(
    ({ tags }) => tags.includes("direction:in") && (!topic || tags.includes(`topic:${topic}`)),
  );
  if (consumed.some(({ parentHash }) => produced.some(({ hash }) => hash === parentHash))) return;
  const problem =
    produced.length === 0
      ? "there is no produce checkpoint"
      : consumed.length === 0
        ? `there is no consume checkpoint${topic ? ` of the topic ${topic}` : ""}`
        : "the consume checkpoint does not continue the producer's pathway";
  throw new Error(
    `${problem}; the intake has ${listSome(unique(checkpoints.map(({ tags }) => `[${tags.join(" ")}]`)))}`,
  );
}

const { otlp_port: _, ...datadogFields } = intakeFields;

export const dataStreamsCheck = checkKind({
  key: "data_streams",
  description:
    "Passes when, after a request to each app, the intake gets a produce and a consume checkpoint of one pathway.",
  schema: z.strictObject({
    ...datadogFields,
    topic: maybe("The topic or queue that the message is consumed from.", word),
  }),
  specOf: (raw) => ({ ...intakeSpecOf(raw), topic: raw?.topic ?? undefined }),
  attemptFor(spec, target) {
    const intake = new Intake(target.guest, spec.intakePort);
    const visits = visitsFor(spec, target);
    let earlier: Set<string> | undefined;
    return async (signal) => {
      const bodies = (await intake.payloads(signal))
        .filter(({ path }) => path === "/v0.1/pipeline_stats")
        .map(({ body }) => body);
      // Checkpoints have no trace id, so only the time of their arrival ties them to this check.
      earlier ??= new Set(bodies.map((body) => body.toString("base64")));
      await forEachApp(visits, (visit) => visit.sendIfDue(signal))(signal);
      const fresh = bodies.filter((body) => !earlier?.has(body.toString("base64")));
      expectPathway((await Promise.all(fresh.map(checkpointsIn))).flat(), spec.topic);
    };
  },
});
