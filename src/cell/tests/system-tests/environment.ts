import path from "node:path";
import type { ProcessEnv } from "../../../support/process-env.js";

export const KEYS = ["DD_API_KEY_ONBOARDING", "DD_APP_KEY_ONBOARDING"];

export const hasKeys = (env: ProcessEnv): boolean => KEYS.every((name) => env[name]);

/** Where the suite's requests for traces go. */
export type Backend = "datadog" | "intake" | "none";

export function pytestEnvironment(env: ProcessEnv, backend: Backend, cellEnv: string, pluginDir: string): ProcessEnv {
  // With SKIP_EMPTY_SCENARIO, a suite that skips every test would report none of them.
  const dropped =
    backend === "datadog"
      ? /^SYSTEM_TESTS_SKIP_EMPTY_SCENARIO$/
      : /^SYSTEM_TESTS_SKIP_EMPTY_SCENARIO$|^DD_(API|APP)_KEY|^(https?|all)_proxy$/i;
  // The suite requires the keys to be set. Empty ones make its first request fail at once.
  const fakeKeys =
    backend === "datadog" ? [] : KEYS.map((name) => [name, backend === "intake" ? "local-backend-key" : ""]);
  const direct = env.no_proxy ?? env.NO_PROXY;
  return {
    SYSTEM_TESTS_REPORT_ENVIRONMENT: backend === "datadog" ? cellEnv : "local",
    SYSTEM_TESTS_REPORT_RUN_URL: env.CI_JOB_URL,
    ...Object.fromEntries([...Object.entries(env).filter(([name]) => !dropped.test(name)), ...fakeKeys]),
    no_proxy: direct === "*" ? direct : ["127.0.0.1", direct].filter(Boolean).join(","),
    PYTHONPATH: [pluginDir, env.PYTHONPATH].filter(Boolean).join(path.delimiter),
    PYTHONUNBUFFERED: "1",
  };
}
