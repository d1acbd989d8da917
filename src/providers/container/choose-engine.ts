import { InputError, messageOf } from "../../support/errors.js";
import type { ProviderOptions } from "../types.js";
import { ContainerEngine } from "./engine.js";
import { INSTALL_HINT, installedEngines } from "./host.js";

function candidates({ env, containerEngine }: ProviderOptions): [ContainerEngine, ...ContainerEngine[]] {
  const [first, ...others] = installedEngines(env, containerEngine).map((name) => new ContainerEngine(name, env));
  if (!first) throw new InputError("no container engine is installed", INSTALL_HINT);
  return [first, ...others];
}

export const preferredEngine = (options: ProviderOptions): ContainerEngine => candidates(options)[0];

/** The first installed engine that answers. If none does, the preferred one, so that its fault is reported. */
export async function chooseEngine(options: ProviderOptions): Promise<ContainerEngine> {
  const engines = candidates(options);
  if (engines.length === 1) return engines[0];
  for (const engine of engines)
    if (
      await engine.ping().then(
        () => true,
        () => false,
      )
    )
      return engine;
  return engines[0];
}

export async function requireWorking(engine: ContainerEngine, signal?: AbortSignal): Promise<void> {
  await engine.ping(signal).catch((error: unknown) => {
    signal?.throwIfAborted();
    throw new InputError(
      `${engine.name} does not work: ${messageOf(error)}`,
      `Start it, or install another. ${INSTALL_HINT}`,
    );
  });
}
