import { expect, test } from "vitest";
import { cached } from "../support/project.js";
import { sandbox } from "../support/sandbox.js";

// Opt-in, and it costs money. docs/aws.md says how to run it.
const engines = process.env.PROVISION_TEST_REAL_AWS?.split(",") ?? [];

test.skipIf(engines.length === 0)(
  "on a real account, cold and cached, with nothing left",
  { timeout: 3_600_000 },
  async () => {
    const own = Object.entries(process.env).filter(([name]) => /^REAL_(AWS|ONBOARDING_AWS|PULUMI)_/.test(name));
    for (const engine of engines) {
      const box = sandbox(Object.fromEntries(own.map(([name, value]) => [name.slice("REAL_".length), value])));
      box.recipes({ bake: cached(`echo ${box.env.PROVISION_OWNER} >cake`), look: "test -s cake" });
      const flags = [
        "--vm-provider",
        "aws",
        "--aws-engine",
        engine,
        "--vm-only",
        "Debian_12_amd64",
        ...(process.env.PROVISION_TEST_PUBLIC_IP ? ["--aws-public-ip"] : []),
      ];
      expect([
        (await box.pass(flags)).cache.outcome,
        (await box.pass(flags)).cache.outcome,
        await box.machines(),
      ]).toEqual(["built", "hit", []]);
    }
  },
);
