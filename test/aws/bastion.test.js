import { once } from "node:events";
import net from "node:net";
import ssh2 from "ssh2";
import { expect, onTestFinished, test } from "vitest";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { AWS, awsSandbox, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { CELL } from "../support/sandbox.js";

const moto = sharedMoto();

/** An instance on moto is on this machine's loopback, which no guest reaches, so the bastion has to be here too. */
async function startBastion() {
  const bastion = { reached: [] };
  const server = new ssh2.Server({ hostKeys: [(await makeKeyPair("ecdsa")).privateKey] }, (client) => {
    client.on("error", () => {});
    client.on("authentication", (login) =>
      login.username === "jumper" ? login.accept() : login.reject(["publickey"]),
    );
    client.on("tcpip", (accept, reject, { destIP, destPort }) => {
      if (!destIP.startsWith("127.")) return reject();
      bastion.reached.push(destIP);
      const socket = net.connect(destPort, destIP, () => socket.pipe(accept()).pipe(socket));
      socket.on("error", () => client.end());
      client.on("close", () => socket.destroy());
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return Object.assign(bastion, { address: `127.0.0.1:${server.address().port}` });
}

test("an instance is reached through --ssh-jump, also once it is kept, and a shut bastion launches none", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  const bastion = await startBastion();
  box.recipes({ a: "true" });
  const shut = await box.cli([...CELL, ...AWS, "--ssh-jump", `stranger@${bastion.address}`]);
  expect([shut.exitCode, shut.stderr]).toEqual([2, expect.stringContaining("Permission denied")]);
  expect(cloud.callsOf("RunInstances")).toEqual([]);

  const { id } = await box.pass([...AWS, "--ssh-jump", `jumper@${bastion.address}`, "--keep"]);
  const { host } = JSON.parse(box.read(`state/machines/${id}/machine.json`)).access;
  expect(new Set(bastion.reached.splice(0))).toEqual(new Set([host]));
  expect([(await box.cli(["ssh", "--", "echo in"])).all, bastion.reached]).toEqual(["in\n", [host]]);
  await box.cli(["destroy", id]);
  expect(await resources()).toMatchObject(NO_MACHINES);
});
