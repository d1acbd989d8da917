import type { ProviderName } from "../model/vm.js";
import { InputError, messageOf } from "../support/errors.js";
import { ensureWritableDir } from "../support/files.js";
import type { Diagnosis, Examination } from "./descriptor.js";
import { BUILT_IN_PROVIDERS } from "./index.js";
import type { ProviderOptions } from "./types.js";

export interface Finding {
  name: string;
  /** `warning`: wrong, but the chosen provider works without it. */
  status: "ok" | "warning" | "error";
  detail: string;
  fix?: string;
}

/** Thrown by a diagnosis for what will slow a run down, but not stop it. */
export class Limitation extends InputError {}

export async function findingOf({ name, needed, examine }: Diagnosis): Promise<Finding> {
  try {
    return { name, status: "ok", detail: await examine() };
  } catch (error) {
    const problems = error instanceof InputError ? error.problems : [{ message: messageOf(error), hint: undefined }];
    const fix = [...new Set(problems.flatMap(({ hint }) => hint ?? []))].join(" ");
    return {
      name,
      status: needed && !(error instanceof Limitation) ? "error" : "warning",
      detail: problems.map(({ message }) => message).join("; "),
      fix: fix || undefined,
    };
  }
}

/** Checks this machine's set-up for every provider. Only what the chosen one needs can be an error. */
export async function diagnose(
  chosen: ProviderName,
  options: ProviderOptions,
  examination: Examination,
): Promise<Finding[]> {
  const state = async () => {
    ensureWritableDir(options.stateDir, "--state-dir", 0o700);
    return options.stateDir;
  };
  const lists = BUILT_IN_PROVIDERS.map(async (provider) => {
    const isChosen = provider.name === chosen;
    const own = (await provider.diagnose?.(options, isChosen, isChosen ? examination : undefined)) ?? [];
    return own.map((diagnosis) => ({ ...diagnosis, needed: isChosen && diagnosis.needed }));
  });
  const all = [{ name: "state folder", needed: true, examine: state }, ...(await Promise.all(lists)).flat()];
  return Promise.all(all.map(findingOf));
}
