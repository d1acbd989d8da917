import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { ConnectionLost } from "../../src/transport/types.ts";
import { out, sh, sharedHost } from "../support/guest.js";
import { startRelay } from "../support/relay.js";
import { until } from "../support/sandbox.js";

const host = sharedHost();

test("runs in bash, in the login user's home, with no terminal", async () => {
  const guest = host.open();
  await sh(guest, "cd /tmp; export LEFT=over");
  expect(
    await out(guest, 'echo "${BASH_VERSION:+bash} $PWD $USER ${LEFT-unset}"; [ -t 0 ] || [ -t 1 ] || echo plain'),
  ).toBe("bash /home/admin admin unset\nplain");
});

test("stdin is empty, so a command that reads it cannot eat the script", async () => {
  expect(await out(host.open(), "cat | wc -c\nread -r x || echo reached")).toBe("0\nreached");
});

test("only the last status counts, unless the step is strict", async () => {
  const guest = host.open();
  expect(await sh(guest, "false\necho on")).toMatchObject({ status: 0, stdout: "on\n" });
  expect(await sh(guest, "true\n(exit 7)")).toMatchObject({ status: 7 });
  expect(await sh(guest, "false\necho on", { strict: true })).toMatchObject({ status: 1, stdout: "" });
  expect(await sh(guest, "false | cat\necho on", { strict: true })).toMatchObject({ status: 1, stdout: "" });
});

test.each([
  ["exec", "exec sh -c 'exit 4'", 4],
  ["an exit trap", "trap 'exit 5' EXIT", 5],
  ["closed output", "exec >&- 2>&-; exit 6", 6],
  ["a syntax error", "if then", 2],
  ["killing itself", "kill -9 $$; sleep 30", 137],
  ["killing its group", "kill 0; sleep 30", 143],
  ["an unfinished here-document", "cat <<END\nx", 0],
  ["a broken PATH", "export PATH=/nowhere; exit 8", 8],
])("reports the status after %s", async (_, script, status) => {
  expect((await sh(host.open(), script)).status).toBe(status);
});

test("the shell's errors have the script's own line numbers", async () => {
  expect((await sh(host.open(), "true\ntrue\nnonsense")).stderr).toContain("line 3: nonsense: command not found");
});

test("values arrive byte for byte on a stock sshd, and are in no command line or file", async () => {
  const value = `a 'b' "c" $HOME \`id\` \\n\\ é\u{1f600}\t\r\n\u0001\u007f! %s needle-42\n\n`;
  const guest = host.open();
  expect((await sh(guest, 'printf %s "$DD_x"', { env: { DD_x: value } })).stdout).toBe(value);
  const search = "cat /proc/[0-9]*/cmdline | grep -ac 'needl[e]-42'; grep -rlsa 'needl[e]-42' /tmp /dev/shm ~";
  expect(await out(guest, search, { env: { DD_x: value } })).toBe("0");
});

test("a script of a megabyte runs", async () => {
  expect(await out(host.open(), `${"# filler filler filler\n".repeat(50_000)}echo end`)).toBe("end");
});

test("no output is lost, on either stream", async () => {
  const { status, stdout, stderr } = await sh(host.open(), "seq 500000; seq 500000 >&2; printf END; exit 3");
  const lines = `${Array.from({ length: 500_000 }, (_, index) => index + 1).join("\n")}\n`;
  expect([status, stdout === `${lines}END`, stderr === lines]).toEqual([3, true, true]);
});

test("quick commands never lose their output", async () => {
  const guest = host.open();
  for (let round = 0; round < 200; round++) expect(await out(guest, `echo '{"a":"1"}'`)).toBe('{"a":"1"}');
});

test("output that a helper writes just after the shell ends is kept", async () => {
  expect(await out(host.open(), "exec > >(tee /dev/null); echo through-tee")).toBe("through-tee");
});

test("a step ends with its shell, and its background processes live on, printing or not", async () => {
  const guest = host.open();
  await sh(
    guest,
    "sleep 600 & echo $! >quiet.pid; while :; do echo noise || exit; echo noise >&2; echo >>beats; sleep 0.05; done & echo $! >loud.pid",
  );
  guest.close();
  const before = Number(await out(guest, "wc -l <beats"));
  await until(async () => expect(Number(await out(guest, "wc -l <beats"))).toBeGreaterThan(before + 20));
  expect(await sh(guest, "kill $(cat quiet.pid) && kill $(cat loud.pid)")).toEqual({
    status: 0,
    stdout: "",
    stderr: "",
  });
});

test("more background steps than sshd has sessions", async () => {
  const guest = host.open();
  for (let round = 0; round < 12; round++) expect((await sh(guest, "sleep 20 &")).status).toBe(0);
});

test("cancelling ends every process of the step, root's and stubborn ones too, and no other", async () => {
  const guest = host.open();
  await sh(guest, "sleep 7770 >/dev/null 2>&1 &");
  const controller = new AbortController();
  const script =
    "trap '' TERM HUP; sudo sh -c 'trap \"\" TERM; sleep 7771' & timeout 999 sleep 7772 & sleep 0.3; echo ready; sleep 7773";
  const running = sh(guest, script, { signal: controller.signal, onStdout: () => controller.abort(new Error("stop")) });
  await expect(running).rejects.toThrow("stop");
  expect(await out(guest, "pgrep -af '^sleep 777' | cut -d' ' -f2-")).toBe("sleep 7770");
});

test("a connection lost without a status is never success", async () => {
  await expect(sh(host.open(), "echo start; kill -9 $PPID; sleep 5")).rejects.toThrow(ConnectionLost);
});

test("a terminal is given on request, which requiretty needs", async () => {
  await host.root("echo 'Defaults requiretty' >/etc/sudoers.d/tty");
  const guest = host.open();
  const [plain, withPty] = [
    await sh(guest, "sudo -n true"),
    await sh(guest, 'sudo -n true && echo "$DD_x"; ls -A /dev/shm; exit 3', { pty: true, env: { DD_x: "a'b" } }),
  ];
  await host.root("rm /etc/sudoers.d/tty");
  expect(plain.status).toBe(1);
  expect(withPty).toMatchObject({ status: 3, stdout: "a'b\r\n" });
});

describe("steps in a row", () => {
  const merged = { merged: true };

  /** A guest that has just run a step, and so has a spare session. `clients` are the relay's ends of its connections. */
  async function warm() {
    const clients = [];
    const relay = await startRelay(host, { onConnection: (client) => void clients.push(client) });
    onTestFinished(relay.close);
    const guest = host.open({}, { port: relay.port });
    await sh(guest, "sleep 0.2", merged);
    return { guest, clients };
  }

  test("a step runs without waiting for an answer from the guest", async () => {
    const { guest, clients } = await warm();
    // On a busy machine, the pause after the last step may be too long for its spare session to be used.
    await until(async () => {
      await sh(guest, "rm -f /tmp/ran; sleep 0.2", merged);
      clients.at(-1).cork();
      const running = out(guest, "touch /tmp/ran; echo done", merged);
      try {
        await until(() => host.root("test -e /tmp/ran"), 5000);
      } finally {
        clients.at(-1).uncork();
        expect(await running).toBe("done");
      }
    }, 60_000);
  });

  test("nothing about one step's shell carries over to the next", async () => {
    const { guest } = await warm();
    await host.root(`echo 'mkdir /tmp/work.$$ && renice -n 5 -p $$ $BASHPID >/dev/null' >/tmp/sourced.sh`);
    const change = ". /tmp/sourced.sh || exit; cd /tmp; export A=1; f() { :; }; umask 077; ulimit -n 99; trap : EXIT";
    const look = 'echo "$PWD $A$DD_x $(type -t f) $(umask) $(ulimit -n) $(nice) $(ps -o ni= -p $$) $(trap)"';
    const fresh = await out(host.open(), look, merged);
    for (let round = 0; round < 3; round++) {
      expect(await sh(guest, change, { ...merged, env: { DD_x: "é" } })).toMatchObject({ status: 0, stdout: "" });
      expect(await out(guest, look, merged)).toBe(fresh);
    }
  });

  test("each has its own $$, also side by side up to sshd's limit", async () => {
    const { guest } = await warm();
    const look = () => out(guest, "echo $$; sleep 0.1", merged);
    const seen = [await look(), await look(), ...(await Promise.all(Array.from({ length: 10 }, look)))];
    expect(new Set(seen).size).toBe(12);
  });

  test("what one leaves behind neither prints into the next nor ends with its timeout", async () => {
    const { guest } = await warm();
    await sh(guest, "sudo timeout 99 sleep 8880 >/dev/null 2>&1 &", merged);
    await sh(guest, "setsid -f sh -c 'until [ -e /tmp/speak ]; do sleep 0.05; done; echo late'", merged);
    expect(await out(guest, "touch /tmp/speak; sleep 0.3; echo own", merged)).toBe("own");
    await sh(guest, "sleep 8881 >/dev/null 2>&1 &", merged);
    await sh(guest, "true", merged);
    const controller = new AbortController();
    const onStdout = () => controller.abort(new Error("stop"));
    await expect(
      sh(guest, "sleep 8882 & echo up; wait", { ...merged, signal: controller.signal, onStdout }),
    ).rejects.toThrow("stop");
    expect(await out(guest, "pgrep -af '^sleep 888' | cut -d' ' -f2- | sort")).toBe("sleep 8880\nsleep 8881");
  });

  test("each sees the login that the one before left, down to a file that .bashrc reads", async () => {
    const { guest } = await warm();
    const changes = [
      ["echo V=1 | sudo tee -a /etc/environment", "1"],
      ["cp .bashrc saved; echo V=2 >more; sed -i '1i . ~/more' .bashrc", "2"],
      ["echo V=3 >more", "3"],
      ["cat saved >.bashrc", "1"],
    ];
    for (const [change, value] of changes) {
      await sh(guest, change, merged);
      expect(await out(guest, "echo $V", merged)).toBe(value);
    }
  });

  test("a connection that died unnoticed in a pause is replaced", async () => {
    const { guest, clients } = await warm();
    await sleep(200);
    const current = clients.at(-1);
    current.removeAllListeners("data").on("data", () => current.resetAndDestroy());
    expect(await out(guest, "echo once >>count; cat count", merged)).toBe("once");
  });

  test("a connection lost in a step is never success, and the step is not run again", async () => {
    const { guest } = await warm();
    await expect(sh(guest, "echo once >>lost; kill -9 $PPID; sleep 1", merged)).rejects.toThrow(ConnectionLost);
    expect(await out(guest, "cat lost")).toBe("once");
  });
});

test("a port of the guest is reached through the connection", async () => {
  const stream = await host.open().forward(22);
  expect(String(await new Promise((resolve) => stream.once("data", resolve)))).toMatch(/^SSH-2.0/);
  await expect(host.open().forward(9)).rejects.toThrow("cannot connect to port 9: nothing listens there");
});

test("a port that is open only on ::1 is reached, even where localhost does not stand for ::1", async () => {
  await host.root(`echo '127.0.0.1 localhost' >/etc/hosts
    /usr/sbin/sshd -o PidFile=none -o 'ListenAddress=[::1]:2206'`);
  const stream = await until(() => host.open().forward(2206));
  expect(String(await new Promise((resolve) => stream.once("data", resolve)))).toMatch(/^SSH-2.0/);
});
