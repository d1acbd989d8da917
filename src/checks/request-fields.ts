// The keys that describe a check's request, the same in every kind that sends one.

import * as z from "zod/mini";
import { APP_PORT } from "../model/app.js";
import { converted, flag, maybe, text } from "../support/fields.js";
import { portField } from "./kind.js";
import type { Request } from "./request.js";

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

const matching = (pattern: RegExp, expected: string) =>
  converted(expected, (value) => (pattern.test(value) ? value : undefined));

const headers = z
  .record(z.string(), matching(/^[\t -~]*$/, "one line of ASCII text"))
  .check(
    z.refine((map) => Object.keys(map).every((name) => TOKEN.test(name)), "headers whose names are valid in HTTP"),
  );

export const requestFields = {
  path: maybe("The default is /.", matching(/^\/[!-~]*$/, "a path that starts with / and has no spaces")),
  port: maybe("The default is 5985.", portField),
  https: maybe("Use TLS. The certificate is not verified.", flag),
  method: maybe("The default is GET.", matching(/^[A-Za-z-]+$/, "an HTTP method such as POST")),
  request_headers: maybe("Headers to send.", headers),
  request_body: maybe("The body to send.", text),
};

export type RequestFields = z.output<z.ZodMiniObject<typeof requestFields>>;

export interface RequestSpec extends Pick<Request, "port" | "path" | "https" | "method"> {
  requestHeaders?: Record<string, string>;
  requestBody?: string;
}

export function requestSpecOf(raw: RequestFields | null): RequestSpec {
  const given = raw?.request_headers && Object.entries(raw.request_headers);
  return {
    port: raw?.port ?? APP_PORT,
    path: raw?.path ?? "/",
    https: raw?.https ?? undefined,
    method: raw?.method?.toUpperCase(),
    requestHeaders: given ? Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), value])) : undefined,
    requestBody: raw?.request_body ?? undefined,
  };
}

export function toRequest({ port, path, https, method, requestHeaders, requestBody }: RequestSpec): Request {
  return { port, path, https, method, headers: requestHeaders, body: requestBody };
}

/** What a proxy answers when the app behind it is down. */
export const isGatewayError = (status: number): boolean => status >= 502 && status <= 504;
