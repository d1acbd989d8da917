import type { CallerEnv } from "../plan/environment.js";
import { guestSecrets } from "../plan/environment.js";
import { createProvider } from "../providers/index.js";
import { InputError } from "../support/errors.js";
import { SECOND } from "../support/time.js";
import { openGuest } from "../transport/index.js";
import type { Attachment } from "../transport/types.js";
import { endpointOf } from "./access.js";
import type { MachineRecord } from "./state.js";

/** Runs the user's shell or command on a machine, with the variables that its steps had. */
export async function attachTo(
  record: MachineRecord,
  attachment: Omit<Attachment, "env">,
  { stateDir, env, signal }: { stateDir: string; env: CallerEnv; signal?: AbortSignal },
): Promise<number> {
  if (!record.access) throw new InputError(`machine ${record.id} has no address yet`, "Wait for it to start.");
  const relocate = async () => {
    const provider = await createProvider(record.provider, { ...record.settings, stateDir, owner: record.owner, env });
    return provider.locate?.(record.id);
  };
  const guest = openGuest(record.definition.os_type, endpointOf(record.access, env), {
    connectTimeoutMs: 30 * SECOND,
    relocate,
  });
  try {
    return await guest.attach({ ...attachment, env: { ...record.environment, ...guestSecrets(env) } }, signal);
  } finally {
    guest.close();
  }
}
