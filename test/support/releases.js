import { run } from "../../src/index.ts";
import { fakeWorld } from "./fake-provider.js";
import { matrixOf } from "./night.js";
import { cached, step } from "./project.js";

export const RELEASES = Array.from({ length: 32 }, (_, n) => `1.${n}.0`);

/**
 * A project that installs a library by `$LIB`, else the registry's newest, and pins it. `behave` is given the step and
 * the version, and returns the error that the step prints before it fails, if any.
 */
export function projectWithReleases(behave, faults = {}) {
  const registry = { newest: RELEASES.at(-1), os: "12" };
  const releases = `printf '%s\\n' 2.0.0-rc1 ${RELEASES.toSorted().join(" ")}`;
  const provision = { tested_components: step("versions"), pins: [{ component: "lib", variable: "LIB", releases }] };
  const steps = { base: cached("base"), install: "install $LIB" };
  const project = matrixOf(1, 1, steps, { provision });
  const world = fakeWorld({
    ...faults,
    async run({ script, env, print }) {
      if (!env) return 0;
      const version = env.LIB ?? registry.newest;
      if (script === "versions") print(JSON.stringify({ lib: version, os: registry.os }));
      const error = await behave(script.split(" ")[0], Number(version.split(".")[1]));
      if (error) print(`${error}\n`);
      return { status: error ? 1 : 0, isSilent: true };
    },
  });
  const options = { ...project.options, ...world.options };
  const selection = { library: "nodejs", weblog: "w0", env: "prod" };
  const runOnce = async (more) => (await run({ ...options, selection, ...more }))[0];
  return {
    project,
    world,
    registry,
    options,
    selection,
    runOnce,
    edit: (more) => project.setSteps({ ...steps, ...more }, provision),
  };
}
