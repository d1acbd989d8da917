import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

const MINUTE = 60_000;
const project = (name, settings) => ({ test: { name, setupFiles: "test/support/environment.js", ...settings } });
const ON_GUESTS = { globalSetup: "test/support/base-images.js", testTimeout: 10 * MINUTE, hookTimeout: 5 * MINUTE };

/** Vitest starts the largest files first, but the small end-to-end ones take longest, and would run on alone. */
class EndToEndFirst extends BaseSequencer {
  async sort(files) {
    const isEndToEnd = ({ moduleId }) => Number(moduleId.includes("/test/e2e/"));
    return (await super.sort(files)).toSorted((a, b) => isEndToEnd(b) - isEndToEnd(a));
  }
}

export default defineConfig({
  test: {
    maxWorkers: 3,
    sequence: { sequencer: EndToEndFirst },
    projects: [
      project("unit", { include: ["test/unit/**/*.test.js"], testTimeout: MINUTE }),
      project("system", { include: ["test/{cli,guest,aws,e2e}/**/*.test.js"], ...ON_GUESTS }),
      // Not in `npm test`, which they would take past its limit: real tracers, whole pipelines and bisects.
      project("slow", { include: ["test/slow/**/*.test.js"], ...ON_GUESTS }),
      // Not in `npm test`: each of these installs every dependency anew.
      project("install", { include: ["test/install/**/*.test.js"], ...ON_GUESTS }),
    ],
  },
});
