import * as z from "zod/mini";
import { maybe, text, textMap, wholeNumber, withoutNulls } from "../support/fields.js";
import { checkKind } from "./kind.js";
import { Unreachable } from "./outcomes.js";
import { type Response, request } from "./request.js";
import { isGatewayError, requestFields, requestSpecOf, toRequest } from "./request-fields.js";

interface Expected {
  status: number;
  headers: Record<string, string>;
  body: string;
}

function mismatchOfHead({ status, headers }: Response, wanted: Expected): string | undefined {
  const redirect = headers.has("location") ? ` (it redirects to ${headers.get("location")})` : "";
  if (status !== wanted.status) return `the status is ${status}, not ${wanted.status}${redirect}`;
  for (const [name, part] of Object.entries(wanted.headers)) {
    const value = headers.get(name.toLowerCase());
    if (value === undefined) return `there is no ${name} header`;
    if (!value.includes(part)) return `${name} is "${value}", without "${part}"`;
  }
  return undefined;
}

function mismatchOfBody(response: Response, wanted: Expected): string | undefined {
  const body = wanted.body && response.text();
  if (body.includes(wanted.body)) return undefined;
  // No excerpt of the body: cutting it could cut a secret, which would then escape the mask.
  const size = response.isTruncated ? "only its first 8 MB were read" : `${body.length} characters`;
  return `the body (${size}) lacks "${wanted.body}"`;
}

export const httpCheck = checkKind({
  key: "http",
  description: "Passes when a request gets this response.",
  schema: z.strictObject({
    ...requestFields,
    status: maybe("The default is 200.", wholeNumber(100, 599)),
    headers: maybe("Text that each of these response headers must contain.", textMap),
    body: maybe("Text that the response's body must contain.", text),
  }),
  specOf: (raw) => ({
    ...requestSpecOf(raw),
    status: raw?.status ?? 200,
    headers: withoutNulls(raw?.headers),
    body: raw?.body ?? "",
  }),
  attemptFor:
    (spec, { guest }) =>
    async (signal) => {
      const isEnough = (soFar: Response) => Boolean(mismatchOfHead(soFar, spec)) || !mismatchOfBody(soFar, spec);
      const response = await request(guest, { ...toRequest(spec), isEnough }, signal);
      const mismatch = mismatchOfHead(response, spec) ?? mismatchOfBody(response, spec);
      if (!mismatch) return;
      const message = `${spec.method ?? "GET"} ${spec.path}: ${mismatch}`;
      throw isGatewayError(response.status) ? new Unreachable(message, spec.port) : new Error(message);
    },
});
