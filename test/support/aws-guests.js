import { startHost } from "./guest.js";

/**
 * The guest behind an instance on moto, as a container. Any other kind takes the same request, where `disk` is what
 * `capture` gave for the instance's image, and offers `port` (its sshd on 127.0.0.1), `capture` and `stop`.
 */
export async function bootContainer({ userData, publicKey, disk }) {
  const guest = await startHost({ key: { publicKey }, image: disk });
  // As cloud-init would.
  const [, , script, ...args] = JSON.parse(userData.split("\n")[1]).bootcmd[0];
  await guest.engine("exec", guest.name, "sh", "-c", `${script}\nwait`, ...args);

  async function capture() {
    const authorizedKeys = await guest.root("grep -rh . /home/admin/.ssh || true");
    const image = (await guest.engine("commit", guest.name)).stdout.trim().split("\n").at(-1);
    return { disk: image, authorizedKeys, remove: () => guest.engine("rmi", image) };
  }
  return { ...guest, capture };
}
