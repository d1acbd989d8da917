import fs from "node:fs";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { findEngine } from "../../src/providers/container/host.ts";
import { resolveBase, volumesOf } from "../support/guest.js";
import { cached, step } from "../support/project.js";
import { CELL, logOf, sandbox, until } from "../support/sandbox.js";
import { localVm } from "../support/vms.js";

const ENGINE = findEngine(process.env);
const engine = async (...args) => (await execa(ENGINE, args)).stdout;
const strict = (command, options) => step(command, { strict: true, ...options });

test("what a recipe does to the guest's names, locale and disk holds after a reboot and in the image", async () => {
  const edit = `
    test "$(locale charmap)" = UTF-8
    getent hosts "$(hostname)"
    sudo sed -i -e '$a 127.0.0.9 db.test renamed' -e '1i 127.0.0.8 gone.test' /etc/hosts
    sudo sed -i /gone.test/d /etc/hosts
    sudo sed -i '$a options ndots:3' /etc/resolv.conf
    sudo hostnamectl set-hostname renamed
    echo LANG=POSIX | sudo tee /etc/default/locale
    sudo chmod 000 /etc/shadow`;
  const look = `
    test "$(hostname) $(cat /etc/hostname) $LANG" = "renamed renamed POSIX"
    getent hosts db.test | grep 127.0.0.9
    grep ndots:3 /etc/resolv.conf
    test "$(stat -c %d /tmp)" = "$(stat -c %d /)"
    # The engine's own line is that of this boot, and of no earlier one.
    test "$(grep -c provision- /etc/hosts)" = 1
    grep "^$(hostname -I | cut -d' ' -f1)\\s*provision-" /etc/hosts
    echo "shadow $(stat -c %a /etc/shadow)"`;
  const box = sandbox().recipes({ edit: strict(edit, { cache: true }), before: strict(look) });
  expect((await box.pass()).cache.outcome).toBe("built");
  box.recipes({
    edit: strict(edit, { cache: true }),
    before: strict(look),
    again: step({}, { reboot: true }),
    after: strict(look),
  });
  const warm = await box.pass();
  expect([warm.cache.outcome, logOf(warm)]).toEqual(["hit", expect.stringMatching(/^shadow 400$/m)]);
});

test("only with --guest-docker is a guest given capabilities and a volume, and its images are apart", async () => {
  const probe = `
    echo "named $(hostname)"
    sudo unshare --net true 2>/dev/null && echo may-unshare
    sudo cat /var/lib/docker/kept 2>/dev/null; true`;
  const box = sandbox().recipes({
    a: cached("sudo mkdir -p /var/lib/docker; echo in-storage | sudo tee /var/lib/docker/kept >/dev/null"),
    probe,
  });
  const plain = await box.run();
  // Under Docker, systemd itself needs CAP_SYS_ADMIN.
  expect(/^may-unshare$/m.test(logOf(plain.result))).toBe(ENGINE === "docker");
  expect(plain.stderr).not.toContain("can run Docker");

  const cold = await box.run(["--guest-docker"]);
  expect([cold.result.cache.outcome, cold.stderr]).toEqual(["built", expect.stringContaining("can run Docker")]);
  expect(await volumesOf(box)).toEqual([]);

  const warm = await box.pass(["--guest-docker", "--keep"]);
  expect(warm.cache.outcome).toBe("hit");
  expect(logOf(warm)).toMatch(new RegExp(`^named provision-${warm.id}\nmay-unshare\nin-storage$`, "m"));
  fs.rmSync(box.path("state"), { recursive: true });
  expect((await box.cli(["gc"])).stdout).toBe("nothing to remove\n");
  expect(await volumesOf(box)).toEqual([`provision-${warm.id}`]);

  // With its container removed by hand, the volume alone tells of the machine.
  await engine("rm", "--force", ...(ENGINE === "podman" ? ["--time=0"] : []), warm.machine["container.id"]);
  expect((await box.cli(["gc"])).stdout).toContain(`removed container machine ${warm.id}`);
  expect(await volumesOf(box)).toEqual([]);
});

test("a base image is made again once expired, and prune removes the old one when nothing uses it", async () => {
  const box = sandbox();
  const image = `localhost/${box.env.PROVISION_OWNER}`;
  await engine("tag", await resolveBase(localVm()), image);
  const bases = async () =>
    (await until(() => engine("images", "--no-trunc", "--format={{.Tag}} {{.ID}}", "localhost/provision-base")))
      .split("\n")
      .filter((line) => line.includes(box.env.PROVISION_OWNER))
      .map((line) => line.split(" "));
  const isThere = async (id) => (await bases()).some(([, full]) => full.includes(id));
  onTestFinished(async () => {
    await box.cli(["destroy", "--all"]);
    await box.cli(["cache", "prune", "--all"]);
    for (const [tag] of await bases()) await engine("rmi", `localhost/provision-base:${tag}`);
    await engine("rmi", image);
  }, 120_000);
  const { name, os_type, os_distro, os_branch, os_cpu } = localVm();
  const vm = { name, os_type, os_distro, os_branch, os_cpu, default_vm: true, container_config: { image } };
  box.recipes({ a: cached("true") }, { files: { "vm-definitions/own.yml": { virtual_machines: [vm] } } });
  const prune = async (...flags) => expect((await box.cli(["cache", "prune", ...flags])).exitCode).toBe(0);

  // Other tests prune too, so this one expires only once its guest runs.
  const first = await box.pass(["--no-cache", "--keep"], { env: { PROVISION_BASE_TTL: "1ms" } });
  const old = first.machine["host.image.id"];
  const { stderr, result } = await box.run();
  const fresh = result.machine["host.image.id"];
  expect([stderr, fresh === old]).toEqual([expect.stringContaining(`base image ${old} has expired`), false]);
  await prune("--all");
  expect([await isThere(old), await isThere(fresh)]).toEqual([true, true]);
  await box.cli(["destroy"]);
  await prune();
  expect([await isThere(old), await isThere(fresh)]).toEqual([false, true]);
});

test("ports go to another address only when asked", async () => {
  const box = sandbox({ PROVISION_PUBLISH_ADDRESS: "127.0.0.2" }).recipes({});
  expect((await box.pass(["--keep"])).kept.appUrl).toMatch(/^http:\/\/127\.0\.0\.2:/);
  expect((await box.cli(["ssh", "--", "echo in"], { env: { PROVISION_PUBLISH_ADDRESS: "" } })).stdout).toBe("in\n");
  expect(await box.cli(CELL, { env: { PROVISION_PUBLISH_ADDRESS: "0.0.0.0" } })).toMatchObject({ exitCode: 2 });
});
