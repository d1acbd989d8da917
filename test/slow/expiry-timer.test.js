import { expect, test } from "vitest";
import { userDataFor } from "../../src/providers/aws/user-data.ts";
import { throwawayHost } from "../support/guest.js";
import { until } from "../support/sandbox.js";

test("an instance's expiry timer is a unit of its own, without systemd-run, whose options differ between versions", async () => {
  const host = await throwawayHost();
  await host.root("rm /usr/bin/systemd-run");
  const userData = userDataFor({ os_type: "linux" }, "0123456789ab", "2100-01-01T00:00:00Z", "");
  await host.engine("exec", host.name, ...JSON.parse(userData.split("\n")[1]).bootcmd[0]);
  await until(async () => expect(await host.root("systemctl is-active provision-expiry")).toBe("active"), 30_000);
});
