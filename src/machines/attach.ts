import { findProvider } from "../providers/index.js";
import { InputError } from "../support/errors.js";
import { guestSecrets } from "../support/secrets/variables.js";
import { SECOND } from "../support/time.js";
import { endpointOf } from "../transport/access.js";
import { openGuest } from "../transport/index.js";
import type { Attachment } from "../transport/types.js";
import type { Caller } from "./caller.js";
import { providerOptions } from "./caller.js";
import { Ownership } from "./ownership.js";
import type { MachineRecord } from "./record.js";

/** Runs the user's shell or command on a machine, with the variables that its steps had. */
export async function attachTo(
  record: MachineRecord,
  attachment: Omit<Attachment, "env">,
  caller: Caller,
): Promise<number> {
  if (!record.access) throw new InputError(`machine ${record.id} has no address yet`, "Wait for it to start.");
  const { processEnv } = caller;
  const relocate = async () =>
    (await findProvider(record.provider).load(providerOptions(caller, record.settings))).locate?.(record.id);
  const guest = openGuest(record.definition.os_type, endpointOf(record.access, processEnv), {
    connectTimeoutMs: 30 * SECOND,
    relocate,
    settled: true,
  });
  const release = new Ownership(caller).claim(record, "enter");
  try {
    return await guest.attach({ ...attachment, env: { ...record.environment, ...guestSecrets(processEnv) } });
  } finally {
    guest.close();
    release();
  }
}
