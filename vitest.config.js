import { defineConfig } from "vitest/config";

const MINUTE = 60_000;
const project = (name, settings) => ({ test: { name, setupFiles: "test/support/environment.js", ...settings } });

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      project("unit", { include: ["test/unit/**/*.test.js"], testTimeout: MINUTE }),
      project("system", {
        include: ["test/{cli,guest,aws,e2e}/**/*.test.js"],
        globalSetup: "test/support/base-images.js",
        testTimeout: 10 * MINUTE,
        hookTimeout: 5 * MINUTE,
      }),
    ],
  },
});
