import { codeOf, InfrastructureError, InputError, messageOf } from "../../support/errors.js";

const anyOf = (...patterns: string[]) => new RegExp(`\\b(${patterns.join("|")})\\b`);

// Matched as text, because Pulumi gives an AWS error's code only inside a message. The first match counts.
const KINDS = {
  credentials: anyOf(
    "AuthFailure|UnauthorizedOperation|AccessDenied\\w*|OptInRequired|Blocked|PendingVerification",
    "ExpiredToken\\w*|RequestExpired|InvalidClientTokenId|UnrecognizedClient\\w*|SignatureDoesNotMatch",
    "CredentialsProviderError|No valid credential sources",
  ),
  throttled: anyOf(
    "RequestLimitExceeded|Throttling\\w*|RequestThrottled\\w*|TooManyRequests\\w*",
    "\\w+RateExceeded|ConcurrentSnapshotLimitExceeded",
  ),
  /** A quota that frees itself as other instances end. */
  quota: anyOf("(Vcpu|Instance|Volume|NetworkInterface)LimitExceeded|MaxSpotInstanceCountExceeded"),
  /** Any other limit, such as the number of images or of tags. */
  limit: anyOf("\\w+LimitExceeded"),
  capacity: anyOf(
    "Insufficient\\w*Capacity|UnfulfillableCapacity|InsufficientFreeAddressesInSubnet|Unsupported",
    "SpotMaxPriceTooLow|SpotInstanceTermination",
  ),
  transient: anyOf(
    // Client.InternalError means a wrong KMS key or volume, which a retry does not fix.
    "(?<!Client\\.)InternalError|InternalFailure|ServiceUnavailable|Unavailable|IdempotentParameterMismatch",
    // Network errors, from Node.js and then from Go.
    "TimeoutError|ECONNRESET|ECONNREFUSED|ETIMEDOUT|EPIPE|EAI_AGAIN|ENOTFOUND|ENETUNREACH|EHOSTUNREACH",
    "[Cc]onnection (reset by peer|refused)|broken pipe|i/o timeout|TLS handshake timeout|unexpected EOF",
    "no such host|server misbehaving|network is unreachable|no route to host",
    // Pulumi's plugin.
    "exited prematurely|could not read plugin|transport is closing|Resource monitor has terminated",
    "Could not automatically download and install",
  ),
  notFound: anyOf("Invalid\\w+\\.NotFound"),
  invalid: anyOf("Invalid[\\w.]+|Missing\\w+|ParameterNotFound|UnsupportedOperation|VPCIdNotSpecified"),
};

export type FaultKind = keyof typeof KINDS;

function textOf(error: unknown): string {
  const name =
    error instanceof Error && !/^(Command|Infrastructure)?Error$/.test(error.name) ? error.name : codeOf(error);
  const message = messageOf(error);
  return typeof name === "string" && !message.includes(name) ? `${name}: ${message}` : message;
}

export function faultOf(error: unknown): FaultKind | undefined {
  const text = textOf(error);
  // The image has been deregistered.
  if (text.includes("InvalidAMIID.Unavailable")) return "notFound";
  // Such a quota has no room for one instance even when nothing runs.
  if (/vCPU limit of [01]\b/.test(text)) return "limit";
  const kind = (Object.keys(KINDS) as FaultKind[]).find((kind) => KINDS[kind].test(text));
  const status = (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode ?? 0;
  return kind ?? (status >= 500 ? "transient" : undefined);
}

export const hasCode = (error: unknown, code: string): boolean => textOf(error).includes(code);

/** Whether EC2 itself refused a request. After any other error, the request may have taken effect. */
export const isRefusal = (error: unknown): boolean => (faultOf(error) ?? "transient") !== "transient";

const ADVICE: Partial<Record<FaultKind, string>> = {
  credentials: "Check the AWS credentials, and that they have the policy in docs/aws.md.",
  limit: "Free what counts towards this limit, or have it raised.",
  invalid: "Check the VM definition, the region and the ONBOARDING_AWS_INFRA_ settings.",
};

/** Converts AWS's error: to an `InputError` if only the user can fix it, else to an `InfrastructureError`. */
export function explainFault(what: string, error: unknown): Error {
  if (error instanceof InputError) return error;
  const fault = faultOf(error);
  const message = `cannot ${what}: ${textOf(error)}`;
  if (fault === "quota") return new InfrastructureError(`${message}. Free or raise the quota, or lower --concurrency.`);
  const advice = hasCode(error, "ServiceLinkedRoleCreationNotPermitted")
    ? "Spot needs its role once in each account: aws iam create-service-linked-role --aws-service-name spot.amazonaws.com."
    : fault && ADVICE[fault];
  return advice ? new InputError(message, advice) : new InfrastructureError(message);
}
