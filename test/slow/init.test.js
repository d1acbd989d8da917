import { expect, test } from "vitest";
import { sandbox, statusesOf } from "../support/sandbox.js";

/** Each of the others installs its own runtime, which takes minutes. */
const LIBRARIES = (process.env.PROVISION_INIT_LIBRARIES ?? "nodejs").split(",");

test.each(LIBRARIES)(
  "the %s app that init writes is traced on its first run",
  { timeout: 1_500_000 },
  async (library) => {
    const box = sandbox();
    const { stdout } = await box.cli(["init", "--vm-library", library]);
    const suggested = /Try it: .*?(--vm-library.*)/.exec(stdout)[1].split(" ");
    const { exitCode, stderr, result } = await box.json([...suggested, "--no-cache"]);
    expect(exitCode, stderr).toBe(0);
    expect(result.library).toBe(library);
    expect(statusesOf(result.checks)).toMatchObject({ "app/answers": "passed", "onboarding/trace": "passed" });
  },
);
